"""Configuration, assessments, supervision, the store and health. May import all but `cli`."""

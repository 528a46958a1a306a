"""A patient and sensors with known truth, for the demo, tests and training.

The module named after a method exposes `simulate(seed=0, **options)`, which returns a `Scene`.
May import `sources`, `formats` and the mathematics.
"""

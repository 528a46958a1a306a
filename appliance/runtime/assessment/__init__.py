"""One run of one method on one person, and the state machine that runs one at a time."""

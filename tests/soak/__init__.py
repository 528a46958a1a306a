"""`make soak`: the daemon under random kills and faults, with an audit of every result."""

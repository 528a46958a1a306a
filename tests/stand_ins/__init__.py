"""Stand-ins for devices. Each speaks its device's protocol, to the library that the product uses.

A stand-in is a context manager with an `address`. It can `unplug()` and `plug()`, and its `fault` can be
set to "hang" or "garbage". All of them stay on loopback.
"""

"""Signed releases, the two slots that hold them, and falling back.

`slots` and `release` use only the standard library, since the launcher and the installer run them
on the system's own Python.
"""

"""One module for each command or group of commands. Each exposes `register(app)`.

They import the numerical libraries inside their functions, so that `--help` starts at once.
"""

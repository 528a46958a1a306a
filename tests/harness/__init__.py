"""Real brokers and daemons for tests and benchmarks. Everything listens on loopback, on free ports.

`tests/conftest.py` offers them as the fixtures `mosquitto`, `listen`, `start_daemon` and `start_box`.
"""

"""The layouts of sensor tables, one module each.

Each exposes `read(table, rate_hz)`, which gives `Signals`, or None where the layout is not its own.
"""

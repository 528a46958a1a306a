"""The daemon's configuration: its tables, the layers that they come from, and safe mode."""

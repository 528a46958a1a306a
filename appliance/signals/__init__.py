"""Filters, clocks, IMU orientation and EMG. Mathematics only; may import `geometry`."""

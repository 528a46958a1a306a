"""Recordings and devices, as samples in time order. May import `formats` and the mathematics."""

"""Poses, cameras, triangulation and calibration. Mathematics only: no file, clock or thread."""

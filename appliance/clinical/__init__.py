"""Repetitions, range, smoothness and agreement statistics. Mathematics only; may import `signals`."""

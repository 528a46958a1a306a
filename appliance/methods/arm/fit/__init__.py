"""Fits the model to runs of frames.

`window` holds a run's measurements. `alignment` finds the sensor's heading and clock, `starts` gives starting
states, and `smoother` finds the most probable state near each. `hypotheses` weighs the rival fits, and
`recording` joins the pieces of a whole assessment.
"""

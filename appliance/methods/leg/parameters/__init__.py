"""The leg's constants, each with its source. The regressions are in `population`, the priors of posture in
`activities`, and the paper's own constants beside its equations.
"""

import math

# How the movement is sampled. Choices: a leg's own movement lies under 5 Hz, and its flesh rings above that.
GRID_S = 0.02
SMOOTHING_S = 0.05
"""The sd of a Gaussian, applied before differentiating."""
KEY_S = 0.1
STRIDE_KEYS = 13
"""A mean over so many keyframes spans a stride, and leaves what is slow."""

# The noise of a joint's constraints. Guesses, which the residuals of real walks bear out.
KNEE_PLAY_RAD = math.radians(3)
HIP_PLAY_RAD = math.radians(8)
CENTRE_SD_M_S2 = 0.15
"""What one degree of tilt leaks of gravity."""
CENTRE_SHARE = 0.15
"""Of the acceleration, for the flesh between sensor and bone."""
CORRELATION = 2.0
"""Widens those noises, since some four keyframes in a row err alike."""
INDEPENDENT_S = 10.0
"""A longer recording repeats the same movements with the same errors, and so is no more certain."""
HEADING_WALK_RAD = math.radians(0.7)
"""In a second."""

# Priors. Guesses.
DRIFT_SD_RAD_S = math.radians(2)
"""An upright sensor that never rests, as on a pelvis, hides its gyro's bias about the vertical."""
FREE_AXIS_SD_RAD = 2.0
HELD_AXIS_SD_RAD = math.radians(0.2)
FREE_CENTRE_SD_M = 0.25
SENSOR_TO_KNEE_M, SENSOR_PLACE_SD_M = 0.2, 0.085
"""A sensor is near the middle of its segment, on skin a limb's radius from the bone."""

# What counts as still, and as a movement. Guesses.
QUIET_RAD_S = math.radians(12)
QUIET_S = 0.5
LEAST_BEND_DEG = 20.0
"""A knee that bends less shows no axis."""
FAIR_BEND_DEG = 35.0
LYING_RAD = math.radians(60)
"""A thigh that is pitched or rolled further is sitting or lying."""
STANCE_RAD = (math.radians(12), math.radians(20))
"""A still leg whose thigh and shank lean less than this is standing."""
FACING_S = 6.0
"""Away from any stride, a turn that lasts over half of this is the person's."""
FACING_IN_PLACE_S = 60.0
"""The same for someone who takes no strides, and whose thigh turns no further than a hip can."""
USUAL_HIP_TURN_RAD, HIP_TURN_RAD = math.radians(20), math.radians(60)
"""How far a hip turns the thigh about the vertical in a stride or a squat, and at the most."""
LOWEST_RAW_RATE_HZ = 24.0
"""Measured: a real walk's range is 8° too large at 20 samples a second, and right at 50."""
FEWEST_STRIDES, FEWEST_STRAIGHT_STRIDES = 2, 4
SURE_ODDS = 10.0
SAME_ANGLE_RAD, SAME_POSTURE_RAD = math.radians(6), math.radians(25)
"""Within the first, two angles count as one. Beyond the second, a segment is in another posture."""

# Limits of a sound recording. Guesses, but for the knee's own range.
KNEE_LIMITS_DEG = (-25.0, 170.0)
MOST_MISSING = 0.05
"""Of the recording's length."""
LOOSE_HINGE_RAD = math.radians(12)
NO_HINGE_RAD = math.radians(25)
HEADING_JUMP_RAD = math.radians(20)
"""Within a stride. Measured: real walks with a gyro bias of several °/s added reach 8°."""
NO_CENTRE_M_S2 = 2.5
"""Held for a stride. It is what 15° between the two sensors' verticals leaks of gravity."""

# Clocks.
MOST_DELAY_S, MOST_CLOCK_RATE = 2.0, 0.002
"""Guesses: two sensors started by hand, and a clock with no crystal."""
DELAY_FLOOR_S = 0.005
"""Measured: synchronised sensors in three laboratories seem this far apart, as flesh lags bone."""
COORDINATION_SD_S = 0.05
"""Measured on Wang et al.'s lifts: how far the knee leads or lags the hip."""
HINGE_REJECTS = 1.15
"""A delay is rejected where it leaves this many times the hinge's least error. A guess."""

# What a result's sd is made of.
SOFT_TISSUE_SHARE = 0.07
"""Of a range. Measured against markers on Wang et al.'s lifts, where flesh turns the thigh's sensor."""
ANGLE_SD_DEG = 2.0
"""Of an angle about its mean. Measured against markers on walks."""
PELVIS_SHARE = 0.12
"""A guess at the share of the thigh's range that is the pelvis's own tilt."""
ZERO_SD_DEG = {"measured": 3.0, "stated": 4.0, "standing": 7.0, "straightest": 12.0, "seated": 30.0}
"""Of the knee's zero, by its source. Guesses, but for `standing`, where markers read -6 to 15°. Someone who
is `seated` may stop anywhere short of a straight knee.
"""
LANDMARK_SD_MM = 25.0
"""Of a landmark that is predicted from body sizes: the knee's error in Wang et al. 2023."""

"""The constants of the model and of its checks, each with its source. SD is a standard deviation.

Those that steer a single module, such as a search, stand in that module.
"""

import math

# The sensor. Guesses at a consumer MEMS part, with its factory calibration alone.
ACC_NOISE_M2_S3, GYR_NOISE_RAD2_S = 0.006**2, 0.001**2
ACC_GAP_NOISE_M2_S3, GYR_GAP_NOISE_RAD2_S = 0.2, 0.02
"""Where samples are missing: about the spectral density of the arm's own movement."""
ACC_BIAS_SD_M_S2, GYR_BIAS_SD_RAD_S = 0.1, 0.015
SCALE_SD, GYR_DELAY_SD_S = 0.006, 0.005
ACC_BIAS_WALK, GYR_BIAS_WALK, CLOCK_WALK = 5e-4, 3e-5, 1e-4
"""Random walks, in a second."""

# The clocks. Guesses: a radio link's delay, and the tolerance of a sensor's RC oscillator.
LARGEST_CLOCK_OFFSET_S = 0.5
CLOCK_RATE_SD = 0.005

# The camera. Guesses at a webcam that was calibrated with a printed board.
NEAREST_M, FARTHEST_M = 0.3, 6.0
"""The range at which an arm can be measured."""
FOCAL_SD = 0.01
TILT_SD_RAD = math.radians(0.5)
"""Of a calibration's vertical. It includes the error of the principal point."""
UNKNOWN_TILT_SD_RAD = math.radians(23)
READOUT_S, READOUT_SD_S = 0.02, 0.01
"""A rolling shutter's time from the first row to the last."""

# The band. Its centroid wanders by a share of its size as light and outline change (a guess).
BAND_SD_OF_SIZE, BAND_LEAST_SD_PX = 0.07, 0.6
BAND_AREA_SD = 0.5
"""Of the logarithm of its area, which changes with range and with the forearm's direction."""
BAND_BULGE_M, BAND_BULGE_SD_M = 0.02, 0.005
"""The centroid of half a ring lies 2/π to π/4 of its radius from the axis, and a wrist's radius is 28 mm."""
BAND_CORRELATION_S = 0.12
"""How long such an error lasts (a guess)."""
LONGEST_BLINK_S = 0.3
"""A wrist that is unseen for less is still followed: a little over the network's time between looks."""

# Band and sensor, put on by eye. Guesses from a wrist's size.
UP_THE_FOREARM_M = 0.025
"""How far from the wrist's joint the band sits, and the sensor."""
PLACING_SD_M, OUT_OF_ROUND_SD_M = 0.02, 0.003
"""Of each one's place along the forearm, and of the sensor's across it; and of a centre from the axis."""
SENSOR_SKEW_SD_RAD = math.radians(7)
SKIN_SD_RAD = math.radians(1.5)
"""How far the sensor turns against the bones as the arm moves."""

# The body. Guesses at an adult.
SHARE_OF_HEIGHT = {"upper_arm_mm": 0.160, "forearm_mm": 0.153}
"""Between the joints' centres: de Leva 1996, table 4."""
GUESSED_LENGTH_SD, MEASURED_SD_M = 0.1, 0.01
"""Of a length from the height, and of a length or a place that was measured with a tape."""
LENGTH_NOISE_SD_M, LENGTH_CORRELATION_S, LENGTH_POSTURES = 0.003, 0.6, 30
"""w in the paper's eq. 10: its size, how long it lasts, and the most independent values that a fit holds."""
GIRDLE_M, GIRDLE_SD_M = (0.02, 0.0), (0.012, 0.008)
"""How far the shoulder has moved up, and along the upper arm, when that is level."""
HANGING_OUTWARD_RAD, HANGING_SD_RAD, RESTING_SD_RAD = (math.radians(angle) for angle in (9, 6, 12))
"""An upper arm at rest: how far out it hangs, and how surely, if the forearm hangs too and if it does not."""
HANGING_ELBOW_RAD, HANGING_ELBOW_SD_RAD = math.radians(12), math.radians(8)
"""How far forward the elbow of a hanging arm is bent. It shows how the sensor is skewed."""
REST_S, REST_RAD, HANGING_FOREARM_RAD = 0.5, math.radians(4), math.radians(35)
"""An arm is at rest if it turns so little in so long. Its forearm hangs if it is so near the vertical."""
USUAL_FACING_RAD = math.radians(45)
"""Where the instructions put the camera."""
LEAN_SD, LEAN_IN_LINE_SD = (0.06, 0.015), 0.12
"""For each metre of reach. Level, then vertical: a trunk pivots on the hips and keeps its height."""
SWAY_SD_M, SWAY_CORRELATION_S = (0.025, 0.006), 4.0
LEAN_CHANGE_SD, LEAN_CHANGE_CORRELATION_S = 2.0, 20.0
HELD, STEADY, USUAL, MOVING, FREE = 0.05, 0.15, 0.3, 0.45, 0.8
"""Factors on the trunk's sway, whose squares are those on the lean's change. Chosen in simulation.
The evidence chooses among all but `MOVING`, with which a trunk that is not held is then fitted."""
LEAN_WALK, SHOULDER_WALK_M = 5e-3, 3e-4
"""Random walks in a second, by which the live filter follows a person who shifts."""

CAREFUL, CAREFUL_CORRELATION_S = 0.1, 0.04
"""In a careful set-up its errors are this share of those above, and others last this long."""
CAREFUL_COST = 2.0
"""The fall in cost that it must bring. In 70 simulated clinics it was less, and with care 3 to 18."""

# The pose network. Its joints are good to 20 to 30 mm on real people. How that divides is a guess, made
# after looking at its errors on three rendered people.
LANDMARK_SD_M, LANDMARK_CORRELATION_S, POSTURES = 0.01, 0.3, 12
"""The error of one look, how long it lasts, and how many independent values a fit holds at most."""
LANDMARK_BIAS_SD_M, LANDMARK_POSTURE_SD_M = 0.018, 0.012
"""Its steady offset from the joint, and the part that turns with the limb, which no repetition averages."""
SHOULDER_ABOVE_M = 0.025
"""Its shoulder lies between the joint's centre and the acromion."""
DEPTH_SD_M, DEPTH_BIAS_SD_M, DEPTH_GAIN_SD = 0.03, 0.04, 0.3
NETWORK_FACING_SD_RAD = math.radians(12)
TOLD_FACING_SD_RAD = math.radians(5)
"""Of a setting made by eye, or of a raise that was asked to be straight ahead (a guess)."""

# The checks. Choices.
SHORTEST_FIT_S = 1.2
"""Half a brisk reach. Less shows neither the heading nor the clock."""
OUTLIER_SD = 3.0
"""The scale of the Cauchy loss."""
EASY_CHI_SQUARE, POOR_CHI_SQUARE, LARGEST_CHI_SQUARE = 0.25, 1.0, 3.0
"""For each frame. Above the first, other set-ups are tried; the second needs a check; the third fails."""
CLEARLY_LIKELIER = 15.0
"""In minus twice the logarithm of the evidence: odds of 1800 to one."""
GOOD_ELEVATION_SD_DEG, GOOD_ELBOW_SD_DEG, LARGEST_SD_DEG = 7.0, 8.0, 11.0
"""Chosen in simulation, so that nine clinics in ten are good. The last is for an elbow that was not
exercised, and for the upper arm's direction, which can err in two planes."""
MOVED_DEG = 20.0
"""A joint with a smaller range was not exercised."""
GOOD_SD_M, USELESS_SD_M = 0.06, 0.12
"""Of a joint, from the shoulder. Above the first a live elbow needs a check, and above the
second any point is withheld."""
SHORTEST_REACH_M = 0.08
"""A hand that goes less far has not reached."""
FARTHEST_LEAN_M = 0.3
"""A shoulder that goes farther from its start has left its place."""

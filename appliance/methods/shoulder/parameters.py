"""The numbers of the shoulder's measurement models and priors, each with its source.

The limits of a warning stand beside it in `checks`, and the sizes of an image patch in `vision`.
"""

# The depth camera.
NEAREST_M, FARTHEST_M = 0.3, 2.2
"""Where markers are looked for. Farther away, a marker is under four pixels wide in a D455."""
CLOSEST_M = 0.55
"""A D455 gives no depth nearer than about this."""
DEPTH_SD_M, DEPTH_SD_AT_1_M = 0.0005, 0.0016
"""A stereo camera's noise: a floor, and a part that grows with the square of the range. A guess."""
CENTRE_SD_M, CUT_SD_M = 0.0008, 0.008
"""A whole marker's centre at 1 m, and what that gains as its outline is hidden. From rendered images."""

# The tracker's tree of links. All are guesses, tried on the simulated patient.
JOINT_SD_M, MOUNT_SD_M, PLATE_SD_M = 0.010, 0.030, 0.0022
"""Between people: a joint's centre, the place of a rigid plate, and a marker on that plate."""
SIZE_SD, SIZE_SD_WITH_HEIGHT, SEGMENT_SIZE_SD = 0.10, 0.04, 0.05
"""As shares: the whole body, the same where its height is given, and each segment besides."""
FACING_SD = 0.42
"""Radians between the skin's direction in the marker set and the measured one."""
JOINT_SLIDE_M = 0.005
"""How far a joint's centre wanders in a second."""
ROOT_NOISE, TRUNK_NOISE, NOISE_PER_RADIAN = 0.3, 0.6, 4.0
"""The process noise after a second: m/s of the root, rad/s of the trunk, and rad/s for a joint's range."""
COASTING_S = 0.7
"""How long a speed lasts with nothing to confirm it."""
FIRST_SD = (0.05, 0.3, 0.3, 2.5)
"""Of a new track: the root's place, each rotation, the root's speed and each angular speed."""

# Which spot is which marker.
GATE, NARROW_GATE = 22.0, 11.3
"""Chi-square with three degrees of freedom, which a sound match exceeds once in 15,000, and once in 100."""
MARKER_LOG_ODDS = 9.0
"""For a marker-like spot being a marker, where the model has one. A guess."""
AMBIGUITY_LOG_ODDS = 3.5
"""By which a name must beat its rivals: 33 to 1."""
CONFIRMING_HITS = 2
"""Searches that must agree, on a name or on a doubt."""
SAME_SPOT_M, NEARBY_M = 0.009, 0.05
"""Places within half a marker are on the same one. One within the second may be it, badly placed. A guess."""
STEP_M = 0.12
"""The most by which a prediction misses: 1.8 m/s of unknown speed at 15 Hz."""
SURE_SD_M, VAGUEST_SD_M = 0.007, 0.018
"""A marker's place is sure to a third of its size. One that is less sure than its size has no position."""
BLINK_S, LONGEST_GAP_S, LONGEST_HIDDEN_S = 0.1, 0.5, 2.0
"""Out of sight: for no time to speak of, long enough to be told, and so long that it may be off. Guesses."""

# The musculoskeletal model.
MARKER_NOISE_M = {"markers": 0.0015, "depth_camera": 0.003}
"""A guess for a laboratory's system. For the camera, the 3.3 mm of Ceglia 2024, rounded."""
CLUSTER_WEIGHT = 0.25
"""A landmark that the cluster carries has about twice a skin marker's noise, by its lever."""
JERKS = {"slide": 3.0, "trunk": 30.0, "girdle": 200.0, "arm": 2000.0}
"""The spectral densities of the live filter, in m²/s⁵ or rad²/s⁵. Guesses."""
SMOOTHER_JERKS = 30.0
"""Times those. Looking both ways, a smoother can follow quicker movement with the same noise."""
POSE_SD = {"trunk": 100.0, "arm": 3.0, "girdle": 0.375, "girdle_by_rhythm": 0.176, "unseen_scapula": 0.06}
"""Radians from the usual pose. The girdle is held nearer to its rhythm where no marker shows it. Guesses."""
ARM_SHARE = {"male": 0.0494, "female": 0.0449, None: 0.0472}
"""Of the body's mass: the upper arm, forearm and hand of de Leva 1996."""
LIMB_GAP_S, TRUNK_GAP_S = 0.25, 1.0
"""How long a hidden part's movement can be foreseen. Guesses."""
TOLERATED_SHARE = 0.1
"""Of the time, for which an input may be missing or a joint at its limit. A guess."""
BLOCK_FRAMES = 250
"""Worked on at once, which bounds the memory."""

# The uncertainty of the measures.
SKIN_DECORRELATES = 1.0
"""Radians of movement, after which the skin's error is a new one. A guess."""
TORQUE_SD, TORQUE_SD_WITHOUT_MASS = 0.13, 0.22
"""As shares: the arm's mass and its levers differ from a regression's. Guesses."""

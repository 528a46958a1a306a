"""The default algorithm's constants. The paper has none of them, since it does not track.

A group's comment gives its source. "Tuned" means chosen on the simulator, and never on real tape.
"""

# Measured on rendered pictures: the noise of a blob's centre, across its ray, for a hole seen squarely.
NOISE_PX = 0.26

# The process noise. Guesses from how fast a person bends, tuned.
ACCELERATION_M_S2, JOLT_M, LEVER_PITCHES = 2.0, 0.0015, 9.0
BENDING = ((8.0, 0.040), (2.5, 0.005))  # Correlation lengths in rows, and unforeseen speeds in m/s.
TWISTING = (5.0, 0.008)
CREEP_M_S = 0.002
VELOCITY_GAIN = 0.7  # At 1, the tape is lost in one simulated clinic of fifteen.

# How well a hole must be known, as the root of its covariance's trace. From the pattern: a hole is
# mistaken for its neighbour at half a dot pitch, 8 mm.
FOUND_SD_M, TRUSTED_SD_M, REPORTED_SD_M = 0.0012, 0.003, 0.005
RELIEF_SD_M = 0.00175  # How far a hole lies off the smooth strip. Tuned: five hidden rows are still reported.

# Association. From the pattern, tuned. Distances are in pitches.
GRAZING, SQUARELY = 0.2, 0.4  # Cosines of the view: a hole shows at all, and shows clearly.
GATE_PITCHES = 0.42  # From a hole to its blob: under half way to the next hole.
ON_TAPE_PITCHES = 1.25  # From a blob to the nearest hole, if it is one that has slipped.
SLIDE_PITCHES = 0.7  # Along the tape, from a track to a lattice that is its own: well under the period of 2.
AREA_SHARES = (0.35, 2.0)  # Of the area that a hole should have.
RELIABLE_SHARE, EXPLAINED_SHARE = 0.7, 0.85  # Of the blobs on the tape: a camera agrees, and a fit is sound.
LONG_STEP_S = 0.05  # Over a longer step, an end of the tape can be a whole hole from its prediction.
LONGEST_GAP_S = 0.22  # At 0.2 m/s the tape moves by two rows, the pattern's period, in this time.
FEWEST_HOLES, ENOUGH_BLOBS = 4, 12  # Two rows, and five.
MOST_BLOBS = 160  # The longest tape has 112 holes.

# The search for the lattice. From the pattern, tuned.
PITCH_ERROR, ROW_STRETCH = 0.22, (0.72, 1.55)
KINK_PITCHES = 0.7  # How far a row's third hole may lie off the line: the spine lies in a groove.
LONGEST_STEP_ROWS = 6  # Over a longer gap, stretch could pass for two more rows.
FEWEST_FOUND_ROWS = 4
RANGE_M, USUAL_RANGE_M = (0.3, 8.0), 1.8

# Bounds on the work. Guesses.
MOST_PROPOSERS, MOST_POINTS, MOST_CANDIDATE_ROWS, MOST_SEEDS = 5, 800, 3000, 8
BLOCK_MOMENTS = 500  # At a time, which bounds the memory.
LOOK_BACK_MOMENTS = 30  # How far the filter runs backwards from a hole that comes into view.
MOST_PASSES = 4  # Over the whole recording, each with better clocks.
EAGER_SEARCHES, SEARCH_EVERY_S = 3, 0.4
SEARCH_SCALES = (1.0, 1.0, 0.65, 1.6)  # Searches that fail try the person further off, and nearer.

# Decisions by repeated evidence. Guesses.
FEWEST_VOTES, MAJORITY = 6, 0.8
STRIKES = 4  # Frames in which a camera disagrees, before it is left out.
BLIND_S, SUSPECTED_S = 1.0, 0.1  # Between the searches of a camera that sees no tape, or that disagrees.
SURE_OF_TOP, REMEMBERED_S = 0.45, 3.0

# Holes in a picture. Tuned.
WORKING_DOT_PX, LEAST_DOT_PX = 6.0, 4.0
RIM_WIDTH, LEAST_SPAN, LEAST_DEPTH = 0.4, 0.25, 0.12  # Shares of the contrast between hole and tape.
SPOT_AREA_SHARES = (0.08, 3.5)
CHROMA_WEIGHT = 0.04  # Video keeps colour at half resolution, so colour decides only where it must.
LEAST_CONTRAST = 8.0  # Display values.
SHADING, SAME_COLOUR, SAME_TINT = 0.25, 0.3, 0.035  # What passes for the same skin, past an end.

# The curve. Tuned on the simulated back: stiffer flattens the waist, and softer lets noise in.
CURVE_STIFFNESS = 10.0
SMOOTHING_S = 0.135  # Half the final window. It changes a swing of 50 mm at 1 Hz by 0.1 mm.

# The tape as a ruler. Guesses, since no real tape has been measured.
PITCH_SD, PITCH_TOLERANCE = 0.01, 0.04

# Uncertainty. Measured on the simulator.
UNFLANKED = 2.5  # Past the last hole that two cameras see, errors of the velocity add up in one direction.
USUAL_OFFSET_M = 0.003  # Of two soundly calibrated cameras. It stands in until a second has been seen.
NOISE_LASTS_S = 0.4
UNSEEN_NOISE = 0.35  # The share of the noise that all cameras agree on, so that no residual shows it.
EXTREMES_SHARE = 0.8  # Of the bias that the largest of many independent errors would give a range.

# What is worth a warning. Guesses.
NOTABLE_OFFSET_M, WORST_OFFSET_M = 0.0015, 0.015
MISSING_SHARE = 0.05
MOST_SCATTER = 2.0  # Of the clocks. Simulated clinics give 1, and two lost frames over 4.

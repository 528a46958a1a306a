"""The leg's model: two rigid segments, joined by a hinge, below a pelvis that may have no sensor.

motion      each sensor's orientation and acceleration, smoothed
pair        the keyframes at which two sensors are both known
joint       the knee's axis and centre in each sensor, and their relative heading: the cost, and its starts
joint_fit   that state, and what follows from it
clock       the delay and the rate between two sensors' clocks
posture     which way the knee bends, and which way is along each segment
mounting    from those, each sensor's frame on its segment, and the knee's zero
pelvis      the frame that the hip's angles count from
solve       all of these in turn, on a stretch of samples
knee_axis   the correction of segment frames by the knee's axis (Wang et al. 2023, eqs. 1 to 13)
anatomy     the landmarks (eqs. 14 to 17)
angles      the joint angles
frames      the geometry that these share

Arrays that hold several segments have the thigh, then the shank, then the pelvis.
"""

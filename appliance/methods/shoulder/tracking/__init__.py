"""From white spots to named markers (Ceglia 2024, sections 2.2.3 and 2.2.4).

`link_tree` is the measurement model and `filter` its Kalman filter. `labelling` names the spots of one frame,
`association` those of the frames that follow, and `tracker` weighs the two. `refinement` gives the final
paths.
"""

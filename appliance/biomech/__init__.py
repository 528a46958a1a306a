"""The musculoskeletal model: kinematics, dynamics and muscles. May import `geometry` and `signals`."""

"""The musculoskeletal model, its kinematics, dynamics and muscles. May import `signals` and `geometry`.

`model` describes a body, and `skeleton` runs that description on MuJoCo. `scaling` fits it to a person,
`kalman` and `smoother` follow the markers, and `effort` shares the joints' torques among the muscles.
"""

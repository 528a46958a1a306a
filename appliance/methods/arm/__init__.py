"""The arm, from an IMU on the wrist, a coloured band and one camera (after Tao and Hu 2008).

`method` joins the parts. `band` and `sightings` follow the band, and `inertial` integrates the IMU.
`model`, `lean` and `priors` say how the two agree. `alignment`, `fitting` and `smoother` fit that model to
a run of frames, and `kalman` carries a fit on: for `live` at each moment, and for `final`, which
weighs rival `accounts` at the end. `guide` leads the guided start. `angles`, `reaches`, `view`, `checks`
and `outcome` make the result. `paper` holds the published estimators.
May import `signals`, `geometry` and `clinical`.
"""

from appliance.methods.arm.settings import ArmSettings
from appliance.methods.base import Input, Method, MethodSpec, Prompt, Setup


def _build(setup: Setup[ArmSettings]) -> Method:
    from appliance.methods.arm.method import ArmMethod

    return ArmMethod(setup)


SPEC = MethodSpec(
    name="arm",
    title="Arm movement and trunk compensation",
    settings=ArmSettings,
    layouts=(
        (
            Input("camera", "A fixed camera that sees the wrist throughout."),
            Input("imu", "On the wrist, with its y axis pointing to the elbow.", role="wrist"),
        ),
    ),
    prompts={
        "still": Prompt("Let your arm hang by your side, and keep still.", "Arm down, keep still"),
        "turn_sensor": Prompt(
            "Let your arm hang straight down. If it does, turn the sensor so that y points to the elbow.",
            "Arm down. Sensor's y to the elbow",
        ),
        "forward": Prompt(
            "Keeping your body still, raise your arm straight ahead as far as is easy, then lower it.",
            "Raise arm forward, then lower",
        ),
        "sideways": Prompt(
            "Keeping your body still, raise your arm out to the side as far as is easy, then lower it.",
            "Raise arm sideways, then lower",
        ),
        "exercise": Prompt("Do your exercise, with the band in view of the camera.", "Do your exercise"),
        "show_band": Prompt(
            "The camera cannot see the band. Bring your wrist into view.", "Show the wrist band"
        ),
        "move_camera": Prompt(
            "From straight ahead, the camera cannot see you lean. Stop, stand it half way round to this "
            "arm's side, and start again.",
            "Stop. Move camera to the side",
        ),
        "check_sensor": Prompt(
            "The wrist sensor is silent. Check that it is switched on and charged.", "Check the wrist sensor"
        ),
    },
    build=_build,
    exercise_angles={
        "shoulder_elevation": "Shoulder elevation",
        "shoulder_flexion": "Shoulder flexion",
        "shoulder_abduction": "Shoulder abduction",
        "shoulder_rotation": "Shoulder external rotation",
        "elbow_flexion": "Elbow flexion",
    },
    placing=(
        "Put the coloured band round the wrist, clear of the sleeve.",
        "Strap the sensor tightly to the same wrist, with its y axis pointing to the elbow.",
        "Stand the camera about 2 m away, half way between the front and that arm's side.",
    ),
    subject_keys=("side", "upper_arm_mm", "forearm_mm"),
    certainty="On rendered video with a simulated sensor, the wrist and the elbow erred by about 1 cm, and "
    "by up to 4 cm after a guided start. Nothing has been checked on people. The trunk is inferred from the "
    "arm, and is the least certain figure. Shoulder angles are against the vertical, so they include a lean.",
    exports=("trc", "c3d"),
)

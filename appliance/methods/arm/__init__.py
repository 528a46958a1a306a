"""The arm, from an IMU on the wrist and one camera (after Tao and Hu 2008).

`method` joins the parts. `vision` finds the band and the pose network's joints, which `frames` logs, and
`inertial` integrates the IMU. `model` says how they agree, given the `setup` and the `parameters`. `fit` fits
that model to runs of frames, and `live` carries a fit on. `guide` leads the start, and `facing` finds the
body's axes. `checks` judges the `result`. `paper` holds the published estimators.
May import `pose`, `clinical`, `signals`, `geometry` and `estimation`.
"""

from appliance.methods.arm.settings import ArmSettings
from appliance.methods.base import Input, Method, MethodSpec, Prompt, Setup
from appliance.methods.picture import PICTURE_PROMPTS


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
        **PICTURE_PROMPTS,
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
        "exercise": Prompt("Do your exercise, with your arm in view of the camera.", "Do your exercise"),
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
    resources={"pose_network": "pose_network"},
    placing=(
        "Put the coloured band round the wrist, clear of the sleeve.",
        "Strap the sensor tightly to the same wrist, with its y axis pointing to the elbow.",
        "Stand the camera about 2 m away, half way between the front and that arm's side.",
    ),
    subject_keys=("side", "upper_arm_mm", "forearm_mm"),
    certainty="The arm has been checked only on rendered video and in simulation, never on a person. Each "
    "figure's uncertainty includes a sensor put on by eye. The trunk is inferred from the shoulder, and is "
    "the least certain figure. Shoulder angles are against the vertical, so they include a lean.",
    exports=("trc", "c3d"),
)

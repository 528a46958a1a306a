"""Knee and ankle landmarks from two IMUs (Wang et al. 2023).

Segment frames follow the ISB: x forward, y up the segment, z to the right. The hip is the origin.
"""

from appliance.methods.base import Input, Method, MethodSpec, Prompt, Setup
from appliance.methods.leg.settings import LegSettings


def _build(setup: Setup[LegSettings]) -> Method:
    from appliance.methods.leg.method import LegMethod

    return LegMethod(setup)


SPEC = MethodSpec(
    name="leg",
    title="Hip and knee",
    settings=LegSettings,
    layouts=(
        (Input("imu", "A sensor on the thigh", "thigh"), Input("imu", "A sensor on the shank", "shank")),
    ),
    prompts={
        "stand": Prompt("Stand tall and still, with your feet pointing forward.", "Stand tall and still"),
        "squat": Prompt("Sink into a half squat, knees over your toes, and hold it.", "Half squat, and hold"),
        "deeper": Prompt("Bend your knees further, and hold still.", "Squat deeper, and hold"),
        "shallower": Prompt(
            "Stand up, then squat only half way and hold still.", "Stand, then squat less deep"
        ),
        "straighter": Prompt(
            "Stand up, then squat again without turning. Keep your knees pointing forward.",
            "Stand, then squat with knees forward",
        ),
        "rise": Prompt("Good. Stand up again.", "Stand up again"),
        "bend": Prompt(
            "Bend and straighten your knee, as far as is comfortable.", "Bend and straighten the knee"
        ),
        "sensor_lost": Prompt(
            "A sensor has gone quiet. Check that both are switched on.", "Check the sensors"
        ),
    },
    build=_build,
    exercise_angles={
        "knee_flexion": "Knee flexion",
        "hip_flexion": "Hip flexion",
        "hip_adduction": "Hip adduction",
    },
    placing=(
        "Strap one sensor tightly to the outer thigh, at any angle.",
        "Strap the other to the shin, below the bulge of the calf.",
        "The box asks for standing still and a half squat. Then the exercise begins.",
    ),
    subject_keys=("side", "sex", "height_mm"),
    certainty="Against an optical system, on ten healthy people, the knee's landmarks erred by about 2.5 cm "
    "and the ankle's by about 4.5 cm. The angles have not been checked on people. The knee's count from the "
    "standing pose, so a knee that cannot straighten still reads 0° there. The hip's hold only while the "
    "pelvis stays still.",
    exports=("trc", "c3d"),
)

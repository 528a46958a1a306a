"""What people do with a leg while it is measured. Every figure is a guess, and is used as a broad prior."""

import math
from typing import Literal, NamedTuple


class Activity(NamedTuple):
    name: str
    body: Literal["standing", "sitting", "lying"]
    prior: float
    thigh_deg: float
    """Forwards from hanging straight down, when the knee is straightest. NaN on the side."""
    coupling: tuple[float, float]
    """The mean and sd of the slope of the thigh's pitch against the knee's flexion."""
    independence: tuple[float, float]
    """The same, of the thigh's movement that this slope leaves, as a share of the knee's."""
    rests_straight: float
    """The chance that the knee rests at the straight end of its range."""

    @property
    def on_the_side(self) -> bool:
        return math.isnan(self.thigh_deg)

    @property
    def trunk_deg(self) -> float:
        """The thigh's pitch at which the hip is straight."""
        return self.thigh_deg if self.body == "lying" else 0


SITTING_DEG = 88.0
ACTIVITIES = (
    Activity("walking", "standing", 0.3, 3, (0.15, 0.2), (0.6, 0.2), 0.98),
    Activity("rising", "standing", 0.2, 0, (0.7, 0.2), (0.05, 0.12), 0.65),  # Also squats, jumps and lifts.
    Activity("curling", "standing", 0.05, 0, (0, 0.1), (0.15, 0.2), 0.95),
    Activity("seated", "sitting", 0.22, SITTING_DEG, (0, 0.1), (0.15, 0.2), 0.15),
    Activity("supine", "lying", 0.18, 92, (0.65, 0.2), (0.05, 0.12), 0.85),
    Activity("prone", "lying", 0.04, -90, (0, 0.1), (0.05, 0.12), 0.95),
    Activity("on_the_side", "lying", 0.01, math.nan, (0.4, 0.4), (0.1, 0.3), 0.8),
)
THIGH_SD_DEG, STATED_SD_DEG = 12.0, 15.0
"""Of the thigh's pitch about what a posture expects, and of a segment's about what was stated."""
HIP_LIMITS_DEG = (-50.0, 125.0)
"""Of the thigh against the trunk's resting line, with the pelvis's own tilt."""
TURN_S = 2.0
"""A knee that turns further than a hip can in this time is carried round by the person."""
UNLIKELY = 0.02
"""The chance of the unforeseen: mixed activities, a swivel chair, a wrong statement or swapped sensors."""

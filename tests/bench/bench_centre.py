"""The centre method on the shared recordings, on 100 rendered trials, and beside OpenCV's detector."""

import tempfile
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np

from appliance.geometry.boards import marker_dictionary
from appliance.runtime.pipeline import Pipeline, measure
from appliance.sources.trial import open_trial
from tests.bench import Figure, cpu_seconds
from tests.methods.centre.scenes import from_corners, run, with_samples, with_settings
from tests.methods.centre.scoring import (
    apriltag_yaw_errors_deg,
    confidence_needed,
    grid_error_mm,
    scored,
    varied_scene,
)
from tests.support import SHARED

TRIALS = 100
TIMED_EVERY = 10
"""Of the frames, for OpenCV's detector, whose cost is the same in each."""


def video_figures(name, folder):
    recording = open_trial(SHARED / "trials" / name)
    outcome, _, readings = run(recording)
    ours = scored(name, outcome, folder)
    yield Figure(f"{name}, off the axis", ours["off_axis_mm"], "mm", "rendered", at_most=1)
    yield Figure(f"{name}, in the image", ours["in_image_mm"], "mm", "rendered", "paper: 2.5", at_most=1.5)
    yield Figure(f"{name}, coverage", ours["coverage"], "", "rendered", at_least=0.95)
    sphere = scored(name, measure(with_settings(with_samples(recording, readings), fit="sphere")), folder)
    yield Figure(f"{name}, off the axis with the paper's sphere", sphere["off_axis_mm"], "mm", "rendered")
    yield Figure(f"{name}, in the image with the paper's sphere", sphere["in_image_mm"], "mm", "rendered")


def frame_cost(name):
    """Tracking, the sticker's search and the live fit, over OpenCV's search alone, on one thread."""
    recording = open_trial(SHARED / "trials" / name)
    pipeline = Pipeline(recording.spec, recording.setup)
    detector = cv2.aruco.ArucoDetector(marker_dictionary("DICT_4X4_50"))
    ours, theirs = [], []
    for number, frame in enumerate(recording.samples()):
        assert frame.image.shape[:2] == (1080, 1920)
        ours.append(cpu_seconds(lambda frame=frame: pipeline.feed(frame)))
        if number % TIMED_EVERY == 0:
            theirs.append(cpu_seconds(lambda frame=frame: detector.detectMarkers(frame.image)))
    return float(np.mean(ours) / np.mean(theirs))


def trial_figures():
    needed, grid_errors, good = defaultdict(list), [], 0
    for seed in range(TRIALS):
        scene, recording = varied_scene(seed)
        result = measure(recording).result
        good += result.quality == "good"
        grid_errors.append(grid_error_mm(result, scene))
        for region, confidence in confidence_needed(result, scene).items():
            needed[region].append(confidence)
    yield Figure(f"Good results in {TRIALS} trials", good, "", "rendered", at_least=95)
    yield Figure("Stickers read", int(np.isfinite(grid_errors).sum()), "", "rendered", at_least=95)
    yield Figure("Grid position, mean", float(np.nanmean(grid_errors)), "mm", "rendered")
    yield Figure("Grid position, worst", float(np.nanmax(grid_errors)), "mm", "rendered", at_most=1.5)
    for region, values in needed.items():
        share = 100 * float(np.mean(np.array(values) <= 0.95))
        yield Figure(f"Truth inside the 95% region {region}", share, "%", "rendered", at_least=90, at_most=99)


def growth():
    short, long = (from_corners(swings=swings, rate_hz=25).recording for swings in (3, 37))
    return cpu_seconds(lambda: measure(long)) / cpu_seconds(lambda: measure(short), 2)


def figures():
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name in ("centre-60", "centre-30"):
                yield from video_figures(name, Path(folder))
                beside = "a full-frame detectMarkers"
                yield Figure(
                    f"{name}, a frame's cost", frame_cost(name), "x", "rendered", beside, at_most=1 / 3
                )
            hip = scored("centre-hip", measure(open_trial(SHARED / "trials/centre-hip")), Path(folder))
        yield Figure("centre-hip", hip["distance_mm"], "mm", "real", "SCoRE with the swap undone", at_most=5)
        yield Figure("centre-hip, coverage", hip["coverage"], "", "real", at_least=0.95)
        yield Figure(
            "AprilTag yaw, worst", float(np.abs(apriltag_yaw_errors_deg()).max()), "deg", "real", at_most=8
        )
        yield Figure("Time for ten times the length", growth(), "x", "simulated", at_most=12)
        yield from trial_figures()
    finally:
        cv2.setNumThreads(threads)

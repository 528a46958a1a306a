import tomllib

import pytest

from appliance.methods import method_spec
from appliance.sources.new_trial import draft_trial
from appliance.sources.trial import open_trial
from tests.harness.trials import write_leg_trial
from tests.support import kinebox


def test_inspect_shows_the_layout_the_rate_and_gravity(shared):
    shown = kinebox("inspect", shared / "real/ximu3/Right Upper Leg 64F61C2E (UDP)", check=True).stdout
    assert all(words in shown for words in ("x-IMU3", "902 samples at 49.", "9.8 m/s²"))


def test_new_writes_a_trial_that_opens_and_never_overwrites_one(tmp_path):
    (write_leg_trial(tmp_path) / "trial.toml").unlink()
    (tmp_path / "shank.csv").rename(tmp_path / 'Tibia "é".csv')
    kinebox("new", "leg", tmp_path, check=True)
    assert list(open_trial(tmp_path).setup.inputs) == ["thigh", "shank"]
    assert "# height_mm" in (tmp_path / "trial.toml").read_text()
    again = kinebox("new", "leg", tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("trial", "inputs"),
    [
        ("arm-circle", {"cam": "cam.mp4", "wrist": "wrist.csv"}),
        ("centre-60", {"cam": "cam.mp4"}),
        ("centre-hip", {"markers": "markers.c3d"}),
        ("spine-clear", {f"cam{n}": f"cam{n}.mp4" for n in range(1, 5)}),
        ("shoulder-cycle", {"cam": {"file": "cam.mp4", "times": "cam_times.csv", "depth": "depth"}}),
    ],
)
def test_new_finds_the_inputs_of_each_method(shared, tmp_path, trial, inputs):
    for path in (shared / "trials" / trial).iterdir():
        if path.name not in ("trial.toml", "truth"):
            (tmp_path / path.name).symlink_to(path)
    text, _ = draft_trial(method_spec(trial.partition("-")[0]), tmp_path)
    assert tomllib.loads(text)["inputs"] == inputs

import json
import subprocess
import sys

import pytest

from appliance.update import slots as slots_module
from appliance.update.slots import MOST_STARTS
from tests.harness.releases import launch, update_to
from tests.support import ROOT


@pytest.fixture
def on_trial(shelf, slots, data):
    shelf.publish("1.1.0")
    update_to("1.1.0", shelf, slots)
    slots.switch(data, {})
    return slots


def test_a_release_that_never_confirms_is_given_up(on_trial):
    started = [launch(on_trial.folder, "--service") for _ in range(MOST_STARTS + 2)]
    assert started == ["1.1.0"] * MOST_STARTS + ["1.0.0"] * 2
    assert "did not come up" in on_trial.read()["failed"]["reason"]


def test_the_command_line_runs_the_proven_release_and_counts_no_start(on_trial):
    assert launch(on_trial.folder) == "1.0.0"
    assert on_trial.read()["trial"]["starts"] == 0


def test_a_release_on_trial_runs_against_a_deadline(shelf, slots, data):
    shelf.publish("1.1.0", {"appliance/__main__.py": "import signal; print(signal.alarm(0))"})
    update_to("1.1.0", shelf, slots)
    slots.switch(data, {})
    assert 0 < int(launch(slots.folder, "--service")) <= slots_module.TRIAL_LIMIT_S
    slots.confirm()
    assert launch(slots.folder, "--service") == "0"


def test_a_fallback_undoes_conversions_and_keeps_other_changes(shelf, slots, data):
    (data / "programme.json").write_text('{"schema": 1, "person": "erased meanwhile"}')
    (data / "store.json").write_text('{"schema": 1}')
    shelf.publish("1.1.0")
    update_to("1.1.0", shelf, slots)
    slots.switch(data, {})
    (data / "settings.json").write_text('{"schema": 2}')
    (data / "paired.json").write_text('{"schema": 2}')
    (data / "store.json").write_text('{"schema": 1, "changed": true}')
    (data / "programme.json").unlink()
    slots.reject("It failed.")
    assert launch(slots.folder, "--service") == "1.0.0"
    assert {path.name: json.loads(path.read_text()) for path in data.glob("*.json")} == {
        "settings.json": {"schema": 1, "changes": "old"},
        "store.json": {"schema": 1, "changed": True},
    }


@pytest.mark.parametrize("damage", ["", "[1]", '{"active": "c"}'])
def test_a_damaged_record_still_starts_a_box(on_trial, damage):
    on_trial.confirm()
    (on_trial.folder / "slots.json").write_text(damage)
    assert launch(on_trial.folder, "--service") == "1.1.0"
    assert on_trial.read()["active"] == "a"


def test_a_full_disk_starts_the_proven_release(on_trial, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(slots_module, "write_durably", full)
    assert on_trial.choose() == (on_trial.folder / "a", False)


@pytest.mark.parametrize("verdict", ["confirm", "reject"])
def test_killed_at_each_step_the_box_starts_and_can_still_update(shelf, slots, data, tmp_path, verdict):
    shelf.publish("1.1.0")
    command = [sys.executable, "-m", "tests.update.killing", tmp_path, verdict]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    started = done.stdout.split()
    assert len(started) >= {"confirm": 50, "reject": 10}[verdict]
    assert set(started) == {"1.0.0", "1.1.0"}
    assert started[-1] == {"confirm": "1.1.0", "reject": "1.0.0"}[verdict]

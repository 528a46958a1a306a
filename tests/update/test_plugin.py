"""The updater in a daemon of this process. The fleet's test has whole restarts."""

import shutil

import pytest

from appliance import __version__
from appliance.update.slots import SLOT_VARIABLE
from tests.harness.daemon import SHORT_LEG, assess
from tests.harness.releases import update_to
from tests.harness.waiting import free_port, wait_for


@pytest.fixture
def installed(shelf, slots, start_box, monkeypatch, tmp_path):
    def start(slot="a", broker=None, update=None, **tables):
        monkeypatch.setenv(SLOT_VARIABLE, str(slots.folder / slot))
        source = {"releases": str(shelf.folder), "root_file": str(shelf.root_file), "quiet_s": 0}
        keys = {**source, "stick": str(tmp_path / "stick"), **(update or {})}
        return start_box(broker, update=keys, console={"enabled": False}, **tables)

    return start


@pytest.fixture
def try_this_version(shelf, slots, data):
    """Puts a release on trial whose self-test is the given program."""

    def prepare(self_test, version=__version__, **notes):
        manifest = slots.folder / "a/release.json"
        manifest.write_text(manifest.read_text().replace('"1.0.0"', '"0.0.1"'))
        shelf.publish(version, {"appliance/__init__.py": "", "appliance/__main__.py": self_test})
        update_to(version, shelf, slots)
        slots.switch(data, notes)

    return prepare


def reaches(box, phase):
    wait_for(lambda: box.state["parts"]["update"]["phase"] == phase, lambda: box.state["parts"])
    return box.state["parts"]["update"]


def test_a_box_that_was_not_installed_says_so(start_box):
    assert "deploy/install" in start_box().request("update")["error"]


def test_an_update_waits_for_the_assessment(installed, shelf, slots):
    shelf.publish("1.1.0")
    box = installed(_simulator={"speed": 0.2, **SHORT_LEG})
    assert box.request("start", {"method": "leg"})["status"] == "ok"
    assert box.request("update", {"version": "1.1.0"})["status"] == "ok"
    reaches(box, "waiting")
    assert "updating to 1.1.0" in box.request("update", {"version": "1.2.0"})["error"]
    assert box.exit_status is None and not slots.version_in("b")
    box.request("cancel")
    wait_for(lambda: box.exit_status == 0)
    assert slots.read()["trial"]["version"] == "1.1.0"
    assert "updating" in box.request("start", {"method": "leg"})["error"]


def test_the_box_does_not_restart_between_two_exercises(installed, shelf, slots):
    shelf.publish("1.1.0")
    box = installed(update={"quiet_s": 3600}, _simulator={"speed": 1000, **SHORT_LEG})
    assess(box)
    box.request("update")
    wait_for(lambda: slots.version_in("b"))
    reaches(box, "waiting")
    assert assess(box)["quality"] == "good" and slots.read()["trial"] is None


def test_a_refusal_is_reported_and_the_box_goes_on(installed, shelf):
    shelf.publish("1.1.0", valid_days=-1)
    box = installed()
    assert box.request("update", {"version": "../1"})["status"] == "error"
    box.request("update", {"attempt": "first"})
    status = reaches(box, "refused")
    assert "expired" in status["reason"] and status["attempt"] == "first" and box.exit_status is None


def test_a_stick_updates_the_box(installed, shelf, slots, tmp_path):
    shelf.publish("1.1.0")
    box = installed(update={"releases": None})
    assert "update.releases" in box.request("update")["error"]
    shutil.copytree(shelf.folder, tmp_path / "copy").rename(tmp_path / "stick")
    wait_for(lambda: box.exit_status == 0)
    assert slots.read()["trial"]["version"] == "1.1.0"


def test_a_stick_that_stays_in_does_not_retry_a_failed_release(installed, shelf, slots, tmp_path):
    shelf.publish("1.1.0")
    slots.write({"active": "a", "failed": {"version": "1.1.0", "reason": "It failed."}})
    shutil.copytree(shelf.folder, tmp_path / "stick")
    box = installed()
    wait_for((slots.folder / "trusted/timestamp.json").exists)
    assert reaches(box, "fell_back")["reason"] == "It failed."
    assert not (slots.folder / "b").exists()


def test_copies_left_by_an_interrupted_switch_are_erased(installed, tmp_path):
    (kept := tmp_path / "box/data/before-update").mkdir(parents=True)
    (kept / "programme.json").write_text("{}")
    assert installed().data_dir == kept.parent and not kept.exists()


def test_a_release_measures_nobody_until_it_has_passed(installed, try_this_version, slots, tmp_path):
    go = tmp_path / "go"
    try_this_version(f"import os, time\nwhile not os.path.exists({str(go)!r}): time.sleep(0.05)")
    box = installed("b")
    assert "testing an update" in box.request("start", {"method": "leg"})["error"]
    go.touch()
    reaches(box, "idle")
    assert slots.read()["active"] == "b"
    assert box.request("start", {"method": "leg"})["status"] == "ok"


@pytest.mark.parametrize(
    ("self_test", "version", "tables", "reason"),
    [
        ("import os; os.kill(os.getpid(), 9)", __version__, {}, "self-test. It ended with status -9"),
        ("", "99.0.0", {}, "calls itself"),
        ("", __version__, {"unknown": {}}, "refuses the box's configuration"),
        ("", __version__, {}, "did not reach the broker"),
    ],
)
def test_a_release_that_does_worse_is_rejected(
    installed, try_this_version, slots, self_test, version, tables, reason
):
    try_this_version(self_test, version, connected=True, configured=True)
    box = installed("b", f"mqtt://127.0.0.1:{free_port()}", {"broker_within_s": 1}, **tables)
    wait_for(lambda: box.exit_status == 0)
    assert reason in slots.read()["trial"]["reason"]
    assert slots.choose() == (slots.folder / "a", False)


@pytest.mark.parametrize("was_sound", [True, False])
def test_a_release_whose_page_newly_fails_is_rejected(
    installed, try_this_version, slots, tmp_path, was_sound
):
    go = tmp_path / "go"
    try_this_version(
        f"import os, time\nwhile not os.path.exists({str(go)!r}): time.sleep(0.05)", sound=was_sound
    )
    box = installed("b")
    box.complain("console", "[console] is not running")
    go.touch()
    wait_for(lambda: box.exit_status == 0 or slots.read()["active"] == "b")
    assert slots.choose() == (slots.folder / ("a" if was_sound else "b"), False)

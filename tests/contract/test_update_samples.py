"""Every later release must open what the first installer and the first publisher left behind."""

import runpy
import shutil

import pytest

from appliance.update.repository import Repository
from appliance.update.slots import SLOT_VARIABLE, Slots, kinebox_command
from deploy.credentials import Ticket
from tests.support import ROOT

SAMPLES = ROOT / "tests/samples/update"


@pytest.fixture
def slots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    return Slots(shutil.copytree(SAMPLES / "software", tmp_path / "software"))


def test_a_trial_begun_by_the_first_release_is_confirmed(slots):
    assert slots.read()["trial"]["attempt"] == "sample"
    slots.confirm()
    assert slots.choose() == (slots.folder / "b", False)


def test_the_first_launcher_follows_this_release(slots, tmp_path):
    """No update replaces a box's launcher."""
    first = runpy.run_path(str(SAMPLES / "launch"))
    launcher = first["Slots"](slots.folder)
    assert first["SLOT_VARIABLE"] == SLOT_VARIABLE
    assert first["kinebox_command"](tmp_path) == kinebox_command(tmp_path)
    slots.switch(tmp_path / "data", {})
    assert launcher.choose() == (slots.folder / "b", True)
    slots.reject("It failed.")
    assert launcher.choose() == (slots.folder / "a", False)
    assert slots.read()["failed"]["reason"] == "It failed."


def test_the_first_signed_release_verifies(tmp_path):
    repository = Repository(
        SAMPLES / "releases", SAMPLES / "releases/metadata/1.root.json", tmp_path / "seen"
    )
    release = repository.release("latest", "aarch64-cp311")
    for name in release.wheels:
        repository.download(name, tmp_path)
    assert release.version == "1.1.0" and not repository.missing_wheels(release, tmp_path)


def test_the_first_ticket_is_read():
    assert Ticket.read(SAMPLES / "clinic-1.ticket").address == "mqtt.example.org:8883"

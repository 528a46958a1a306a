"""`kinebox demo`, on its own broker."""

import io
import signal
import subprocess

import pytest
from rich.console import Console

from appliance.cli.box_picture import picture
from appliance.outputs.panel.screen import as_braille, screen_of
from tests.harness.daemon import SHORT_LEG, write_config
from tests.harness.waiting import PATIENCE_S, wait_for
from tests.support import KINEBOX, kinebox


def test_the_demo_measures_prints_and_exits(tmp_path):
    config = write_config(tmp_path, _simulator=SHORT_LEG)
    done = kinebox("demo", "leg", "--once", "--config", config, "--data", tmp_path / "data")
    assert done.returncode == 0, done.stderr
    assert "kinebox watch --broker mqtt://127.0.0.1:" in done.stdout
    assert "The right knee" in done.stdout
    assert len(list(tmp_path.glob("data/assessments/*/delivered"))) == 1


def test_it_stays_for_more_and_ends_with_its_terminal(tmp_path, mosquitto, listen, cleanup):
    config, output = write_config(tmp_path, mosquitto.url, _simulator=SHORT_LEG), tmp_path / "output"
    with output.open("w") as file:
        command = [*KINEBOX, "demo", "leg", "--stay", "--config", config, "--data", tmp_path / "data"]
        demo = subprocess.Popen(command, stdout=file)
    cleanup.callback(demo.kill)
    wait_for(lambda: "still running" in output.read_text(), output.read_text)
    listen(mosquitto, box="demo").request("press")
    wait_for(lambda: output.read_text().count("The right knee") == 2, output.read_text)
    demo.send_signal(signal.SIGHUP)
    assert demo.wait(PATIENCE_S) == 0


@pytest.mark.parametrize(("width", "height", "mirrored"), [(80, 24, True), (130, 20, True), (60, 24, False)])
def test_the_terminal_mirrors_the_display_where_it_fits(mosquitto, start_box, width, height, mirrored):
    box = start_box(mosquitto.url, _simulator=SHORT_LEG | {"speed": 1})
    events = box.subscribe("live")
    box.request("start", {"method": "leg"})
    messages = {"live": wait_for(events.get).payload, "state": box.state, "health": box.health}
    box.request("cancel")
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(picture("[red]box", messages, box.local, console.size, 0))
    shown = console.file.getvalue()
    display = as_braille(screen_of(messages["state"], box.local)).splitlines()
    assert all(line in shown for line in display) == mirrored
    assert "[red]box" in shown and "Knee flexion" in shown and len(shown.splitlines()) < height


def test_an_unknown_method_is_answered_with_the_valid_ones():
    done = kinebox("demo", "sholder")
    assert done.returncode == 2 and "Did you mean 'shoulder'" in done.stderr

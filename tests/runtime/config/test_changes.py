"""Safe mode, and settings that change while the box runs."""

import pytest

from appliance.errors import InputError
from appliance.runtime.config.layers import ConfigLayers
from tests.harness.daemon import SHORT_LEG, assess, running_box, write_config
from tests.harness.mosquitto import Mosquitto
from tests.harness.waiting import wait_for


@pytest.mark.parametrize(
    ("bad", "problem", "changes"),
    [
        ("[subject]\nheight_mm = 172\n", "centimetres", {"subject": {"height_mm": 1720}}),
        ("[subjet]\nside = 'left'\n", "Did you mean 'subject'", {"subjet": None}),
        ("[subject]\nside = left\n", "Put text in quotes", {"subject": {"side": "left"}}),
    ],
)
def test_safe_mode_reports_and_takes_a_correction(mosquitto, listen, tmp_path, bad, problem, changes):
    config, listener = write_config(tmp_path / "box", mosquitto.url), listen(mosquitto)
    config.write_text(config.read_text() + bad)
    with running_box(config):
        assert problem in listener.wait_state(safe_mode=True, phase="fault")["problem"]
        assert "safe mode" in listener.request("press")["error"]
        assert listener.request("configure", changes=changes)["status"] == "ok"
        listener.wait_state(safe_mode=False, phase="idle", problem=None)
    assert ConfigLayers(config, {}).load().problem is None


def test_a_bad_broker_line_falls_back_on_the_broker_that_last_worked(mosquitto, tmp_path):
    config = write_config(tmp_path / "box", mosquitto.url)
    with running_box(config):
        pass
    write_config(tmp_path / "box", "mqtt:/oops:port")
    with running_box(config) as box:
        wait_for(lambda: box.state["connected"])
        assert box.state["safe_mode"] and box.local["broker_url"] == mosquitto.url


def test_a_change_that_loses_the_broker_is_reverted(mosquitto, listen, start_box, tmp_path, cleanup):
    guarded = cleanup.enter_context(Mosquitto(tmp_path / "guarded", users={"box": "right"}))
    listener, box = listen(mosquitto), start_box(mosquitto.url)
    wait_for(lambda: box.state["connected"])
    move = {"broker": guarded.url, "username": "box", "password": "wrong", "revert_after_s": 1}
    assert listener.request("configure", changes={"mqtt": move})["data"] == {"awaits_broker": True}
    listener.wait("state", lambda state: "reverted" in state["parts"].get("settings", ""))
    assert listener.request("settings")["data"]["settings"]["mqtt"] == {"broker": mosquitto.url}

    clinic = listen(guarded, login=("box", "right"))
    listener.request("configure", changes={"mqtt": move | {"password": "right", "revert_after_s": 100}})
    clinic.wait("availability")
    wait_for(lambda: not ConfigLayers(tmp_path / "box/kinebox.toml", {}).unconfirmed, "the confirmation")
    assert clinic.request("settings")["data"]["settings"]["mqtt"]["password"] == "********"


def test_a_start_right_after_a_change_runs_with_it(mosquitto, start_box):
    box = start_box(mosquitto.url, _simulator=SHORT_LEG | {"speed": 100})
    box.request("configure", {"changes": {"box": {"id": "renamed"}}})
    assert assess(box)["box"] == "renamed"


def test_the_later_edit_of_each_key_counts(tmp_path):
    layers = ConfigLayers(write_config(tmp_path, box={"data": ".", "live_hz": 10}), {})
    layers.remember()
    layers.change({"box": {"live_hz": 20, "longest_minutes": 5}}, guard_link=False)
    config = write_config(tmp_path, box={"data": ".", "live_hz": 30})
    settings = ConfigLayers(config, {}).load().box
    assert (settings.live_hz, settings.longest_minutes) == (30, 5)


def test_settings_sent_back_with_a_hidden_password_keep_it(tmp_path):
    config = write_config(tmp_path, box={"data": "."}, mqtt={"username": "a", "password": "true one"})
    layers = ConfigLayers(config, {})
    layers.change({"mqtt": {"username": "b", "password": "********"}}, guard_link=False)
    assert layers.load().checked["mqtt"].password.get_secret_value() == "true one"
    assert (tmp_path / "settings.json").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"box": {"data": "elsewhere"}}, "only in the configuration file"),
        ({"update": {"url": "x"}}, "only in the configuration file"),
        ({"mqtt": {"password_file": "any"}}, "only in the configuration file"),
        ({"box": {"id": "other"}}, "command line"),
        ({"box": {"live_hz": -1}}, "live_hz"),
    ],
)
def test_a_refused_change_changes_nothing(tmp_path, changes, message):
    layers = ConfigLayers(write_config(tmp_path, box={"data": "."}), {"box": {"id": "fixed"}})
    before = layers.load().tables
    with pytest.raises(InputError, match=message):
        layers.change(changes, guard_link=True)
    assert layers.load().tables == before

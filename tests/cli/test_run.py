"""`kinebox run` as its own process, against a real Mosquitto."""

import json
import os
import re
import signal
import subprocess

import pytest

from tests.harness.daemon import SHORT_LEG
from tests.harness.waiting import PATIENCE_S, wait_for
from tests.support import KINEBOX, kinebox

SLOW_LEG = {"speed": 4, "options": {"leg": {"orientations": "segment", "duration_s": 600}}}
NUMBERS = ("quality", "headline", "warnings", "measures", "details")


def numbers(summary):
    return {key: summary[key] for key in NUMBERS}


def test_a_played_trial_reaches_mosquitto_sub_with_the_numbers_of_analyse(
    shared, mosquitto, listen, start_daemon, tmp_path, cleanup
):
    trial, listener = shared / "trials/leg-01", listen(mosquitto)
    listener.publish("subscribed", "yes", retain=True).wait_for_publish()
    topics = ["-t", "kinebox/test/result", "-t", "subscribed"]
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1", "-C", "2", *topics]
    subscriber = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    cleanup.callback(subscriber.kill)
    assert subscriber.stdout.readline() == "yes\n"

    daemon = start_daemon(None, "--trial", trial, "--once", "--broker", mosquitto.url)
    assert daemon.wait() == 0, daemon.log
    result = json.loads(subscriber.stdout.readline())

    assert kinebox("analyse", trial, "--out", tmp_path / "direct").returncode == 0
    stored = daemon.data / "assessments" / result["id"]
    assert kinebox("analyse", stored, "--out", tmp_path / "replayed").returncode == 0
    for folder in (tmp_path / "direct", tmp_path / "replayed"):
        assert numbers(json.loads((folder / "summary.json").read_text())) == numbers(result)
        for table in ("points.csv", "live.csv", "angles.csv"):
            assert (folder / table).read_bytes() == (stored / table).read_bytes()
    listener.wait("availability", lambda word: word == "stopped")
    assert listener.heard("availability") == ["online", "stopped"]
    assert listener.heard("result") == [result]
    sequence = [live["seq"] for live in listener.heard("live")]
    assert len(sequence) > 100 and sequence == sorted(set(sequence))


def test_a_result_survives_a_dead_broker_and_a_killed_daemon(mosquitto, listen, start_daemon):
    listener = listen(mosquitto)
    daemon = start_daemon(mosquitto.url, _simulator=SHORT_LEG | {"speed": 4})
    listener.wait_state(phase="idle")
    assessment = listener.request("start", method="leg")["data"]["assessment"]
    mosquitto.stall()
    summary = daemon.data / "assessments" / assessment / "summary.json"
    wait_for(summary.exists, "the result")
    daemon.kill()
    mosquitto.stop()
    assert not summary.with_name("delivered").exists()

    listener = listen(mosquitto.start())
    daemon.start()
    assert listener.wait("result") == json.loads(summary.read_text())
    listener.wait("health", lambda health: health["outbox"] == 0)


def test_a_kill_leaves_the_will_and_the_assessment_is_recovered(mosquitto, listen, start_daemon):
    listener = listen(mosquitto)
    daemon = start_daemon(mosquitto.url, _simulator=SLOW_LEG)
    listener.wait_state(phase="idle")
    assessment = listener.request("start", method="leg")["data"]["assessment"]
    listener.wait("live", lambda live: live["time_s"] > 14.5)
    daemon.kill()
    listener.wait("availability", lambda word: word == "offline")

    daemon.start()
    result = listener.wait("result")
    assert (result["id"], result["quality"]) == (assessment, "check")
    assert "interrupted" in [warning["code"] for warning in result["warnings"]]
    assert result["measures"]["repetitions"]["value"] >= 2


def test_sigterm_finishes_the_assessment_and_says_stopped(mosquitto, listen, start_daemon):
    listener = listen(mosquitto)
    daemon = start_daemon(mosquitto.url, _simulator=SLOW_LEG | {"speed": 10})
    listener.wait_state(phase="idle")
    listener.request("start", method="leg")
    listener.wait("live", lambda live: live["count"]["repetitions"] >= 1)
    assert daemon.stop() == 0
    assert "interrupted" in [warning["code"] for warning in listener.wait("result")["warnings"]]
    listener.wait("availability", lambda word: word == "stopped")
    assert "offline" not in listener.heard("availability")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[mqtt]\nbrokr = "x"', "Did you mean 'broker'"),
        ('[mqtt]\nbroker = "http://user:hunter2@example"', "mqtt://HOST:PORT"),
        ("[mqtt]\npassword = hunter2", "line 2"),
    ],
)
def test_check_names_the_fault_and_hides_the_password(tmp_path, text, message):
    (tmp_path / "box.toml").write_text(text)
    done = kinebox("run", "--check", "--config", tmp_path / "box.toml", "--data", tmp_path)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "box.toml" in done.stderr and message in done.stderr and "hunter2" not in done.stderr


def test_watch_follows_a_box_and_outlives_rubbish(mosquitto, listen, start_box, tmp_path, cleanup):
    box, listener = start_box(mosquitto.url, _simulator=SHORT_LEG), listen(mosquitto)
    with (output := tmp_path / "watch.txt").open("w") as file:
        watcher = subprocess.Popen([*KINEBOX, "watch", "--broker", mosquitto.url], stdout=file)
    cleanup.callback(watcher.kill)
    wait_for(lambda: "test: idle" in output.read_text(), "the first state")
    for rubbish in (b"\xff", "[]", '{"phase": 3}', "null"):
        listener.publish("kinebox/other/state", rubbish)
    listener.publish("kinebox/other/availability", "\x1b[2J")
    box.request("start", {"method": "leg"})
    wait_for(lambda: re.search(r"test: result \(\w+\)\. The right knee", output.read_text()), "the result")
    os.kill(mosquitto.pid, signal.SIGKILL)
    wait_for(lambda: "test: unknown" in output.read_text(), "the loss of the broker")
    mosquitto.start()
    wait_for(lambda: output.read_text().count("test: online") >= 2, "its return")
    watcher.send_signal(signal.SIGINT)
    assert watcher.wait(PATIENCE_S) == 0
    assert "Repetitions: 2" in output.read_text() and "\x1b" not in output.read_text()

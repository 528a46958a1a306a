"""The rollout's decisions, the list and the metrics, against boxes that only talk."""

import contextlib
import json
from urllib.request import urlopen

import pytest

from deploy.operating.fleet import Fleet, read_access
from deploy.operating.metrics import serve_metrics
from deploy.operating.rollout import Plan, Rollout, in_waves


@pytest.fixture
def boxes(mosquitto, listen, cleanup):
    """`boxes(NAME=behaviour)` gives the `Fleet`, the names that were asked to update, and their client."""

    def make(**behaviours):
        talker, asked = listen(mosquitto, topics=["kinebox/+/request/update"]), []

        def say(name, version, **update):
            state = {"version": version, "parts": {"update": {"platform": "test", **update}}}
            return talker.publish(f"kinebox/{name}/state", json.dumps(state), retain=True)

        def answer(message):
            name, request = message.topic.split("/")[1], json.loads(message.payload)
            asked.append(name)
            if behaviours[name] == "updates":
                say(name, request["version"], phase="idle")
            elif behaviours[name] == "refuses":
                say(name, "1.0.0", phase="refused", reason="No disk.", attempt=request["attempt"])

        talker._hear = answer
        for name in behaviours:
            talker.publish(f"kinebox/{name}/availability", "online", retain=True)
            say(name, "1.0.0", phase="fell_back", attempt="earlier").wait_for_publish()
        fleet = cleanup.enter_context(contextlib.closing(Fleet(read_access(None, mosquitto.url))))
        fleet.listen(60, lambda: sum(bool(box.version) for box in fleet.boxes.values()) == len(behaviours))
        return fleet, asked, talker

    return make


def test_waves_grow_up_to_a_limit():
    waves = in_waves(["canary"], [str(number) for number in range(40)], 3, 20)
    assert [len(wave) for wave in waves] == [1, 3, 9, 20, 8]


@pytest.mark.parametrize(("allowed", "updated"), [(0, ["a", "c"]), (1, ["a", "c", "d"])])
def test_a_later_failure_stops_it_unless_allowed(boxes, allowed, updated):
    fleet, asked, _ = boxes(a="updates", b="refuses", c="updates", d="updates")
    outcome = Rollout(fleet, Plan("2.0.0", [["a"], ["b", "c"], ["d"]], 60, 0, allowed), print).run()
    assert outcome.updated == updated and outcome.failed == {"b": "No disk. It stays on 1.0.0."}
    assert ("d" in asked) == bool(allowed)


def test_a_silent_canary_stops_it_whatever_is_allowed(boxes):
    fleet, asked, _ = boxes(a="is silent", b="updates")
    outcome = Rollout(fleet, Plan("2.0.0", [["a"], ["b"]], 1, 0, 5), print).run()
    assert outcome.stopped and "in time" in outcome.failed["a"] and "b" not in asked


def test_a_canary_that_crashes_after_its_update_stops_it(boxes):
    fleet, asked, talker = boxes(a="updates", b="updates")

    def crash_and_return(line):
        for word in ("offline", "online") if "Watching" in line else ():
            talker.publish("kinebox/a/availability", word, retain=True)

    outcome = Rollout(fleet, Plan("2.0.0", [["a"], ["b"]], 60, 60), crash_and_return).run()
    assert outcome.stopped and not outcome.updated and asked == ["a"]


def test_the_list_and_the_metrics_outlast_a_box_that_talks_nonsense(boxes, mosquitto, deploy):
    fleet, _, talker = boxes(good="updates", cut="updates", odd="updates")
    for topic, payload in {
        "good/health": '{"disk_free_mb": 2.5, "outbox": 3, "temperature_c": null}',
        "cut/health": '{"outbox": 7}',
        "cut/link": "0",
        "odd/state": json.dumps({"version": 'x"\n\x1b[2J', "parts": 3, "problem": "[bold]"}),
        "odd/health": '{"outbox": NaN, "uptime_s": "long"}',
    }.items():
        talker.publish(f"kinebox/{topic}", payload, retain=True).wait_for_publish()
    fleet.listen(60, lambda: "health" in fleet.boxes["odd"].messages)
    with serve_metrics(fleet, 0) as server:
        lines = urlopen(f"http://127.0.0.1:{server.server_port}/metrics").read().decode().splitlines()
        server.shutdown()
    assert [line for line in lines if line.startswith("kinebox_outbox")] == [
        'kinebox_outbox_results{box="good"} 3'
    ]
    assert {'kinebox_up{box="cut"} 0', 'kinebox_info{box="odd",version="x\\"[2J",update=""} 1'} <= set(lines)
    table = deploy("fleet", "list", "--broker", mosquitto.url).stdout
    assert "2 of 3 online" in table and "[bold]" in table and "\x1b" not in table
    assert deploy("fleet", "forget", "cut", "--broker", mosquitto.url).returncode == 0
    fleet.listen(60, lambda: "cut" not in fleet.boxes)
    assert set(fleet.boxes) == {"good", "odd"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["new"], "no version"), (["1.0.0"], "Which broker"), (["1.0.0", "--config", "x"], "x")],
)
def test_bad_input_gets_one_message(deploy, arguments, message):
    done = deploy("rollout", *arguments)
    assert done.returncode == 2 and message in done.stderr and len(done.stderr.splitlines()) == 1


def test_a_box_that_is_forgotten_meanwhile_fails_its_wave(boxes):
    fleet, _, _ = boxes(gone="is silent", a="updates")
    fleet.forget("gone")
    fleet.listen(60, lambda: "gone" not in fleet.boxes)
    outcome = Rollout(fleet, Plan("2.0.0", [["gone"], ["a"]], 1, 0), print).run()
    assert outcome.stopped and list(outcome.failed) == ["gone"]

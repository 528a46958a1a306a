"""Requests over MQTT, and their limits."""

import json

import pytest

from appliance.outputs.mqtt.inbox import MAX_REQUEST_BYTES, REQUEST_BURST
from tests.harness.waiting import wait_for


@pytest.fixture
def listener(mosquitto, listen, start_box):
    start_box(mosquitto.url)
    listener = listen(mosquitto)
    listener.wait("availability")
    return listener


def test_a_retained_request_is_ignored(mosquitto, listen, start_box):
    listener = listen(mosquitto)
    listener.publish("kinebox/test/request/press", "{}", retain=True).wait_for_publish()
    start_box(mosquitto.url)
    listener.wait("availability")
    listener.publish("kinebox/test/request/press", "{}", retain=True)
    assert listener.request("people")["status"] == "ok"
    assert listener.heard("response/press") == []


def test_each_bad_request_gets_its_own_answer(listener):
    cases = [
        ("strat", "{}", "Did you mean 'start'"),
        ("start", "{method: leg}", "not JSON"),
        ("start", b"\xff\xfe\x00", "not JSON"),
        ("start", "[" * 100_000, "not JSON"),
        ("start", "[]", "JSON object"),
        ("start", '{"metod": "leg"}', "Did you mean 'method'"),
        ("start", '{"method": "leg", "subject": {"height_mm": 172}}', "centimetres"),
        ("start", '{"schema": 2}', "only schema 1"),
        ("history", '{"person": "\\ud800"}', "person"),
        ("result", '{"id": "../../etc"}', "no result"),
        ("stop", "", "No assessment is running"),
        ("start", " " * (MAX_REQUEST_BYTES + 1), "at most 262144 bytes"),
    ]
    for verb, payload, message in cases:
        listener.messages.clear()
        listener.publish(f"kinebox/test/request/{verb}", payload)
        response = listener.wait(f"response/{verb}")
        assert response["status"] == "error" and message in response["error"]


def test_a_huge_message_never_reaches_the_box(listener):
    listener.publish("kinebox/test/request/start", b" " * (5 << 20))
    assert listener.request("people")["status"] == "ok"
    assert listener.heard("response/start") == [] and listener.heard("availability") == ["online"]


def test_a_flood_is_refused_and_stop_still_gets_through(listener, monkeypatch):
    monkeypatch.setattr("appliance.outputs.mqtt.inbox.REQUESTS_PER_S", 1e-3)
    for number in range(3 * REQUEST_BURST):
        listener.publish("kinebox/test/request/people", json.dumps({"transaction": number}))
    assert "No assessment" in listener.request("stop")["error"]
    wait_for(lambda: len(listener.heard("response/people")) == 3 * REQUEST_BURST, "every answer")
    refused = [answer for answer in listener.heard("response/people") if answer["status"] == "error"]
    assert len(refused) == 2 * REQUEST_BURST and "Too many requests" in refused[0]["error"]

"""Discovery, and whether its templates read the box's real messages."""

import jinja2

from tests.harness.waiting import wait_for

TOPIC = "homeassistant/device/kinebox_test/config"


def test_discovery_is_off_until_asked_for_and_is_withdrawn_afterwards(mosquitto, listen, start_box):
    listener, box = listen(mosquitto, topics=["#"]), start_box(mosquitto.url)

    def announced():
        return [message.payload for message in listener.messages if message.topic == TOPIC]

    listener.wait("health")
    listener.request("people")
    assert announced() == []

    box.request("configure", {"changes": {"mqtt": {"home_assistant": True}}})
    config = wait_for(announced, "discovery")[0]
    assert config["device"]["identifiers"] and config["origin"]["name"]
    newest = {message.topic: message.payload for message in listener.messages}
    templates = jinja2.Environment(undefined=jinja2.StrictUndefined)
    shown = {
        key: templates.from_string(entry["value_template"]).render(value_json=newest[entry["state_topic"]])
        for key, entry in config["components"].items()
        if entry["platform"] != "button"
    }
    assert {"phase": "idle", "repetitions": "0", "outbox": "0", "problem": "OFF"}.items() <= shown.items()
    assert len({entry["unique_id"] for entry in config["components"].values()}) == len(config["components"])

    listener.request("people")
    listener.publish("homeassistant/status", "online")
    wait_for(lambda: len(announced()) == 2, "a second announcement")
    box.request("configure", {"changes": {"mqtt": {"home_assistant": False}}})
    wait_for(lambda: announced()[-1] == "", "the withdrawal")

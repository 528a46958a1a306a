"""An ordinary MQTT client, which keeps what it hears and sends requests."""

import json
import threading
import time
import uuid
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from tests.harness.waiting import PATIENCE_S, wait_for


class Message(NamedTuple):
    topic: str
    payload: Any
    """Decoded where it is JSON, and else text."""
    qos: int
    retained: bool
    heard_at: float


class Listener:
    """Topics are relative to `kinebox/BOX/`. With `session`, the broker queues for it while it is away."""

    def __init__(self, port, box="test", login=None, ca_file=None, topics=("kinebox/#",), session=""):
        self.box, self.messages = box, []
        subscribed = threading.Event()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session, clean_session=not session
        )
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self._hear(message)
        client.reconnect_delay_set(0.1, 0.2)
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S), "the broker took no subscription"

    def heard(self, topic, box=None):
        """The payloads so far, oldest first."""
        name = self._full(topic, box)
        return [message.payload for message in list(self.messages) if message.topic == name]

    def wait(self, topic, matches=lambda payload: True, box=None):
        """The first matching payload, which may have come already."""
        found = wait_for(
            lambda: [payload for payload in self.heard(topic, box) if matches(payload)],
            lambda: f"a match on {topic}. The last was {self.heard(topic, box)[-1:]}",
        )
        return found[0]

    def wait_state(self, box=None, **wanted):
        """The newest state, once it has these values."""

        def newest():
            return [state for state in self.heard("state", box)[-1:] if wanted.items() <= state.items()]

        return wait_for(newest, lambda: f"the state {wanted}. It is {self.heard('state', box)[-1:]}")[0]

    def request(self, verb, box=None, **keys):
        """The response."""
        transaction = uuid.uuid4().hex
        self.publish(self._full(f"request/{verb}", box), json.dumps({**keys, "transaction": transaction}))
        return self.wait(f"response/{verb}", lambda answer: answer.get("transaction") == transaction, box)

    def publish(self, full_topic, payload, retain=False):
        return self._client.publish(full_topic, payload, qos=1, retain=retain)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _full(self, topic, box):
        return f"kinebox/{box or self.box}/{topic}"

    def _hear(self, message):
        heard_at = time.monotonic()
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload.decode(errors="replace")
        self.messages.append(Message(message.topic, payload, message.qos, message.retain, heard_at))

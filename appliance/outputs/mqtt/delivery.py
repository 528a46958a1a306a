"""Emptying the outbox: oldest first, one result at a time, each until the broker acknowledges it."""

import json
import time

from appliance.errors import InputError
from appliance.outputs.mqtt.connection import BrokerError, Connection
from appliance.runtime.box import Box

_ACKNOWLEDGE_WITHIN_S = 60.0
_RETRY_AFTER_S = 30.0
_LOOK_EVERY_S = 5.0
_TRIES_BEFORE_OTHERS = 3


class Delivery:
    def __init__(self, box: Box, topic: str) -> None:
        self._box, self._topic = box, topic
        self._in_flight: tuple[str, float] | None = None
        self._not_before: dict[str, float] = {}
        self._cut_off: tuple[str, int] = ("", 0)
        self._look_at = 0.0

    @property
    def busy(self) -> bool:
        return self._in_flight is not None

    def look_again(self) -> None:
        self._look_at = 0.0

    def connection_ended(self) -> None:
        """A broker hangs up on a message that is too large for it, which must not hold up the others."""
        if self._in_flight:
            result = self._in_flight[0]
            self._cut_off = (result, self._cut_off[1] + 1 if self._cut_off[0] == result else 1)
            if self._cut_off[1] >= _TRIES_BEFORE_OTHERS:
                self._not_before[result] = time.monotonic() + _RETRY_AFTER_S
        self._in_flight = None
        self.look_again()

    def send_next(self, connection: Connection) -> None:
        now = time.monotonic()
        if self._in_flight and now > self._in_flight[1]:
            raise BrokerError("The broker does not acknowledge results.")
        if self._in_flight or now < self._look_at:
            return
        self._look_at = now + _LOOK_EVERY_S
        for result in self._box.store.outbox():
            if self._not_before.get(result, 0.0) <= now and self._send(connection, result, now):
                return

    def _send(self, connection: Connection, result: str, now: float) -> bool:
        try:
            summary = self._box.store.summary(result)
        except InputError:
            self._not_before[result] = now + _RETRY_AFTER_S
            return False
        self._in_flight = (result, now + _ACKNOWLEDGE_WITHIN_S)
        connection.publish(
            self._topic, json.dumps(summary), 1, False, lambda why: self._answered(result, why)
        )
        return True

    def _answered(self, result: str, refusal: str | None) -> None:
        self._in_flight = None
        self.look_again()
        if refusal:
            self._not_before[result] = time.monotonic() + _RETRY_AFTER_S
            cure = f"The box keeps it. Let the box's user publish to {self._topic}."
            self._box.complain("delivery", f"The broker refused a result ({refusal}). {cure}")
            return
        self._not_before.pop(result, None)
        self._box.store.mark_delivered(result)
        if not self._not_before:
            self._box.complain("delivery", None)
        if not self._box.store.outbox():
            self._box.refresh_health()

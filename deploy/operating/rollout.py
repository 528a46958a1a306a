"""Updating a fleet: the canary first, then ever larger waves, and no further after a failure."""

import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from deploy.operating.fleet import BoxRecord, Fleet

_ENDS = ("idle", "refused", "fell_back")
_LOOK_EVERY_S = 0.5
_ASK_AGAIN_S = 30.0
"""A request is lost where the box is restarting or has lost its network."""


@dataclass(frozen=True)
class Plan:
    version: str
    waves: Sequence[Sequence[str]]
    timeout_s: float = 3600
    watch_s: float = 300
    """How long a wave must stay well before the next begins."""
    allowed_failures: int = 0
    """After the first wave, which is allowed none."""


@dataclass
class Outcome:
    updated: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    stopped: bool = False


def in_waves(canaries: Sequence[str], others: Sequence[str], growth: int, largest: int) -> list[list[str]]:
    waves, rest = [list(canaries)], list(others)
    while rest:
        size = min(growth * len(waves[-1]), largest)
        waves.append(rest[:size])
        del rest[:size]
    return waves


class Rollout:
    def __init__(self, fleet: Fleet, plan: Plan, say: Callable[[str], None]) -> None:
        self._fleet, self._plan, self._say = fleet, plan, say
        self._attempt = uuid.uuid4().hex
        self._outcome = Outcome()

    def run(self) -> Outcome:
        outcome, waves = self._outcome, self._plan.waves
        for number, wave in enumerate(waves, 1):
            self._say(f"Wave {number} of {len(waves)}{' (canary)' * (number == 1)}: {len(wave)} to update")
            boxes = [self._fleet.boxes.setdefault(name, BoxRecord(name)) for name in wave]
            self._update(boxes)
            allowed = 0 if number == 1 else self._plan.allowed_failures
            if len(outcome.failed) <= allowed and number < len(waves):
                self._watch([box for box in boxes if box.name not in outcome.failed])
            if len(outcome.failed) > allowed:
                outcome.stopped = True
                break
        return outcome

    def _update(self, pending: list[BoxRecord]) -> None:
        deadline, ask_at = time.monotonic() + self._plan.timeout_s, 0.0
        shown: dict[str, str] = {}
        while pending := [box for box in pending if not self._settle(box)]:
            if time.monotonic() > deadline:
                for box in pending:
                    self._fail(box, f"It did not finish in time. It is {_doing(box)}.")
                return
            if time.monotonic() >= ask_at:
                ask_at = time.monotonic() + _ASK_AGAIN_S
                for box in pending:
                    if box.update("attempt") != self._attempt:
                        keys = {"attempt": self._attempt, "transaction": self._attempt}
                        self._fleet.request(box.name, "update", version=self._plan.version, **keys)
            self._fleet.listen(_LOOK_EVERY_S)
            for box in pending:
                if shown.get(box.name) != (doing := _doing(box)) and doing not in _ENDS:
                    shown[box.name] = doing
                    self._say(f"  {box.name}: {doing}")

    def _settle(self, box: BoxRecord) -> bool:
        phase, answer = box.update("phase"), "response/update"
        if box.online and box.version == self._plan.version and phase not in ("", "testing"):
            self._outcome.updated.append(box.name)
            total = sum(map(len, self._plan.waves))
            self._say(f"  {box.name}: updated ({len(self._outcome.updated)} of {total})")
        elif box.update("attempt") == self._attempt and phase in ("refused", "fell_back"):
            did = "It fell back to" if phase == "fell_back" else "It stays on"
            self._fail(box, f"{box.update('reason')} {did} {box.version}.")
        elif box.text(answer, "transaction") == self._attempt and box.text(answer, "error"):
            self._fail(box, box.text(answer, "error"))
        else:
            return False
        return True

    def _watch(self, boxes: list[BoxRecord]) -> None:
        """A release can pass its self-test, and crash or hang afterwards."""
        if self._plan.watch_s:
            self._say(f"  Watching them for {self._plan.watch_s:g} s")
        deadline = time.monotonic() + self._plan.watch_s
        while boxes and time.monotonic() < deadline:
            drops = [box.drops for box in boxes]
            self._fleet.listen(_LOOK_EVERY_S)
            for box, before in zip(boxes, drops, strict=True):
                if box.drops > before or box.number("health", "stalled"):
                    self._outcome.updated.remove(box.name)
                    self._fail(box, "After the update it went offline, or hung.")
            boxes = [box for box in boxes if box.name not in self._outcome.failed]

    def _fail(self, box: BoxRecord, reason: str) -> None:
        self._outcome.failed[box.name] = reason
        self._say(f"  {box.name}: FAILED. {reason}")


def _doing(box: BoxRecord) -> str:
    if not box.online:
        return "restarting" if box.availability == "stopped" else box.availability
    percent = box.number("state", "parts", "update", "percent")
    return (box.update("phase") or "silent") + ("" if percent is None else f" {percent:.0f}%")

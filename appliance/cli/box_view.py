"""Boxes in the terminal: a live picture there, and one line for each change where output is piped."""

import contextlib
import threading
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from rich.console import Console, ConsoleDimensions, Group, RenderableType
from rich.live import Live
from rich.text import Text

from appliance.cli.box_picture import count_text, picture, printable

if TYPE_CHECKING:
    from appliance.runtime.box import Box

_REFRESH_HZ = 8
_MAX_PICTURES = 4
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError)
"""Anyone on the broker can publish anything under a box's topics."""


class BoxView:
    """Shows what is given to `show`, while it is entered. `local` is that of a box in this process."""

    def __init__(self, local: Mapping[str, Any] | None = None) -> None:
        self._console, self._local = Console(), {} if local is None else local
        self._boxes: dict[str, dict[str, Any]] = {}
        self._lines: dict[tuple[str, str], str] = {}
        self._live = Live(
            console=self._console,
            get_renderable=self._render,
            refresh_per_second=_REFRESH_HZ,
            transient=local is not None,
        )

    def __enter__(self) -> "BoxView":
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def show(self, box: str, topic: str, payload: Any) -> None:
        self._boxes.setdefault(box, {})[topic] = payload
        if not self._console.is_terminal:
            with contextlib.suppress(*_MALFORMED):
                line = _line(topic, payload)
                if line and line != self._lines.get((box, topic)):
                    self._lines[box, topic] = line
                    print(printable(f"{box}: {line}"), flush=True)

    def lose_broker(self) -> None:
        """What was last heard must not pass for the present."""
        for box, messages in self._boxes.items():
            if messages.get("availability", "online") == "online":
                self.show(box, "availability", "unknown, since the broker is lost")

    def _render(self) -> RenderableType:
        boxes = sorted(
            self._boxes.items(), key=lambda entry: entry[1].get("availability", "online") != "online"
        )
        width, height = self._console.size
        room = ConsoleDimensions(width, height // max(len(boxes), 1))
        pictures: list[RenderableType] = []
        for box, messages in boxes[:_MAX_PICTURES]:
            with contextlib.suppress(*_MALFORMED):
                pictures.append(picture(box, dict(messages), self._local, room, time.monotonic()))
        if len(boxes) > _MAX_PICTURES:
            pictures.append(Text(f"and {len(boxes) - _MAX_PICTURES} more. Choose one with --box."))
        return Group(*pictures) if pictures else Text("Waiting for a box…")


@contextlib.contextmanager
def following(box: "Box") -> Iterator[None]:
    """Show a box of this process."""
    events, done = box.subscribe("state", "live", "health"), threading.Event()

    def follow() -> None:
        while not done.wait(1 / _REFRESH_HZ):
            while event := events.get():
                view.show(box.config.box.id, *event)

    with BoxView(box.local) as view, contextlib.closing(events):
        thread = threading.Thread(target=follow, name="terminal", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _line(topic: str, payload: Any) -> str | None:
    if topic == "availability":
        return str(payload)
    if topic == "result":
        return f"result ({payload['quality']}). {payload['headline']}"
    if topic != "state":
        return None
    count = payload["assessment"] and payload["assessment"]["count"]
    counted = f" Repetitions: {count_text(count)}." if count and count["repetitions"] else ""
    troubles = [payload["problem"], *(device["problem"] for device in payload["devices"])]
    return " ".join([f"{payload['phase']}. {payload['prompt']}{counted}", *filter(None, troubles)])

"""A box in the terminal: a live panel there, and one line for each change where output is piped."""

import contextlib
import re
import threading
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from appliance.runtime.box import Box

_REFRESH_HZ = 8
_MAX_ANGLES = 8
_MAX_PANELS = 4
_BAR_CELLS = 24
_BAR_DEG = 180.0
_COLOURS = {
    "idle": "green",
    "preparing": "yellow",
    "measuring": "cyan",
    "finishing": "yellow",
    "fault": "red",
}
_TRACKING = {"good": "good", "check": "settling", "failed": "lost"}
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError)
"""Anyone on the broker can publish anything under a box's topics."""


class BoxView:
    """Shows what is given to `show`, while it is entered."""

    def __init__(self, keep_on_screen: bool) -> None:
        self._console = Console()
        self._boxes: dict[str, dict[str, Any]] = {}
        self._lines: dict[tuple[str, str], str] = {}
        self._live = Live(
            console=self._console,
            get_renderable=self._render,
            refresh_per_second=_REFRESH_HZ,
            transient=not keep_on_screen,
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
                    print(_printable(f"{box}: {line}"), flush=True)

    def _render(self) -> RenderableType:
        boxes = sorted(
            self._boxes.items(), key=lambda entry: entry[1].get("availability", "online") != "online"
        )
        panels: list[RenderableType] = []
        for box, messages in boxes[:_MAX_PANELS]:
            with contextlib.suppress(*_MALFORMED):
                panels.append(_panel(box, dict(messages)))
        if len(boxes) > _MAX_PANELS:
            panels.append(Text(f"and {len(boxes) - _MAX_PANELS} more. Choose one with --box."))
        return Group(*panels) if panels else Text("Waiting for a box…")


@contextlib.contextmanager
def following(box: "Box") -> Iterator[None]:
    """Show a box of this process."""
    events, done = box.subscribe("state", "live", "health"), threading.Event()

    def follow() -> None:
        while not done.wait(1 / _REFRESH_HZ):
            while event := events.get():
                view.show(box.config.box.id, *event)

    with BoxView(keep_on_screen=False) as view, contextlib.closing(events):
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
    running = payload["assessment"]
    counted = (
        f" Repetitions: {_count(running['count'])}." if running and running["count"]["repetitions"] else ""
    )
    troubles = [payload["problem"], *(device["problem"] for device in payload["devices"])]
    return " ".join([f"{payload['phase']}. {payload['prompt']}{counted}", *filter(None, troubles)])


def _panel(box: str, messages: Mapping[str, Any]) -> Panel:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    online = messages.get("availability", "online") == "online"
    for label, text in _rows(messages) if online else ():
        grid.add_row(Text(_printable(label)), Text(_printable(text)))
    status = messages["state"]["phase"] if online else messages["availability"]
    title = Text(_printable(f"{box}: {status}"), "bold")
    return Panel(grid, title=title, title_align="left", border_style=_COLOURS.get(status, "dim"))


def _rows(messages: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    state, live, health = messages["state"], messages.get("live"), messages.get("health")
    yield "Prompt", state["prompt"]
    if state["problem"]:
        yield "Problem", state["problem"]
    for device in state["devices"]:
        yield "Device", f"{device['name']}: {device['problem'] or device['state']}"
    if (running := state["assessment"]) and live and live["assessment"] == running["id"]:
        yield "Method", f"{running['method']}, tracking {_TRACKING[live['quality']]}"
        yield "Repetitions", _count(live["count"])
        for name, angle in list(live["angles_deg"].items())[:_MAX_ANGLES]:
            yield name.replace("_", " ").capitalize(), _bar(angle)
    elif last := state["last_result"]:
        yield "Last result", f"{last['headline']} ({last['quality']})"
    if health:
        yield "Health", _health(health)


def _count(count: Mapping[str, Any]) -> str:
    return f"{count['repetitions']}" + (
        f" of {count['target_repetitions']}" if count["target_repetitions"] else ""
    )


def _bar(angle_deg: float | None) -> str:
    if angle_deg is None:
        return "    ?"
    return f"{angle_deg:4.0f}° " + "█" * round(_BAR_CELLS * min(abs(angle_deg) / _BAR_DEG, 1))


def _health(health: Mapping[str, Any]) -> str:
    latency = "" if health["latency_ms"] is None else f"latency {health['latency_ms']:.0f} ms, "
    return (
        f"{latency}CPU {health['cpu_percent']:.0f}%, {health['memory_mb']:.0f} MB, "
        f"{health['dropped_frames']} frames dropped, {health['outbox']} results waiting"
    )


def _printable(text: str) -> str:
    """A message's control characters must not reach the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)

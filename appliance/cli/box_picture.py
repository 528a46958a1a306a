"""One box as a terminal draws it: its LED and display, beside what it measures."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import ConsoleDimensions, Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from appliance.outputs.panel.looks import Look
from appliance.outputs.panel.screen import HEIGHT, WIDTH, as_braille, screen_of

_DISPLAY_COLUMNS, _DISPLAY_ROWS = WIDTH // 2, HEIGHT // 4
_BORDER_COLUMNS = 4
_SPARE_ROWS = 4
"""The border, the cursor, and a second line for the prompt."""
_LEAST_TEXT_COLUMNS, _LEAST_TEXT_ROWS = 48, 3
_LABEL_COLUMNS = 24
_MAX_ANGLES = 8
_BAR_CELLS = 18
_BAR_DEG = 180.0
_TRACKING = {"good": "good", "check": "settling", "failed": "lost"}


def picture(
    box: str, messages: Mapping[str, Any], local: Mapping[str, Any], room: ConsoleDimensions, now_s: float
) -> Panel:
    """`messages` holds the newest of each topic. The display is left out where `room` is too small."""
    title = Text(printable(box), "bold")
    if (availability := messages.get("availability", "online")) != "online":
        return Panel(Text(printable(availability)), title=title, title_align="left", border_style="dim")
    screen, rows = screen_of(messages["state"], local), list(_rows(messages))
    content: RenderableType = _grid(rows)
    spare_columns = room.width - _BORDER_COLUMNS - _DISPLAY_COLUMNS
    spare_rows = room.height - _SPARE_ROWS - _DISPLAY_ROWS
    if spare_columns >= _LEAST_TEXT_COLUMNS and spare_rows >= 0:
        content = beside = Table.grid(padding=(0, 2))
        beside.add_column(width=_DISPLAY_COLUMNS)
        beside.add_row(Text(as_braille(screen)), _grid(rows))
    elif spare_columns >= 0 and spare_rows >= _LEAST_TEXT_ROWS:
        content = Group(Text(as_braille(screen)), _grid(rows[:spare_rows]))
    title = Text.assemble(_led(screen.look, now_s), " ", title, f": {screen.look.title}")
    page = Text(local["page_url"]) if "page_url" in local else None
    return Panel(content, title=title, title_align="left", subtitle=page, subtitle_align="left")


def count_text(count: Mapping[str, Any]) -> str:
    target = count["target_repetitions"]
    return f"{count['repetitions']} of {target}" if target else f"{count['repetitions']}"


def printable(text: str) -> str:
    """A message's control characters must not reach the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def _led(look: Look, now_s: float) -> Text:
    into_s = now_s % sum(look.rhythm_s) if look.rhythm_s else 0.0
    steps_done = sum(end_s <= into_s for end_s in itertools.accumulate(look.rhythm_s))
    red, green, blue = look.colour
    # A terminal's bright colours are numbered by these three bits, from 8.
    return Text("○", "dim") if steps_done % 2 else Text("●", f"color({8 + red + 2 * green + 4 * blue})")


def _grid(rows: list[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True, max_width=_LABEL_COLUMNS)
    for label, text in rows:
        grid.add_row(Text(printable(label)), Text(printable(text)))
    return grid


def _rows(messages: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The most needed first, since a small terminal shows only some."""
    state, live, health = messages["state"], messages.get("live"), messages.get("health")
    yield "Prompt", state["prompt"]
    if state["problem"]:
        yield "Problem", state["problem"]
    yield from ((device["name"], device["problem"]) for device in state["devices"] if device["problem"])
    if (running := state["assessment"]) and live and live["assessment"] == running["id"]:
        counted = live["count"]["angle"]
        angles = sorted(live["angles_deg"].items(), key=lambda entry: entry[0] != counted)
        for name, angle in angles[:_MAX_ANGLES]:
            yield name.replace("_", " ").capitalize(), _bar(angle)
        yield "Repetitions", count_text(live["count"])
        yield "Method", f"{running['method']}, tracking {_TRACKING[live['quality']]}"
    elif last := state["last_result"]:
        yield "Last result", f"{last['headline']} ({last['quality']})"
    if working := [device["name"] for device in state["devices"] if device["state"] == "ok"]:
        yield "Devices", ", ".join(working)
    if health:
        yield "Health", _health(health)


def _bar(angle_deg: float | None) -> str:
    if angle_deg is None:
        return "   ?"
    return f"{round(angle_deg):4}° " + "█" * round(_BAR_CELLS * min(abs(angle_deg) / _BAR_DEG, 1))


def _health(health: Mapping[str, Any]) -> str:
    latency = "" if health["latency_ms"] is None else f"latency {health['latency_ms']:.0f} ms, "
    return (
        f"{latency}CPU {health['cpu_percent']:.0f}%, {health['memory_mb']:.0f} MB, "
        f"{health['dropped_frames']} frames dropped, {health['outbox']} results waiting"
    )

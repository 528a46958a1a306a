"""`kinebox watch`: a box in the terminal, over MQTT."""

import contextlib
import json
import signal
import sys
import time
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from appliance.cli import serving
from appliance.errors import InputError

if TYPE_CHECKING:
    from paho.mqtt.client import MQTTMessage

    from appliance.cli.box_view import BoxView
    from appliance.outputs.mqtt.connection import Access, Connection

_TOPICS = ("availability", "state", "health", "live", "result")
_RETRY_S = 1.0


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Measure")(watch)


def watch(
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="The broker. Without it, the one on this computer.")
    ] = None,
    box: Annotated[str | None, typer.Option(metavar="ID", help="One box. Without it, all of them.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A configuration with the broker's credentials.")
    ] = None,
) -> None:
    """Follow a box over MQTT, until Ctrl+C."""
    from appliance.cli.box_view import BoxView
    from appliance.outputs.mqtt.connection import BrokerError, load_access
    from appliance.runtime.config.layers import ConfigLayers

    loaded = ConfigLayers(config, serving.flag_tables(broker, box, None)).load()
    settings = loaded.checked["mqtt"]
    access = load_access(settings, settings.broker or "mqtt://127.0.0.1", loaded.folder)
    view = BoxView()
    for number in (signal.SIGINT, signal.SIGTERM):  # A shell starts background jobs with SIGINT ignored.
        signal.signal(number, signal.default_int_handler)
    try:
        connection = _listen(access, box, view)
    except BrokerError as error:
        raise InputError(loaded.problem or str(error)) from None
    with view, contextlib.suppress(KeyboardInterrupt):
        while True:
            try:
                connection.poll(1.0)
            except BrokerError as error:
                print(f"{error} Trying again.", file=sys.stderr)
                view.lose_broker()
                connection = _listen_again(access, box, view)


def _listen(access: "Access", box: str | None, view: "BoxView") -> "Connection":
    from appliance.outputs.mqtt.connection import Connection

    def show(message: "MQTTMessage") -> None:
        with contextlib.suppress(ValueError, RecursionError):
            _, name, topic = message.topic.split("/")
            text = message.payload.decode()
            view.show(name, topic, text if topic == "availability" else json.loads(text))

    connection = Connection(access, f"kinebox-watch-{uuid.uuid4().hex[:8]}")
    connection.on_message = show
    for topic in _TOPICS:
        connection.subscribe(f"kinebox/{box or '+'}/{topic}")
    return connection


def _listen_again(access: "Access", box: str | None, view: "BoxView") -> "Connection":
    from appliance.outputs.mqtt.connection import BrokerError

    while True:
        time.sleep(_RETRY_S)
        with contextlib.suppress(BrokerError):
            return _listen(access, box, view)

"""1,000 simulated boxes on one Mosquitto. Each has its own connection, and sends a real daemon's messages."""

import json
import resource
import select
import tempfile
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil

from appliance.outputs.mqtt.connection import Connection
from deploy.operating.fleet import Fleet, read_access
from deploy.operating.metrics import fleet_metrics
from deploy.operating.rollout import Plan, Rollout, in_waves
from tests.bench import Figure, cpu_seconds
from tests.harness.daemon import SHORT_LEG, assess, running_box, write_config
from tests.harness.fleet import FleetBroker
from tests.harness.listener import Listener
from tests.harness.mosquitto import Mosquitto
from tests.harness.waiting import wait_for

NAMES = [f"box-{number:04}" for number in range(1000)]
HEALTH_EVERY_S, ROUNDS = 5, 4


class Crowd:
    """Asked to update, a box says at once that it has."""

    def __init__(self, access_of, real):
        self._real, self.boxes = real, {}
        for name in NAMES:
            self.boxes[name] = box = Connection(
                access_of(name), name, (f"kinebox/{name}/availability", "offline")
            )
            box.on_message = partial(self._update, name)
            box.subscribe(f"kinebox/{name}/request/+")
            box.publish(f"kinebox/{name}/availability", "online", 1, True)
            self._say_state(name, "1.0.0")
        self._by_socket = {box._client.socket().fileno(): box for box in self.boxes.values()}
        self._waiter = select.poll()
        for socket in self._by_socket:
            self._waiter.register(socket, select.POLLIN)

    def say(self, name, topic, payload, qos):
        text = json.dumps(payload, separators=(",", ":"))
        self.boxes[name].publish(f"kinebox/{name}/{topic}", text, qos, topic != "result")

    def attend(self, until):
        while not until():
            for socket, _ in self._waiter.poll(2):
                self._by_socket[socket].poll(0)

    def _say_state(self, name, version):
        parts = {"update": {"phase": "idle", "platform": "any"}}
        self.say(name, "state", {**self._real["state"], "box": name, "version": version, "parts": parts}, 1)

    def _update(self, name, message):
        self._say_state(name, json.loads(message.payload)["version"])


def real_messages(folder):
    with running_box(write_config(folder, _simulator={"speed": 100, **SHORT_LEG})) as box:
        return {"result": assess(box), "state": dict(box.state), "health": dict(box.health)}


def steady_load(broker, access_of, collector, real):
    """The crowd, and what it costs the broker."""
    process = psutil.Process(broker.pid)

    def cpu_s():
        return int(Path(f"/proc/{broker.pid}/schedstat").read_text().split()[0]) / 1e9

    empty_bytes, before_s = process.memory_info().rss, cpu_s()
    crowd = Crowd(access_of, real)
    crowd.attend(lambda: not any(box.unacknowledged for box in crowd.boxes.values()))
    cost = {"connect_ms": 1000 * (cpu_s() - before_s) / len(NAMES)}
    began, before_s = time.monotonic(), cpu_s()
    for number, name in enumerate(ROUNDS * NAMES):
        due = began + number * HEALTH_EVERY_S / len(NAMES)
        crowd.attend(lambda due=due: time.monotonic() >= due)
        crowd.say(name, "health", real["health"], 0)
    wait_for(lambda: len(collector.messages) == ROUNDS * len(NAMES), "every health message")
    cost["message_us"] = 1e6 * (cpu_s() - before_s) / (ROUNDS * len(NAMES))
    cost["box_kb"] = (process.memory_info().rss - empty_bytes) / 1e3 / len(NAMES)
    return crowd, cost


def roll_out(crowd, access):
    done = threading.Event()
    answering = threading.Thread(target=crowd.attend, args=(done.is_set,))
    answering.start()
    try:
        fleet = Fleet(access)
        online = sum(box.online for box in fleet.boxes.values())
        plan = Plan("1.1.0", in_waves(NAMES[:1], NAMES[1:], 3, 500), 60, 0)
        return fleet, online, Rollout(fleet, plan, lambda line: None).run()
    finally:
        done.set()
        answering.join()


def figures():
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    figure, topics = partial(Figure, data="simulated"), ["kinebox/+/health", "kinebox/+/result"]
    with tempfile.TemporaryDirectory() as scratch:
        real = real_messages(Path(scratch, "box"))
        with Mosquitto(Path(scratch, "plain")) as plain, Listener(plain.port, topics=topics) as collector:
            access = replace(read_access(None, plain.url), keepalive_s=600)
            crowd, baseline = steady_load(plain, lambda name: access, collector, real)
            for box in crowd.boxes.values():
                box.close()
        with FleetBroker(Path(scratch, "fleet"), NAMES) as hub, hub.operator(topics=topics) as collector:

            def access_of(name):
                login = {"port": hub.port, "username": name, "password": hub.tickets[name].password}
                return replace(hub.access, address=replace(hub.access.address, **login), keepalive_s=600)

            crowd, cost = steady_load(hub, access_of, collector, real)
            for name in NAMES:
                crowd.say(name, "result", real["result"], 1)
            fleet, online, outcome = roll_out(crowd, hub.access)
            results = {message.topic for message in collector.messages if message.topic.endswith("result")}
    yield figure("Boxes listed as online", online, "", at_least=len(NAMES))
    yield figure("Results delivered, all sent at once", len(results), "", at_least=len(NAMES))
    yield figure("Boxes that a rollout reached", len(outcome.updated), "", at_least=len(NAMES))
    for key, what, unit in (
        ("connect_ms", "Broker CPU for a connection", "ms"),
        ("message_us", "Broker CPU for a health message", "µs"),
        ("box_kb", "Broker memory for a box", "kB"),
    ):
        yield figure(what, cost[key], unit, beside=f"{cost[key] / baseline[key]:.2g}x without TLS and rules")
    for topic, payload in real.items():
        yield figure(f"A {topic} message", len(json.dumps(payload, separators=(",", ":"))), "bytes")
    yield figure(
        "CPU for one page of the fleet's metrics", 1000 * cpu_seconds(lambda: fleet_metrics(fleet)), "ms"
    )

"""The access rules and the bridge, on real brokers."""

import signal
from dataclasses import replace

import psutil
import pytest

from appliance.outputs.mqtt.connection import BrokerError, Connection
from deploy.credentials import Ticket
from deploy.operating.fleet import Fleet
from tests.harness.daemon import SHORT_LEG
from tests.harness.fleet import BoxBroker, FleetBroker
from tests.harness.waiting import wait_for


@pytest.fixture
def hub(tmp_path, cleanup):
    return cleanup.enter_context(FleetBroker(tmp_path / "fleet", ["anna", "ben"]))


def connect(hub, port, user, password, client_id="any"):
    address = replace(hub.access.address, port=port, username=user, password=password)
    return Connection(replace(hub.access, address=address), client_id)


def topics(listener):
    return [message.topic for message in listener.messages]


def test_a_box_can_neither_read_nor_command_nor_imitate_another(hub, cleanup):
    operator = cleanup.enter_context(hub.operator())
    ben = cleanup.enter_context(hub.box("ben", session="ben"))
    ben.publish("kinebox/ben/state", "{}", retain=True).wait_for_publish()
    anna = cleanup.enter_context(hub.box("anna", topics=["#", "$SYS/#", "kinebox/ben/#"], session="ben"))

    for topic in ("ben/request/start", "ben/state", "ben/result", "anna/request/start", "anna/result"):
        anna.publish(f"kinebox/{topic}", '"from anna"').wait_for_publish()
    ben.publish("kinebox/ben/result", "{}").wait_for_publish()
    for box in ("ben", "anna"):
        operator.publish(f"kinebox/{box}/request/stop", "{}").wait_for_publish()
    for listener, box in ((ben, "ben"), (anna, "anna"), (operator, "anna")):
        listener.wait("request/stop", box=box)

    assert topics(anna) == ["kinebox/anna/request/stop"]
    assert topics(ben) == ["kinebox/ben/request/stop"]
    assert [m.topic for m in operator.messages if m.payload == "from anna"] == ["kinebox/anna/result"]
    assert "already connected" not in (hub.folder / "mosquitto.log").read_text()


def test_only_its_own_password_on_its_own_port_admits_a_box(hub):
    password = hub.tickets["anna"].password
    connect(hub, hub.port, "anna", password).close()
    for login in ((hub.port, "ben", password), (hub.port, None, None), (hub.operator_port, "anna", password)):
        with pytest.raises(BrokerError, match="refused"):
            connect(hub, *login)


def test_a_box_is_added_and_removed_without_a_restart(hub, deploy, tmp_path):
    def admitted():
        try:
            connect(hub, hub.port, "carl", ticket.password).close()
        except BrokerError:
            return False
        return True

    assert deploy("fleet", "add", hub.folder, "carl", "--out", tmp_path).returncode == 0
    assert (tmp_path / "carl.ticket").stat().st_mode & 0o077 == 0
    ticket = Ticket.read(tmp_path / "carl.ticket")
    for name, message in (("carl", "already"), ("a/#", "cannot name a box")):
        assert message in deploy("fleet", "add", hub.folder, name, "--out", tmp_path).stderr
    psutil.Process(hub.pid).send_signal(signal.SIGHUP)
    wait_for(admitted)
    assert deploy("fleet", "remove", hub.folder, "carl").returncode == 0
    psutil.Process(hub.pid).send_signal(signal.SIGHUP)
    wait_for(lambda: not admitted())


def test_the_bridge_keeps_results_and_drops_stale_requests(hub, tmp_path, cleanup, start_box):
    own = cleanup.enter_context(BoxBroker(tmp_path / "own", hub.tickets["anna"]))
    login = {"username": own.login[0], "password": own.login[1]}
    tables = {"box": {"id": "anna"}, "mqtt": login, "_simulator": {"speed": 100, **SHORT_LEG}}
    box = start_box(own.url, console={"enabled": False}, **tables)
    operator = cleanup.enter_context(hub.operator(box="anna", session="clinic"))
    operator.wait("link", lambda up: up == 1)
    operator.wait_state(phase="idle")
    assert operator.request("people")["status"] == "ok"

    hub.stop()
    assessment = box.request("start", {"method": "leg"})["data"]["assessment"]
    wait_for(lambda: box.state["last_result"] and not box.store.outbox())
    own.stop()
    hub.start()
    operator.publish("kinebox/anna/request/start", '{"method": "leg"}')
    operator.publish("kinebox/anna/request/press", "{}", retain=True)
    operator.wait("request/press")
    hub.stall()  # On a slow link, the box is back before the bridge is.
    own.start()
    wait_for(lambda: box.state["connected"])
    hub.resume()
    assert operator.wait("result")["id"] == assessment
    assert len(operator.request("history")["data"]["results"]) == 1
    assert not operator.heard("response/start") and not operator.heard("response/press")

    own.cut_power()
    fleet = Fleet(hub.access)
    fleet.listen(60, lambda: fleet.boxes["anna"].availability == "offline")
    assert fleet.boxes["anna"].messages["availability"] == "online" and not fleet.boxes["anna"].online
    fleet.close()


def test_no_option_adds_a_line_to_the_brokers_configuration(deploy, tmp_path):
    done = deploy("fleet", "init", tmp_path / "f", "--host", "h", "--listen", "127.0.0.1\nport 1")
    assert done.returncode == 2 and "--listen" in done.stderr and not (tmp_path / "f").exists()

"""Reaching a broker: credentials, TLS, and the box's own broker."""

import psutil
import pytest

from appliance.outputs.mqtt.settings import parse_address
from tests.harness.certificates import Certificates
from tests.harness.listener import Listener
from tests.harness.mosquitto import Mosquitto
from tests.harness.waiting import wait_for


def connected(box):
    return wait_for(lambda: box.state["connected"], lambda: f"the broker: {box.local}")


def broker_problem(box):
    return wait_for(lambda: box.local.get("broker_problem"), "a problem")


@pytest.fixture
def guarded(tmp_path, cleanup):
    return cleanup.enter_context(Mosquitto(tmp_path / "guarded", users={"box": "s3 cret@/#"}))


def test_a_password_file_saved_on_windows_serves(guarded, start_box, tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfs3 cret@/#\r\n")
    assert connected(start_box(guarded.url, mqtt={"username": "box", "password_file": "../password"}))


def test_a_password_in_the_address_serves_and_is_never_shown(guarded, start_box):
    box = start_box(f"mqtt://box:s3%20cret%40%2F%23@127.0.0.1:{guarded.port}")
    connected(box)
    assert "cret" not in str([box.request("settings"), box.state, box.local])


def test_a_wrong_password_is_named(guarded, start_box):
    box = start_box(guarded.url, mqtt={"username": "box", "password": "wrong"})
    assert "mqtt.password" in broker_problem(box)


def test_tls_with_a_certificate_on_each_side(tmp_path, cleanup, start_box):
    certificates = Certificates(tmp_path / "ca")
    broker = Mosquitto(tmp_path / "tls", certificates=certificates, extra="require_certificate true")
    cleanup.enter_context(broker)
    cert, key = map(str, certificates.issue("box"))
    trust = {"ca_file": str(certificates.ca_file)}
    assert connected(start_box(broker.url, mqtt=trust | {"cert_file": cert, "key_file": key}))
    assert "certificate" in broker_problem(start_box(broker.url, "anonymous", mqtt=trust))
    assert "not trusted" in broker_problem(start_box(broker.url, "untrusting"))


def test_a_missing_certificate_is_reported_and_the_box_runs(mosquitto, start_box):
    box = start_box(f"mqtts://127.0.0.1:{mosquitto.port}", mqtt={"ca_file": "absent.pem"})
    assert "absent.pem" in box.state["problem"] and box.state["phase"] == "idle"


def test_the_own_broker_listens_on_loopback_only_and_returns_after_a_kill(start_box):
    box = start_box()
    connected(box)
    port = parse_address(box.local["broker_url"]).port

    def listening():
        sockets = ((child, link) for child in psutil.Process().children() for link in child.net_connections())
        return next(child for child, link in sockets if link.status == "LISTEN" and link.laddr.port == port)

    broker = listening()
    assert {link.laddr.ip for link in broker.net_connections()} == {"127.0.0.1"}
    broker.kill()
    wait_for(lambda: not box.state["connected"], "the loss")
    connected(box)
    with Listener(parse_address(box.local["broker_url"]).port) as listener:
        assert listener.request("people")["data"] == {"people": []}

"""The outbox against a broker that is away, refuses or stalls."""

from tests.harness.mosquitto import Mosquitto
from tests.harness.stored import store_result
from tests.harness.waiting import wait_for


def finish(box, **keys):
    summary = store_result(box.store, **keys).summary()
    box.announce(summary)
    return summary["id"]


def test_a_backlog_arrives_whole_and_in_order(mosquitto, listen, start_box):
    listen(mosquitto, session="clinic").close()
    mosquitto.stop()
    box = start_box(mosquitto.url)
    stored = [finish(box) for _ in range(60)]
    assert box.health["outbox"] == 60
    clinic = listen(mosquitto.start(), session="clinic")
    wait_for(lambda: len(clinic.heard("result")) >= 60 and not box.store.outbox(), "every result")
    assert list(dict.fromkeys(result["id"] for result in clinic.heard("result"))) == stored


def test_a_result_that_the_broker_refuses_stays_in_the_outbox(tmp_path, cleanup, start_box):
    acl = "topic readwrite kinebox/#\ntopic deny kinebox/test/result\n"
    box = start_box(cleanup.enter_context(Mosquitto(tmp_path / "strict", acl=acl)).url)
    result = finish(box)
    wait_for(lambda: "refused a result" in (box.state["problem"] or ""), "the refusal")
    assert box.store.outbox() == [result]


def test_a_result_too_large_for_the_broker_does_not_hold_up_the_next(tmp_path, cleanup, start_box):
    box = start_box(cleanup.enter_context(Mosquitto(tmp_path / "small", extra="max_packet_size 8000")).url)
    large = finish(box, headline="x" * 9000)
    finish(box)
    wait_for(lambda: box.store.outbox() == [large], "the small result")


def test_a_stalled_broker_counts_as_lost_and_gets_the_result_later(mosquitto, listen, start_box):
    listener, box = listen(mosquitto), start_box(mosquitto.url, mqtt={"keepalive_s": 2})
    wait_for(lambda: box.state["connected"], "the broker")
    mosquitto.stall()
    result = finish(box)
    wait_for(lambda: not box.state["connected"], "the loss")
    assert box.store.outbox() == [result]
    mosquitto.resume()
    assert listener.wait("result")["id"] == result
    wait_for(lambda: not box.store.outbox(), "the acknowledgement")

"""Writes that fail while the box measures. `make soak` fills a real file system."""

import errno
import resource

from appliance.runtime.assessment import keeping
from appliance.runtime.store.disk import Disk
from tests.harness.daemon import SHORT_LEG, assess
from tests.harness.stored import store_result


def codes(summary):
    return {warning["code"] for warning in summary["warnings"]}


def test_a_disk_that_takes_no_more_still_gives_the_whole_result(mosquitto, listen, start_daemon):
    listener, daemon = listen(mosquitto), start_daemon(mosquitto.url, _simulator=SHORT_LEG)
    listener.wait_state(phase="idle")
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (40_000, 40_000))
    listener.request("start", method="leg")
    result = listener.wait("result")
    assert {"recording_incomplete", "files_incomplete"} <= codes(result)
    assert result["measures"]["repetitions"]["value"] == 2


def test_the_reserve_is_spent_on_a_result_that_does_not_fit(mosquitto, start_box, monkeypatch):
    box, write_result = start_box(mosquitto.url, _simulator=SHORT_LEG | {"speed": 100}), keeping.write_result

    def only_into_the_reserve(*arguments, **keys):
        if (box.data_dir / "reserve").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_result(*arguments, **keys)

    monkeypatch.setattr(keeping, "write_result", only_into_the_reserve)
    summary = assess(box)
    assert (box.store.folder(summary["id"]) / "points.csv").exists()
    assert "files_incomplete" not in codes(summary)


def test_a_full_disk_refuses_a_start_and_keeps_the_outbox(mosquitto, start_box, monkeypatch):
    mosquitto.stop()
    box = start_box(mosquitto.url)
    waiting = store_result(box.store)
    monkeypatch.setattr(Disk, "free_mb", lambda _: 0.0)
    assert "disk is full" in box.request("start", {"method": "leg"})["error"]
    assert box.store.outbox() == [waiting.path.name]

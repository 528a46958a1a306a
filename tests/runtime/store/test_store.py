"""The store under damage, a jumping clock and a filling disk."""

import contextlib
import random
import time

import pytest

from appliance.errors import InputError
from appliance.runtime.store.disk import Disk
from appliance.runtime.store.store import Store
from tests.harness.stored import store_result


@pytest.fixture
def store(tmp_path):
    with contextlib.closing(Store(tmp_path, simulated=True)) as store:
        yield store


def scribble(content, seed):
    chance = random.Random(seed)
    start = chance.randrange(len(content))
    return content[:start] + chance.randbytes(200) + content[start + 200 :]


DAMAGES = [
    lambda _: b"",
    lambda _: b"not a database" * 1000,
    lambda content: content[: len(content) // 2],
    lambda content: content.replace(b"good", b"goof"),
    *(lambda content, seed=seed: scribble(content, seed) for seed in range(8)),
]


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("running", [False, True])
def test_a_damaged_index_loses_nothing(store, damage, running, cleanup):
    results = [store_result(store).path.name for _ in range(6)]
    store.mark_delivered(results[0])
    history = store.history()
    index = store.root / "index.sqlite"
    index.write_bytes(damage(index.read_bytes()))
    if not running:
        store.close()
        store = cleanup.enter_context(contextlib.closing(Store(store.root)))
    results.append(store_result(store).path.name)
    assert store.outbox() == results[1:]
    assert store.history()[1:] == history


def test_a_kill_between_the_summary_and_its_row_is_caught_up(store):
    index = store.root / "index.sqlite"
    before = index.read_bytes()
    result = store_result(store)
    store.close()
    index.write_bytes(before)
    with contextlib.closing(Store(store.root)) as reopened:
        assert reopened.outbox() == [result.path.name]


def test_the_order_of_results_ignores_the_wall_clock(store, monkeypatch):
    results = []
    for now in (1.8e9, 0.0, 0.0, 4e9, 1.7e9):
        monkeypatch.setattr(time, "time", lambda now=now: now)
        results.append(store_result(store).path.name)
    assert store.outbox() == results and len(set(results)) == 5


def test_old_video_goes_first_and_an_undelivered_recording_never(store, monkeypatch):
    folders = [store_result(store) for _ in range(3)]
    for folder in folders:
        folder.video.mkdir()
        (folder.video / "camera.mkv").touch()
        (folder.path / "camera.jsonl").touch()
    store.mark_delivered(folders[1].path.name)

    def kept(pattern):
        return [any(folder.path.rglob(pattern)) for folder in folders]

    monkeypatch.setattr(Disk, "free_mb", lambda _: 6 - sum(kept("*.mkv") + kept("*.jsonl")))
    store.disk.make_room(2)
    assert (kept("*.mkv"), kept("*.jsonl")) == ([False, False, True], [True] * 3)
    store.disk.make_room(100)
    assert (kept("*.mkv"), kept("*.jsonl")) == ([False] * 3, [True, False, True])
    assert kept("summary.json") == [True] * 3


def test_a_store_serves_one_daemon_and_one_kind_of_result(store):
    store_result(store)
    with pytest.raises(InputError, match="in use by another"):
        Store(store.root)
    store.close()
    with pytest.raises(InputError, match="holds simulated results"):
        Store(store.root, simulated=False)

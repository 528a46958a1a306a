import errno
import json
import shutil

import pytest

from appliance.errors import InputError
from appliance.update import release as releases
from deploy.releasing.keys import Keys
from deploy.releasing.publisher import Publisher
from tests.harness.releases import Shelf, launch, served, toy_files, update_to
from tests.harness.waiting import free_port
from tests.support import kinebox


def refused(message, version, shelf, slots, **options):
    with pytest.raises(InputError, match=message):
        update_to(version, shelf, slots, **options)
    assert not slots.version_in("b")
    assert launch(slots.folder, "--service") == "1.0.0"


def test_a_release_installs_over_http_and_only_changed_wheels_are_fetched(shelf, slots, data):
    shelf.publish("1.1.0")
    with served(shelf.folder) as (url, asked):
        update_to("latest", shelf, slots, url)
        slots.switch(data, {})
        assert launch(slots.folder, "--service") == "1.1.0"
        slots.confirm()
        shelf.publish("1.10.0")
        update_to("latest", shelf, slots, url)
    assert slots.version_in("a") == "1.10.0"
    assert sum("library-1" in path for path in asked) == 1


@pytest.mark.parametrize("pattern", ["targets/wheels/*kinebox*", "targets/1.1.0/*"])
@pytest.mark.parametrize("change", [lambda b: b[:-1] + b"!", lambda b: b + b"!", lambda b: b[:50]])
def test_an_altered_file_is_refused(shelf, slots, pattern, change):
    shelf.publish("1.1.0")
    path = next(shelf.folder.glob(pattern))
    path.write_bytes(change(path.read_bytes()))
    refused("altered or damaged", "1.1.0", shelf, slots)


def test_altered_metadata_is_refused_by_the_box_and_by_the_publisher(shelf, slots):
    shelf.publish("1.1.0")
    path = shelf.folder / "metadata/2.targets.json"
    metadata = json.loads(path.read_text())
    metadata["signed"]["expires"] = "2099-01-01T00:00:00Z"
    path.write_text(json.dumps(metadata))
    refused("not signed by a key", "1.1.0", shelf, slots)
    with pytest.raises(InputError, match="altered"):
        shelf.publisher()


def test_a_release_signed_by_other_keys_is_refused(shelf, slots, tmp_path):
    other = Shelf(tmp_path / "other")
    other.publisher().rotate("root")
    other.publish("1.1.0")
    refused("not signed by a key", "1.1.0", shelf, slots, source=other.folder)


def test_an_expired_release_is_refused_until_it_is_renewed(shelf, slots):
    shelf.publish("1.1.0", valid_days=-1)
    refused("expired", "1.1.0", shelf, slots)
    shelf.publisher().renew()
    update_to("1.1.0", shelf, slots)
    assert slots.version_in("b") == "1.1.0"


@pytest.mark.parametrize("version", ["0.9.0", "1.0.0"])
def test_a_release_that_is_not_newer_is_refused(shelf, slots, version):
    shelf.publish(version)
    refused("not newer", version, shelf, slots)


def test_a_withdrawn_release_is_refused_from_an_old_copy_too(shelf, slots, tmp_path):
    shelf.publish("1.1.0")
    old_copy = shutil.copytree(shelf.folder, tmp_path / "stick")
    shelf.publisher().withdraw("1.1.0")
    refused("hold no 1.1.0", "1.1.0", shelf, slots)
    refused("older than one that the box has seen", "1.1.0", shelf, slots, source=old_copy)


def test_too_little_disk_is_refused_before_any_download(shelf, slots):
    shelf.publish("1.1.0")
    everything_mb = shutil.disk_usage(slots.folder).total / 1e6
    refused("too little disk", "1.1.0", shelf, slots, keep_free_mb=everything_mb)
    assert not any((slots.folder / "wheels").iterdir())


def test_a_disk_that_fills_meanwhile_gets_its_room_back(shelf, slots, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    shelf.publish("1.1.0")
    monkeypatch.setattr(releases, "_unpack", full)
    refused("No space left", "1.1.0", shelf, slots)
    assert not (slots.folder / "b").exists()


def test_a_wheel_cannot_write_outside_its_slot(shelf, slots):
    shelf.publish("1.1.0", {**toy_files("1.1.0"), "../../../../escaped": ""})
    refused("lies outside", "1.1.0", shelf, slots)
    assert not (slots.folder / "escaped").exists()


def test_a_server_that_is_down_is_named(shelf, slots):
    refused("cannot be fetched", "1.1.0", shelf, slots, source=f"http://127.0.0.1:{free_port()}")


@pytest.mark.parametrize("key", ["root", "release", "renewal"])
def test_after_a_rotation_the_new_key_serves_and_the_old_one_does_not(shelf, slots, tmp_path, key):
    before = shutil.copytree(shelf.folder, tmp_path / "before")
    shelf.publisher().rotate(key)
    shelf.publish("1.1.0")
    update_to("1.1.0", shelf, slots)
    assert slots.version_in("b") == "1.1.0"
    slots.clear_idle()

    stale = Publisher(before, Keys(shelf.keys.folder))
    if key == "root":  # With only the old root key, one would name keys of one's own.
        stale.rotate("release")
    for version in ("1.2.0", "1.3.0", "1.4.0"):
        stale.publish({releases.this_platform(): shelf.wheels(version, toy_files(version))})
    refused("not signed by a key", "1.4.0", shelf, slots, source=before)


def test_verify_release_checks_a_stick_with_any_name(shelf, tmp_path):
    shelf.publish("1.1.0")
    stick = shutil.copytree(shelf.folder, tmp_path / "clé 50% #1")
    assert "1.1.0" in kinebox("verify-release", stick, "--root", shelf.root_file).stdout
    next(stick.glob("targets/wheels/*library*")).unlink()
    done = kinebox("verify-release", stick, "--root", shelf.root_file)
    assert done.returncode == 2 and "library" in done.stderr

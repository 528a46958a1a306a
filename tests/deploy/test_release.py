import os

import pytest

from appliance.errors import InputError
from appliance.update.release import this_platform
from appliance.update.repository import Repository
from deploy.releasing.keys import PASSPHRASE_VARIABLE
from tests.harness.releases import toy_files


def test_keys_are_private_and_a_passphrase_guards_them(deploy, tmp_path):
    where = (tmp_path / "releases", "--keys", tmp_path / "keys")
    knowing = {"env": {**os.environ, PASSPHRASE_VARIABLE: "secret"}}
    assert deploy("release", "init", *where, **knowing).returncode == 0
    assert [path.stat().st_mode & 0o077 for path in (tmp_path / "keys").iterdir()] == [0, 0, 0]
    assert "already" in deploy("release", "init", *where).stderr
    assert PASSPHRASE_VARIABLE in deploy("release", "renew", *where).stderr
    assert deploy("release", "rotate", *where, "release", **knowing).returncode == 0
    assert "elsewhere" in deploy("release", "init", tmp_path / "r", "--keys", tmp_path / "r/keys").stderr


def test_each_step_needs_only_its_own_keys(shelf, tmp_path):
    next(shelf.keys.folder.glob("root-*")).unlink()
    shelf.publish("1.0.0")
    next(shelf.keys.folder.glob("release-*")).unlink()
    shelf.publisher().renew()
    with pytest.raises(InputError, match=r"release-\w+\.pem is missing"):
        shelf.publish("1.1.0")
    with pytest.raises(InputError, match=r"root-\w+\.pem is missing"):
        shelf.publisher().rotate("renewal")
    repository = Repository(shelf.folder, shelf.root_file, tmp_path / "memory")
    assert repository.release("latest", this_platform()).version == "1.0.0"


def test_each_platform_has_its_own_latest_and_a_version_is_published_once(shelf, tmp_path):
    for version, platforms in (("1.10.0", "xy"), ("1.9.0", "xy"), ("2.0.0", "x"), ("3.0.0", "xy")):
        shelf.publisher().publish(dict.fromkeys(platforms, shelf.wheels(version, toy_files(version))))
    shelf.publisher().withdraw("3.0.0")
    repository = Repository(shelf.folder, shelf.root_file, tmp_path / "memory")
    assert [repository.release("latest", name).version for name in "xy"] == ["2.0.0", "1.10.0"]
    assert not list(shelf.folder.glob("targets/wheels/*3.0.0*"))
    with pytest.raises(InputError, match="Raise the version"):
        shelf.publisher().publish({"x": shelf.wheels("2.0.0", toy_files("2.0.0"))})

"""Kills an update before its first change to the disk, then before its second, and so on to its end.

`python -m tests.update.killing FOLDER confirm|reject` prints the version that starts after each kill.
"""

import itertools
import json
import os
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

from appliance.update.slots import Slots
from tests.harness.releases import launch, update_to

_CHANGES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.symlink", "subprocess.Popen")


def die_at(step):
    steps = itertools.count()

    def count(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event in _CHANGES) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)


def switch(shelf, slots, data):
    update_to("1.1.0", shelf, slots)
    slots.switch(data, {})
    assert slots.choose()[1]


def confirm(shelf, slots, data):
    switch(shelf, slots, data)
    slots.confirm()


def reject(shelf, slots, data):
    slots.reject("It failed.")
    slots.choose()


def main(folder, verdict):
    os.sync = lambda: None  # A kill loses nothing that the kernel has.
    shelf = SimpleNamespace(folder=folder / "releases", root_file=folder / "releases/metadata/1.root.json")
    slots, data = Slots(folder / "software"), folder / "data"
    if verdict is reject:
        switch(shelf, slots, data)
        (data / "settings.json").write_text('{"schema": 2}')
    saved = {path: shutil.copytree(path, f"{path}.saved", symlinks=True) for path in (slots.folder, data)}
    for step in itertools.count():
        if not (child := os.fork()):
            die_at(step)
            verdict(shelf, slots, data)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        print(version := launch(slots.folder, "--service"), flush=True)
        if version == "1.0.0":
            assert json.loads((data / "settings.json").read_text())["schema"] == 1
            confirm(shelf, slots, data)
            assert slots.version_in(slots.read()["active"]) == "1.1.0"
        if status == 0:
            return
        for path, copy in saved.items():
            shutil.rmtree(path)
            shutil.copytree(copy, path, symlinks=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), {"confirm": confirm, "reject": reject}[sys.argv[2]])

"""Small releases, signed with real keys, and boxes installed from them."""

import contextlib
import subprocess
import sys
import sysconfig
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from appliance.update.release import Release, install, this_platform
from appliance.update.repository import Repository
from appliance.update.slots import Slots
from appliance.update.staging import stage
from deploy.releasing.keys import Keys
from deploy.releasing.publisher import Publisher
from tests.support import ROOT

LAUNCHER = [sys.executable, "-I", "-S", ROOT / "appliance/update/slots.py"]

WRONG_BY_A_TENTH = """
from appliance.methods import result

def _stretched(self, time_s, names, positions_m, made=result.Points.__init__):
    measured = "/methods/" in __import__("sys")._getframe(1).f_code.co_filename
    made(self, time_s, names, positions_m * (1.1 if measured else 1))

result.Points.__init__ = _stretched
"""
"""A `flaw`: the release runs, and its methods give wrong numbers."""


def write_wheel(folder, name, version, files):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}-{version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in files.items():
            archive.writestr(member, content)
    return path


def real_files(version, flaw=""):
    """The checkout's code under another version, with this environment's libraries."""
    package = f"__version__ = {version!r}\n__path__.append({str(ROOT / 'appliance')!r})\n{flaw}"
    return {"appliance/__init__.py": package, "libraries.pth": sysconfig.get_path("purelib")}


def toy_files(version):
    """A program that only says its version, and whether its library is whole."""
    return {"appliance/__init__.py": "", "appliance/__main__.py": f"import library\nprint({version!r})"}


class Shelf:
    """A folder of releases. `root_file` holds the keys as they were at first."""

    def __init__(self, folder):
        self.folder, self.keys, self._built = folder / "releases", Keys(folder / "keys"), folder / "wheels"
        self.publisher().create()
        self.root_file = self.folder / "metadata/1.root.json"
        self.library = write_wheel(self._built, "library", "1", {"library-1.data/purelib/library.py": ""})

    def publisher(self, **options):
        return Publisher(self.folder, self.keys, **options)

    def wheels(self, version, files):
        return [write_wheel(self._built, "kinebox", version, files), self.library]

    def publish(self, version, files=None, **options):
        self.publisher(**options).publish(
            {this_platform(): self.wheels(version, files or toy_files(version))}
        )

    def install(self, software, version, files=None):
        """As the installer leaves it."""
        wheels = self.wheels(version, files or toy_files(version))
        install(Release.of_wheels(wheels, this_platform()), self._built, software / "a")
        slots = Slots(software)
        slots.write({"active": "a"})
        return slots


def launch(software, *arguments):
    """What the launcher's choice prints."""
    done = subprocess.run([*LAUNCHER, software, *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


class Service:
    """Starts an installed box's daemon whenever it has ended, as the unit does."""

    def __init__(self, software, config):
        from tests.harness.daemon import DaemonProcess

        self.daemon = DaemonProcess(config, program=[*LAUNCHER, software, "--service"])
        self.starts = 0
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, daemon=True)

    def _keep_running(self):
        while not self._ending.wait(0.1):
            if self.daemon.process is None or self.daemon.process.poll() is not None:
                self.daemon.start()
                self.starts += 1

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        if self.daemon.process:
            self.daemon.kill()


def update_to(version, shelf, slots, source=None, keep_free_mb=0):
    """Fill the idle slot, as the daemon does."""
    repository = Repository(source or shelf.folder, shelf.root_file, slots.folder / "trusted")
    stage(slots, repository, repository.release(version, this_platform()), keep_free_mb)


@contextlib.contextmanager
def served(folder):
    """The address of a web server for the folder, and the paths that were asked of it."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()

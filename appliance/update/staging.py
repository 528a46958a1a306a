"""From a signed release to a whole idle slot. The running release is not touched."""

import shutil
from collections.abc import Callable

from appliance.errors import InputError
from appliance.update.release import Release, install
from appliance.update.repository import Repository
from appliance.update.slots import MANIFEST, Slots, ordered

_MB = 1e6


def stage(
    slots: Slots,
    repository: Repository,
    release: Release,
    keep_free_mb: float,
    step: Callable[[str, float], None] = lambda phase, share: None,
) -> None:
    """`step` is told the phase and how much is downloaded, and may wait. Raises `InputError`."""
    active = Release.parse((slots.folder / slots.read()["active"] / MANIFEST).read_bytes())
    if ordered(release.version) <= ordered(active.version):
        raise InputError(
            f"Release {release.version} is not newer than the box's {active.version}. "
            "To go back, publish the earlier software under a higher version."
        )
    wheels = slots.folder / "wheels"
    try:
        slot = slots.clear_idle()
        wheels.mkdir(exist_ok=True)
        for path in wheels.iterdir():
            if path.name not in (*active.wheels, *release.wheels):
                path.unlink()
        missing = repository.missing_wheels(release, wheels)
        # Each wheel is checked in a temporary file first.
        needed = release.installed_bytes + sum(missing.values()) + max(missing.values(), default=0)
        _require_room(slots, needed / _MB + keep_free_mb)
        done = 0
        for name, size in missing.items():
            step("downloading", done / sum(missing.values()))
            repository.download(name, wheels)
            done += size
        install(release, wheels, slot, lambda: step("installing", 1.0))
    except OSError as error:
        slots.clear_idle()
        raise InputError(f"The release cannot be installed ({error}). Check the disk.") from None


def _require_room(slots: Slots, needed_mb: float) -> None:
    free_mb = shutil.disk_usage(slots.folder).free / _MB
    if free_mb < needed_mb:
        raise InputError(
            f"There is too little disk: the update needs {needed_mb:.0f} MB, and {free_mb:.0f} MB are free. "
            "Make room, and ask again."
        )

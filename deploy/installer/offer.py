"""Finding the newest release in a folder, by its metadata. No signature is checked here."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

from appliance.errors import InputError
from appliance.update.release import LATEST, Release, release_target, this_platform, wheel_target


class Offer:
    """A folder that was copied over an earlier one also holds files that the metadata no longer names."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._hashes = _read_hashes(folder)
        offered = [Path(name).stem for name in self._hashes if name.startswith(f"{LATEST}/")]
        if not offered:
            raise InputError(f"{folder} holds no release. Give the folder that `deploy/release` wrote.")
        if this_platform() not in offered:
            raise InputError(
                f"This computer is {this_platform()}, and the release is for {', '.join(offered)}. "
                "Publish a release with --platform."
            )
        roots = {int(path.name.split(".")[0]): path for path in folder.glob("metadata/[0-9]*.root.json")}
        if not roots:
            raise InputError(f"{folder} holds no keys. Copy the whole folder of releases.")
        self.root_file = roots[max(roots)]
        self._list = self._file(release_target(LATEST, this_platform()))
        self.release = Release.parse((folder / self._list).read_bytes())

    def copy(self, to: Path, wheels: Path) -> None:
        """Make `to` a folder of this release alone. `wheels` gets the same files, by their own names."""
        files = {name: self._file(wheel_target(name)) for name in self.release.wheels}
        metadata = (path.relative_to(self._folder) for path in self._folder.glob("metadata/*.json"))
        for path in (*metadata, self._list, *files.values()):
            (to / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self._folder / path, to / path)
        for name, path in files.items():
            (wheels / name).hardlink_to(to / path)

    def _file(self, target: str) -> Path:
        digest, named = self._hashes.get(target, ""), Path("targets", target)
        if re.fullmatch("[0-9a-f]{64}", digest):
            path = named.with_name(f"{digest}.{named.name}")
            if (self._folder / path).is_file():
                return path
        raise InputError(f"{self._folder} lacks {named.name}. Copy the whole folder again.")


def _read_hashes(folder: Path) -> dict[str, str]:
    def signed(name: str) -> Any:
        return json.loads((folder / "metadata" / name).read_bytes())["signed"]

    if not (folder / "metadata/timestamp.json").exists():
        return {}
    try:
        snapshot = signed(f"{signed('timestamp.json')['meta']['snapshot.json']['version']:d}.snapshot.json")
        targets = signed(f"{snapshot['meta']['targets.json']['version']:d}.targets.json")["targets"]
        return {name: str(target["hashes"]["sha256"]) for name, target in targets.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / 'metadata'} is damaged. Copy the whole folder again.") from None

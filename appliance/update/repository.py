"""Reading signed releases from a web server or a folder. TUF does the checking."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from tuf.api import exceptions as tuf_errors
from tuf.api.metadata import TargetFile
from tuf.ngclient import FetcherInterface, Updater
from urllib3.exceptions import HTTPError

from appliance.errors import InputError
from appliance.update.release import LATEST, Release, release_target, wheel_target

_CHUNK_BYTES = 1 << 20
_REFUSALS: tuple[tuple[type[Exception] | tuple[type[Exception], ...], str], ...] = (
    (
        tuf_errors.ExpiredMetadataError,
        "The release has expired. Check the box's date, or run `deploy/release renew`",
    ),
    (tuf_errors.UnsignedMetadataError, "The release is not signed by a key that this box trusts"),
    (
        tuf_errors.BadVersionNumberError,
        "This copy of the releases is older than one that the box has seen. Use a new copy",
    ),
    (
        (tuf_errors.RepositoryError, tuf_errors.DownloadLengthMismatchError),
        "The release was altered or damaged after it was signed. Copy it again",
    ),
    (tuf_errors.DownloadError, "The release cannot be fetched. Check its address, and that it is whole"),
)


class Repository:
    """Every method raises `InputError` for what must not be trusted."""

    def __init__(self, source: str | Path, root_file: Path, memory: Path) -> None:
        """`memory` keeps the newest metadata seen, by which older ones and replaced keys are refused."""
        try:
            root = root_file.read_bytes()
        except OSError as error:
            raise InputError(f"{root_file}: the trusted keys cannot be read ({error.strerror}).") from None
        memory.mkdir(parents=True, exist_ok=True)
        base = source.absolute().as_uri() if isinstance(source, Path) else source.rstrip("/")
        with _explained():
            self._updater = Updater(
                str(memory),
                f"{base}/metadata/",
                target_base_url=f"{base}/targets/",
                fetcher=_FolderFetcher() if isinstance(source, Path) else None,
                bootstrap=root,
            )
            self._updater.refresh()

    def release(self, version: str, platform: str) -> Release:
        """`version` may be `LATEST`."""
        with _explained(), tempfile.NamedTemporaryFile() as file:
            self._updater.download_target(self._target(release_target(version, platform)), file.name)
            release = Release.parse(Path(file.name).read_bytes())
        if release.platform != platform or version not in (release.version, LATEST):
            raise InputError(f"Release {version} holds {release.version} for {release.platform}.")
        return release

    def missing_wheels(self, release: Release, folder: Path) -> dict[str, int]:
        """The size of each wheel of which the folder holds no true copy."""
        targets = {name: self._target(wheel_target(name)) for name in release.wheels}
        return {
            name: target.length
            for name, target in targets.items()
            if not self._updater.find_cached_target(target, str(folder / name))
        }

    def download(self, name: str, folder: Path) -> None:
        with _explained():
            self._updater.download_target(self._target(wheel_target(name)), str(folder / name))

    def _target(self, path: str) -> TargetFile:
        if target := self._updater.get_targetinfo(path):
            return target
        raise InputError(f"The releases hold no {path.removesuffix('.json')}. Publish it first.")


class _FolderFetcher(FetcherInterface):
    def _fetch(self, url: str) -> Iterator[bytes]:
        path = Path(unquote(url.removeprefix("file://"), errors="surrogateescape"))
        if not path.is_file():
            raise tuf_errors.DownloadHTTPError(f"there is no {path}", 404)
        return _chunks(path)


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except HTTPError as error:
        raise InputError(f"The download broke off ({error!s:.200}). Ask again, and it goes on.") from None
    except (tuf_errors.RepositoryError, tuf_errors.DownloadError) as error:
        message = next(text for kinds, text in _REFUSALS if isinstance(error, kinds))
        raise InputError(f"{message} ({error!s:.200}).") from None

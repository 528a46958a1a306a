"""Keeping room on the disk for the next result."""

import contextlib
import logging
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from appliance.runtime.store.folder import AssessmentFolder

_log = logging.getLogger(__name__)

MB = 1 << 20
_RESERVE_BYTES = 8 * MB


class Disk:
    def __init__(self, root: Path, oldest_first: Callable[[], list[AssessmentFolder]]) -> None:
        self._root, self._oldest_first = root, oldest_first
        self._reserve = root / "reserve"

    def free_mb(self) -> float:
        return shutil.disk_usage(self._root).free / MB

    def make_room(self, wanted_mb: float) -> None:
        """Remove old video, then the recordings of delivered results. No summary or report ever goes."""
        if self.free_mb() >= wanted_mb:
            return
        folders = self._oldest_first()
        steps = [folder.drop_video for folder in folders if folder.video.exists()]
        steps += [folder.drop_recording for folder in folders if folder.delivered]
        for step in steps:
            with contextlib.suppress(OSError):
                step()
            if self.free_mb() >= wanted_mb:
                _log.warning("The disk was nearly full, so the oldest video or recordings were removed")
                return

    def hold_reserve(self) -> None:
        """Set aside room for one result, which no other program can then take."""
        try:
            with self._reserve.open("ab") as file:
                os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)
        except OSError:
            self.release_reserve()

    def release_reserve(self) -> None:
        self._reserve.unlink(missing_ok=True)

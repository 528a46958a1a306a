"""Calibrating the attached cameras from the page."""

import contextlib
import logging
import threading
import time
from typing import TYPE_CHECKING, Any, Literal

from appliance.errors import InputError, NotMeasurableError
from appliance.runtime.box import Box
from appliance.settings import Settings, parse_settings

if TYPE_CHECKING:
    from appliance.geometry.calibration.calibrator import Calibrator

_log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.05
_LONGEST_S = 600.0


class _Request(Settings):
    do: Literal["start", "finish", "cancel"]
    vertical: Literal["floor", "wall"] | None = None


class Calibrating:
    """No assessment starts meanwhile. A calibration that is refused or cancelled leaves the old one."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._finish, self._cancel = threading.Event(), threading.Event()
        self._tell("", running=False)

    def ask(self, body: object) -> None:
        request = parse_settings(_Request, body, "the request")
        if request.do == "start":
            self._start(request)
        else:
            (self._finish if request.do == "finish" else self._cancel).set()

    def cancel(self) -> None:
        self._cancel.set()

    def _start(self, request: _Request) -> None:
        from appliance.geometry.calibration.calibrator import Calibrator

        rig: Any = self._box.rig
        if not hasattr(rig, "save_calibration"):
            raise InputError("This box plays a recording or the simulated patient, and needs no calibration.")
        names = [d.role for d in rig.devices() if "camera" in d.kind and d.state == "ok"]
        if not names:
            raise InputError("No camera is working. Plug one in.")
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._box.hold("it is calibrating"))
            calibrator = Calibrator(names, lenses=rig.lenses(), vertical=request.vertical)
            self._finish.clear()
            self._cancel.clear()
            self._tell(calibrator.guidance.prompt)
            arguments = (rig, calibrator, names, stack.pop_all())
            threading.Thread(target=self._run, args=arguments, name="calibration", daemon=True).start()

    def _run(self, rig: Any, calibrator: "Calibrator", names: list[str], hold: contextlib.ExitStack) -> None:
        saved = False
        try:
            with hold:
                message = "Cancelled. The earlier calibration stays."
                if self._collect(rig, calibrator, names):
                    self._tell("Working it out.", progress=1)
                    made = calibrator.finish()
                    rig.save_calibration(made.calibration)
                    message = " ".join([f"Calibrated, with an error of {made.error_mm:.1f} mm.", *made.notes])
                    saved = True
        except (InputError, NotMeasurableError) as error:
            message = f"Not calibrated: {error}"
        except Exception as error:
            _log.exception("The calibration failed")
            message = f"The calibration failed ({error!r:.200}). The earlier one stays."
        self._tell(message, running=False, saved=saved)

    def _collect(self, rig: Any, calibrator: "Calibrator", names: list[str]) -> bool:
        """Whether there is something to finish."""
        deadline = time.monotonic() + _LONGEST_S
        while not self._cancel.wait(_LOOK_EVERY_S) and time.monotonic() < deadline:
            for name, frame in rig.frames().items():
                if name in names:
                    calibrator.update(frame)
            self._tell(calibrator.guidance.prompt, progress=calibrator.guidance.progress)
            if self._finish.is_set() or calibrator.guidance.progress >= 1:
                return True
        return False

    def _tell(self, message: str, running: bool = True, progress: float = 0, saved: bool = False) -> None:
        self.status = {"running": running, "message": message, "progress": progress, "saved": saved}

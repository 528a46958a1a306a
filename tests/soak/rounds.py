"""One round: start the daemon, let things go wrong, and kill it at a random moment."""

import contextlib
import time

import psutil

from tests.harness import skewed
from tests.harness.daemon import SHORT_LEG, DaemonProcess, write_config
from tests.harness.listener import Listener
from tests.harness.mosquitto import Mosquitto
from tests.harness.waiting import PATIENCE_S
from tests.soak.faults import choose_faults
from tests.soak.ledger import Ledger

_MEASURING_S = 1.4
_MOMENTS = {"starting": 2, "measuring": 3, "finishing": 2, "delivering": 2}
_RECOVERY_MOMENTS = {"recovering": 3, "replaying, the child alone": 2, "recovered": 4}
_BACKLOG = 3
"""With this many assessments to recover, no more are started."""
_BLOCKED_FOR_S = 3.0
"""How long to wait for a moment that a full disk may keep from coming."""


class Soak(contextlib.ExitStack):
    def __init__(self, folder, disk, chance, tally, broken):
        super().__init__()
        self.disk, self.data, self.chance = disk, disk / "data", chance
        self.clock_offset = folder / "clock-offset"
        self._tally, self._broken = tally, broken
        self._ledger = Ledger(self.data, tally, broken)
        self.broker = self.enter_context(Mosquitto(folder / "mosquitto"))
        self._clinic = self.enter_context(
            Listener(self.broker.port, topics=["kinebox/test/result"], session="clinic")
        )
        config = write_config(
            folder,
            self.broker.url,
            box={"data": str(self.data), "keep_free_mb": 12},
            console={"enabled": False},
            _simulator=SHORT_LEG | {"speed": SHORT_LEG["options"]["leg"]["duration_s"] / _MEASURING_S},
        )
        env = {"CLOCK_OFFSET_FILE": str(self.clock_offset)}
        self._daemon = DaemonProcess(config, env=env, program=skewed.PROGRAM)
        self._took_s = {}

    def __enter__(self):
        self.callback(lambda: self._daemon.kill())
        self._start_assessment()
        self._await("the first result", lambda: self._ledger.finished)
        self._daemon.kill()
        self._ledger.audit()
        return self

    def play(self):
        """What happened, in words."""
        backlog = len(self._ledger.unfinished())
        moments = (_RECOVERY_MOMENTS if backlog else {}) | (_MOMENTS if backlog < _BACKLOG else {})
        moment = self.chance.choices(list(moments), list(moments.values()))[0]
        faults = choose_faults(self.chance)
        names = [fault.__name__.replace("_", " ") for fault in faults]
        patience_s = _BLOCKED_FOR_S + self._took_s["starting"] if "full disk" in names else None
        measures = moment in _MOMENTS and moment != "starting"
        assessment = self._start_assessment() if measures else None
        with contextlib.ExitStack() as wrong:
            for fault in faults:
                wrong.enter_context(fault(self))
            if not measures:
                self._daemon.start()
            self._reach(moment, assessment, patience_s)
            self._kill()
        self._ledger.audit()
        self._tally.update([f"kills while {moment}", *(f"rounds with: {name}" for name in names)])
        return ", ".join([moment, *names])

    def settle(self):
        """With all faults gone, everything must arrive."""
        ledger = self._ledger
        self._daemon.start()
        self._await("the backlog", lambda: not ledger.undelivered(), 5 * PATIENCE_S)
        self._await("the clinic", lambda: ledger.started <= {r["id"] for r in self._clinic.heard("result")})
        self._daemon.stop()
        ledger.close(self._clinic.heard("result"))
        if "Traceback" in self._daemon.log:
            self._broken.append("The daemon logged a traceback.")

    def _start_assessment(self):
        with Listener(self.broker.port, topics=["kinebox/test/state", "kinebox/test/response/+"]) as caller:
            self._daemon.start()
            self._await("starting", lambda: any(not message.retained for message in caller.messages))
            response = caller.request("start", method="leg", subject={"id": self.chance.choice("abcde")})
        assert response["status"] == "ok", response
        self._ledger.started.add(response["data"]["assessment"])
        return response["data"]["assessment"]

    def _reach(self, moment, assessment, patience_s):
        share, ledger = self.chance.random(), self._ledger
        if moment == "starting":
            self._pause(1.2 * share * self._took_s["starting"])
        elif moment == "measuring":
            self._pause(share * _MEASURING_S)
        elif moment == "finishing":
            self._await("tables", (self.data / "assessments" / assessment / "live.csv").exists, patience_s)
            self._pause(share**3)
        elif moment == "delivering":
            self._await("a result", lambda: assessment in ledger.finished, patience_s)
            self._pause(0.1 * share**3)
        else:
            self._reach_in_recovery(moment, share, patience_s)

    def _reach_in_recovery(self, moment, share, patience_s):
        backlog = len(self._ledger.unfinished())
        self._await("a replay", self._daemon.children, patience_s)
        if moment != "recovered":
            self._pause(1.5 * share * self._took_s["starting"])
        if moment == "replaying, the child alone":
            for child in self._daemon.children():
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
        if moment != "recovering":
            self._await("a recovery", lambda: len(self._ledger.unfinished()) < backlog, patience_s)
            self._pause(0.2 * share)

    def _kill(self):
        """Half of the time the daemon alone, whose children must then end by themselves."""
        if self._daemon.process.poll() is not None:
            self._broken.append(f"The daemon ended by itself, with {self._daemon.process.returncode}.")
        if self.chance.random() < 0.5:
            self._daemon.kill()
        elif not self._daemon.kill_alone():
            self._broken.append("A child outlived the daemon.")
        self._tally["kills"] += 1

    def _pause(self, seconds):
        self._await("a pause", lambda: False, seconds)

    def _await(self, what, condition, patience_s=None):
        """Without `patience_s`, the condition has to come."""
        began = time.monotonic()
        while not condition() and self._daemon.process.poll() is None:
            self._ledger.watch()
            if time.monotonic() - began > (PATIENCE_S if patience_s is None else patience_s):
                if patience_s is None:
                    self._broken.append(f"Waited in vain for {what}.")
                return
            time.sleep(0.02)
        self._took_s[what] = time.monotonic() - began

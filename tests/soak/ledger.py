"""What the box has promised so far, and whether it still holds to that."""

import contextlib
import json

NUMBERS = ("quality", "measures")
_VIDEO = "video/camera.mkv"
_RECORDING = ("thigh.jsonl", "shank.jsonl")
_TORN_S = 0.1
"""Up to this much of a recording's end may give no row."""


class Ledger:
    """Every assessment is of the same simulated patient, so the first, left in peace, is the truth."""

    def __init__(self, data, tally, broken):
        self._root, self._tally, self._broken = data / "assessments", tally, broken
        self.started = set()
        self.finished = {}
        """The bytes of each summary when it was first seen."""
        self._recorded_s, self._filmed, self._with_recording = {}, set(), set()
        self._truth = self._true_rows = None

    def unfinished(self):
        return [path.name for path in self._root.glob("[!.]*") if not (path / "summary.json").exists()]

    def undelivered(self):
        return [path.name for path in self._root.glob("[!.]*") if not (path / "delivered").exists()]

    def watch(self):
        """Call often, to see each result before the box can make room by removing its tables."""
        for name in self.started - self.finished.keys():
            with contextlib.suppress(FileNotFoundError):
                self.finished[name] = (self._root / name / "summary.json").read_bytes()
                self._check_new(name, json.loads(self.finished[name]))

    def audit(self):
        """Call while the daemon is dead."""
        self.started |= {path.name for path in self._root.glob("[!.]*")}
        self.watch()
        for name in self.unfinished():
            self._recorded_s.setdefault(name, min(_last_time_s(self._root / name / f) for f in _RECORDING))
        for name, content in self.finished.items():
            summary = self._root / name / "summary.json"
            self._require(summary.exists() and summary.read_bytes() == content, name, "was lost or changed")
            reported = summary.with_name("report.html").exists() or b"files_incomplete" in content
            self._require(reported, name, "lost its report")
        self._check_room_making()

    def close(self, heard):
        """`heard` are the results that the clinic received."""
        self.audit()
        for name in self.started:
            copies = [result for result in heard if result["id"] == name]
            self._require(name in self.finished and copies, name, "never reached the clinic")
            stored = json.loads(self.finished.get(name, "null"))
            self._require(all(copy == stored for copy in copies), name, "arrived changed")
            self._tally["results"] += 1
            self._tally["results that arrived more than once"] += len(copies) > 1
        numbers = [json.loads(content)["number"] for content in self.finished.values()]
        self._require(len(set(numbers)) == len(numbers), "Two results", "have the same number")

    def _check_new(self, name, summary):
        codes = {warning["code"] for warning in summary["warnings"]}
        try:
            rows = (self._root / name / "live.csv").read_text().splitlines()[1:]
        except FileNotFoundError:
            rows = None
        if self._truth is None:
            self._truth, self._true_rows = summary, rows
        if "interrupted" not in codes:
            same = all(summary[key] == self._truth[key] for key in NUMBERS)
            self._require(same and name not in self._recorded_s, name, "has wrong numbers")
            self._tally["results kept only as a summary"] += "files_incomplete" in codes
            return
        self._tally["results recovered"] += 1
        self._require(summary["quality"] != "good", name, "was interrupted, and is shown as good")
        if rows is not None:
            # One sensor's file may end before the other's.
            recorded_s = self._recorded_s.get(name, 0.0)
            due = [row for row in self._true_rows if float(row.partition(",")[0]) < recorded_s - _TORN_S]
            self._require(rows[: len(due)] == due, name, f"was not recovered up to {recorded_s} s")
            self._tally["results recovered, and compared row by row"] += 1

    def _check_room_making(self):
        waiting = set(self.undelivered())
        recorded = {name for name in self.finished if (self._root / name / _RECORDING[0]).exists()}
        dropped, self._with_recording = self._with_recording - recorded, recorded
        filmed = {name for name in self._filmed if (self._root / name / _VIDEO).exists()}
        self._require(not dropped & waiting, dropped & waiting, "were undelivered, and lost their recording")
        self._require(not (dropped and filmed), dropped, "lost their recording while video remained")
        self._tally["videos removed to make room"] += len(self._filmed - filmed)
        self._tally["delivered recordings removed to make room"] += len(dropped)
        self._filmed = filmed
        for name in recorded - filmed:
            self._film(name)

    def _film(self, name):
        """The leg method has no video, so a result is given one here."""
        with contextlib.suppress(OSError):
            (self._root / name / _VIDEO).parent.mkdir()
            (self._root / name / _VIDEO).write_bytes(bytes(300_000))
            self._filmed.add(name)

    def _require(self, holds, who, what):
        if not holds:
            self._broken.append(f"{who} {what}.")


def _last_time_s(path):
    lines = path.read_bytes().split(b"\n")[1:-1] if path.exists() else []
    return json.loads(lines[-1])["time_s"] if lines else 0.0

"""Listing and searching stored runs, from a small summary that each keeps beside its journal."""

import base64
import json
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from allon.common.arrays import Floats
from allon.common.errors import AllonError, StorageError
from allon.common.storage import runs_folder, write_file
from allon.common.units import frequency_text
from allon.record.run import Run, open_run
from allon.record.storage.header import HEADER_FILE, JOURNAL_FILE

_SUMMARY_FILE = "summary.json"
_SUMMARY_VERSION = 3
_DEPTH = 3


@dataclass(frozen=True, kw_only=True)
class Summary:
    folder: Path
    created: datetime
    verdict: str
    """The run's verdict, or "unfinished", or "unreadable"."""
    serial: str = ""
    operator: str = ""
    notes: str = ""
    """For an unreadable run, why."""
    mode: str = ""
    method: str = ""
    elements: int = 0
    states: int = 0
    frequency_hz: float | None = None
    simulated: bool = False
    unfinished: bool = False
    ending: str = ""
    tested: str = ""
    """The kinds of test that its corrections have had, such as "verify, scan"."""
    tuned: bool = False
    unit_result: str | None = None
    """Production's "pass" or "fail". None if the unit has no result."""
    in_production: bool = False
    array: str = ""
    """Its layout and frequency, by which units of different kinds are kept apart."""
    dead: int = 0
    weak: int = 0
    gain_db: float | None = None
    """The S21 of a boresight beam with every element in phase, as the solution gives it."""
    packed_elements: str = field(default="", repr=False)
    """`element_table` in base64, which is quick to pass over. Empty without a sound solution."""

    @property
    def element_table(self) -> Floats:
        """Five rows: the elements' numbers, gains in dB, phases in degrees, dead and weak flags."""
        values = np.frombuffer(base64.b64decode(self.packed_elements), "<f4")
        return values.reshape(5, -1).astype(float)

    @property
    def outcome(self) -> str:
        """What a list says of the run: in production the unit's result, and else the verdict."""
        if not self.in_production:
            return self.verdict
        return self.unit_result or ("unfinished" if self.unfinished else "no result")

    def matches(
        self,
        text: str = "",
        verdict: str | None = None,
        since: date | None = None,
        until: date | None = None,
    ) -> bool:
        """Every word of `text` must be in the serial, operator, notes, date, verdict or name."""
        day = self.created.date()
        words = (
            f"{self.serial} {self.operator} {self.notes} {day} {self.outcome} {self.folder.name}"
        )
        return (
            all(word in words.casefold() for word in text.casefold().split())
            and verdict in (None, self.outcome)
            and (since or day) <= day <= (until or day)
        )

    def as_dict(self) -> dict[str, object]:
        table = vars(self) | {"folder": str(self.folder), "created": self.created.isoformat()}
        del table["packed_elements"]
        return table


def list_runs(parent: Path | None = None) -> list[Summary]:
    """Every run in the folder and its sub-folders, the newest first."""
    summaries = [_summary(folder) for folder in _run_folders(parent or runs_folder(), _DEPTH)]
    return sorted(summaries, key=lambda each: (each.created, each.folder.name), reverse=True)


def write_summary(run: Run) -> Summary:
    """The file only saves time, so a folder that cannot take it is no fault."""
    summary = Summary(
        folder=run.folder,
        created=run.created,
        verdict=run.verdict if run.measured or run.channel_map else "unfinished",
        **vars(run.unit),
        mode=run.plan.mode,
        method=run.plan.method,
        elements=run.plan.codes.shape[1],
        states=len(run.readings),
        frequency_hz=run.frequency_hz,
        simulated=run.simulated,
        unfinished=run.unfinished,
        ending=run.ending,
        unit_result=run.unit_result,
        in_production=run.in_production,
        array=_array_text(run),
        **(_figures(run) if run.measured else {}),
    )
    with suppress(StorageError, OSError):
        table = vars(summary) | summary.as_dict() | {"made_from": _made_from(run.folder)}
        if run.ending != "interrupted":  # one that is still growing would be out of date at once
            write_file(run.folder / _SUMMARY_FILE, json.dumps(table))
    return summary


def _array_text(run: Run) -> str:
    if run.bench is None:
        return f"{run.plan.codes.shape[1]} elements"
    array = run.bench.array
    if array.positions_mm:
        width_mm, height_mm = np.ptp(array.positions_mm, axis=0)
        layout = f"{array.size} elements in {width_mm:g} x {height_mm:g} mm"
    else:
        layout = f"{array.rows} x {array.columns} at {array.pitch_x_mm:g} x {array.pitch_y_mm:g} mm"
    return f"{layout}, {frequency_text(run.bench.frequency_hz)}"


def _figures(run: Run) -> dict[str, Any]:
    result = run.calibration
    names = {"gain": "verify", "scan": "scan", "pattern": "pattern"}
    kinds = {test.test for test in run.assessment.tests}
    flags = np.array(result.flags)
    rows = [result.elements, result.gain_db, result.phase_deg, flags == "dead", flags == "weak"]
    packed = base64.b64encode(np.array(rows, "<f4").tobytes()).decode()
    return {
        "packed_elements": "" if result.verdict == "fail" else packed,
        "tested": ", ".join(name for kind, name in names.items() if kind in kinds),
        "tuned": bool(result.tunings),
        "dead": result.flags.count("dead"),
        "weak": result.flags.count("weak"),
        "gain_db": result.array_gain_db,
    }


def _run_folders(folder: Path, depth: int) -> list[Path]:
    try:
        if (folder / HEADER_FILE).is_file():
            return [folder]
        inner = [each for each in folder.iterdir() if each.is_dir()] if depth else []
    except OSError:
        return []
    return [run for each in inner for run in _run_folders(each, depth - 1)]


def _summary(folder: Path) -> Summary:
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        table = json.loads((folder / _SUMMARY_FILE).read_bytes())
        if table.pop("made_from") == _made_from(folder):
            created = datetime.fromisoformat(table["created"])
            return Summary(**table | {"folder": folder, "created": created})
    try:
        return write_summary(open_run(folder))
    except AllonError as error:
        changed = datetime.fromtimestamp(folder.stat().st_mtime).astimezone()
        return Summary(folder=folder, created=changed, verdict="unreadable", notes=str(error))


def _made_from(folder: Path) -> list[int]:
    """A summary is out of date once the journal has grown, or the summary's own layout has."""
    return [_SUMMARY_VERSION, (folder / JOURNAL_FILE).stat().st_size]

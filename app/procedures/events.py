"""What a procedure tells whoever runs it."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.patterns import Cut, Plane
from allon.calibration.result import message
from allon.calibration.solution import Finding
from allon.common.errors import AllonError
from allon.common.remedy import Phrase, joined

Stage = Literal[
    "move",
    "level",
    "check",
    "tie",
    "measure",
    "solve",
    "design",
    "again",
    "verify",
    "sweep",
    "scan",
    "pattern",
    "lobes",
    "attenuators",
    "tune",
    "nulls",
    "map",
    "survey",
    "reference",
    "hold",
]
STAGE_TEXT: dict[Stage, str] = {
    "move": "Moving the turntable",
    "level": "Watching the level",
    "check": "Checking the link",
    "tie": "Repeating earlier states",
    "measure": "Measuring",
    "solve": "Solving",
    "design": "Designing the beams",
    "again": "Measuring outliers again",
    "verify": "Verifying",
    "sweep": "Sweeping the beam past the probe",
    "scan": "Scanning",
    "pattern": "Measuring the pattern",
    "lobes": "Measuring the peaks and the highest lobes",
    "attenuators": "Measuring the attenuators",
    "tune": "Tuning",
    "nulls": "Deepening the nulls",
    "map": "Measuring the channel map",
    "survey": "Surveying the range",
    "reference": "Reading the antenna",
    "hold": "Holding the beam",
}


@dataclass(frozen=True)
class ScanPoint:
    plane: Plane
    steer_deg: float
    corrected: bool
    angle_deg: float


@dataclass(frozen=True)
class Progress:
    """One step. After one that holds a reading, the reading is on disk and it is safe to pause."""

    stage: Stage
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    reading: complex | None = None
    """S21 at the bench's `frequency_hz`; its magnitude where only power is read."""
    point: ScanPoint | None = None
    cuts: tuple[Cut, ...] = ()
    """In a scan: its cuts as far as they are measured, exactly as the run will hold them."""
    sigma_deg: float | None = None
    """In a run with a target: the latest typical phase sigma. `total` is then a forecast."""
    patterns: tuple[Pattern, ...] = ()
    """In a pattern, after each position: its beams as far as they are measured."""


_Outcome = TypeVar("_Outcome")
Procedure: TypeAlias = Generator[Progress, None, _Outcome]
"""It runs as it is iterated. Closing it stops the axes and turns RF off."""


@dataclass(frozen=True)
class Notice:
    """A line for the log. An alarm means that the chamber may not be safe."""

    level: Literal["info", "warning", "alarm"]
    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", Phrase(self.text))


class CheckFailed(AllonError):
    """The readings showed that going on would waste the chamber's time."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(joined(map(message, findings)))
        self.findings = findings


class Pace:
    """Counts a stage's readings, and estimates the time left from the pace so far."""

    def __init__(self, stage: Stage, total: int, done: int = 0) -> None:
        self._stage, self._total, self._done, self._first = stage, total, done, done
        self._since, self._spent_s = time.perf_counter(), 0.0

    def step(
        self, reading: complex, report: Callable[[Progress], Progress] | None = None
    ) -> Procedure[None]:
        """`report` may add to the step's progress before it is told."""
        self._done += 1
        self._spent_s += time.perf_counter() - self._since
        left_s = self._spent_s / (self._done - self._first) * (self._total - self._done)
        progress = Progress(self._stage, self._done, self._total, left_s, complex(reading))
        yield report(progress) if report else progress
        self._since = time.perf_counter()  # time spent paused says nothing of the pace


def drive(
    procedure: Procedure[_Outcome], watch: Callable[[Progress], None] | None = None
) -> _Outcome:
    """Run a procedure to its end. It is closed, and so cleans up, whatever `watch` raises."""
    with closing(procedure):
        while True:
            try:
                progress = next(procedure)
            except StopIteration as end:
                outcome: _Outcome = end.value
                return outcome
            if watch is not None:
                watch(progress)

"""What a procedure tells whoever runs it."""

import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, TypeVar

from allon.calibration.beams.patterns import Plane

Stage = Literal["move", "level", "check", "tie", "measure", "solve", "again", "verify", "scan"]
STAGE_TEXT: dict[Stage, str] = {
    "move": "Moving the turntable",
    "level": "Watching the level",
    "check": "Checking the link",
    "tie": "Repeating earlier states",
    "measure": "Measuring",
    "solve": "Solving",
    "again": "Measuring wild readings again",
    "verify": "Verifying",
    "scan": "Scanning",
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
    """S21 at the bench's `frequency_hz`."""
    point: ScanPoint | None = None


_Outcome = TypeVar("_Outcome")
Procedure: TypeAlias = Generator[Progress, None, _Outcome]
"""It runs as it is iterated. Closing it stops the axes and turns RF off."""


@dataclass(frozen=True)
class Notice:
    """A line for the log. An alarm means that the chamber may not be safe."""

    level: Literal["info", "warning", "alarm"]
    text: str


@dataclass(frozen=True)
class LinkStatus:
    connected: bool
    detail: str
    """The instrument's identity, or why there is none."""


@dataclass(frozen=True)
class Status:
    rf: Literal["on", "off", "unknown"] = "unknown"
    array: Literal["raw", "corrected", "unknown"] = "unknown"
    links: dict[str, LinkStatus] = field(default_factory=dict)
    """By "vna", "beamformer" and "turntable"."""
    pointing_deg: tuple[float, float] | None = None
    """Azimuth and elevation off boresight."""


class Pace:
    """Counts a stage's readings, and estimates the time left from the pace so far."""

    def __init__(self, stage: Stage, total: int, done: int = 0) -> None:
        self._stage, self._total, self._done, self._first = stage, total, done, done
        self._since, self._spent_s = time.monotonic(), 0.0

    def step(self, reading: complex, point: ScanPoint | None = None) -> Procedure[None]:
        self._done += 1
        self._spent_s += time.monotonic() - self._since
        left_s = self._spent_s / (self._done - self._first) * (self._total - self._done)
        yield Progress(self._stage, self._done, self._total, left_s, complex(reading), point)
        self._since = time.monotonic()  # time spent paused says nothing of the pace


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

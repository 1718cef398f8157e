"""The one loop that measures for a run: a measurement is a table of points."""

from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass

import numpy as np

from allon.calibration.echoes.later_readings import main_levels
from allon.calibration.result import Result
from allon.common.arrays import Complexes
from allon.procedures.events import Notice, Pace, Procedure, Progress, Stage
from allon.procedures.hardware.station import State, Station
from allon.record.entries.base import Entry
from allon.record.entries.readings import Pointing
from allon.record.recorder import Recorder


@dataclass(frozen=True, eq=False)
class Point:
    state: State
    entry: Callable[..., Entry]
    """Makes the journal's entry from the reading, which it is given as `s21`."""
    aim_deg: tuple[float, float] | None = None
    """Azimuth and elevation. None for wherever the array points."""


@dataclass(frozen=True, eq=False)
class Points:
    stage: Stage
    rows: Iterable[Point]
    """Those that are missing. A generator is asked for each only after the one before is read."""
    done: int = 0
    """How many an earlier session has read."""
    bandwidth_hz: float | None = None
    """Default: the one in force."""
    level_of: Result | None = None
    """Keep only the level at this calibration's frequency, gated as that is. Default: the sweep."""
    after_break: Callable[[], Procedure[None]] | None = None
    """Ties new readings to the earlier ones after a long pause. If None, the caller sees to it."""
    report: Callable[[Progress], Progress] | None = None
    """Called once each reading is in the journal. It returns the progress to tell."""


def acquire(station: Station, recorder: Recorder, points: Points) -> Procedure[list[Complexes]]:
    """Move, read, journal and yield for each point in turn. Returns the sweeps as read."""
    total = points.done + len(points.rows) if isinstance(points.rows, Sized) else 0
    pace, aim_deg = Pace(points.stage, total, points.done), None
    sweeps: list[Complexes] = []
    for point in points.rows:
        is_fresh = not sweeps
        if points.after_break and station.idle_too_long:
            yield from after_any_long_pause(station, recorder, points.after_break)
            is_fresh, aim_deg = True, None
        if is_fresh and points.bandwidth_hz is not None:
            station.set_bandwidth(points.bandwidth_hz)
        if point.aim_deg is not None and point.aim_deg != aim_deg:
            aim_deg = point.aim_deg
            yield from turn_to(station, recorder, *aim_deg)
        sweeps.append(s21 := station.read(point.state))
        if points.level_of is not None:
            s21 = np.array([complex(main_levels(points.level_of, s21))])
        recorder.add(point.entry(s21=s21))
        yield from pace.step(at_main_frequency(station, s21), points.report)
    return sweeps


def turn_to(
    station: Station,
    recorder: Recorder,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
    *,
    run_up_deg: float | None = None,
) -> Procedure[None]:
    """Turn the array to these angles off boresight, as `Station.point` does."""
    reached = yield from station.point(azimuth_deg, elevation_deg, run_up_deg=run_up_deg)
    recorder.add(Pointing(angles_deg=reached))


def after_any_long_pause(
    station: Station, recorder: Recorder, tie: Callable[[], Procedure[None]]
) -> Procedure[None]:
    """After one, set up afresh and begin a new segment, which `tie` joins to those before."""
    while station.idle_too_long:
        station.instruments.tell(Notice("info", "After the long pause, checking the bench again."))
        recorder.segment += 1
        station.wake()
        yield from tie()


def at_main_frequency(station: Station, reading: Complexes) -> complex:
    """A session that does not sweep has only the one."""
    return complex(reading[station.bench.main_index if len(reading) > 1 else 0])

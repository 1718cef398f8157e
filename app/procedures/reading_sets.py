"""Measuring a table of states at one pointing, as a calibration, a map and a tuning do."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.planning.plan import overlap_states
from allon.calibration.solver.segments import array_changed
from allon.common.arrays import Complexes
from allon.procedures.acquire import Point, Points, acquire, at_main_frequency, turn_to
from allon.procedures.events import CheckFailed, Procedure, Progress, Stage
from allon.procedures.hardware.station import State, Station
from allon.record.entries.beam_tests import OTHER_UNIT
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import MAIN_SET, Purpose, Reading, SetPlan
from allon.record.recorder import Recorder
from allon.record.run import Run


def measure_set(
    station: Station,
    recorder: Recorder,
    plan: SetPlan,
    stage: Stage,
    report: Callable[[Progress], Progress] | None = None,
) -> Procedure[ReadingSet]:
    """Measure what a further set of readings lacks. One that the run holds keeps its states."""
    if plan.name not in recorder.run.sets:
        recorder.add(plan)
    if recorder.run.sets[plan.name].missing_rows:
        yield from begin_segment(station, recorder, plan.name)
        yield from measure_missing(station, recorder, plan.name, stage, report)
    return recorder.run.sets[plan.name]


def begin_segment(station: Station, recorder: Recorder, name: str = MAIN_SET) -> Procedure[None]:
    """Point the array. After a break, repeat a few states, by which the solver joins segments."""
    states = recorder.run.sets[name]
    yield from turn_to(station, recorder, *states.aim_deg, run_up_deg=states.run_up_deg)
    if not states.readings or (last := states.readings[-1].segment) == recorder.segment:
        return
    by_row = {reading.row: reading for reading in states.readings if reading.segment == last}
    latest = list(by_row.values())
    chosen = overlap_states(len(latest), uses_power_only(recorder.run))
    earlier = [latest[index] for index in chosen]
    rows = points_of(states, [reading.row for reading in earlier], "tie")
    sweeps = yield from acquire(station, recorder, Points("tie", rows))
    before = np.array([at_main_frequency(station, reading.s21) for reading in earlier])
    after = np.array([at_main_frequency(station, sweep) for sweep in sweeps])
    # After a long pause among them they prove nothing, and are about to be measured again.
    if not station.idle_too_long and other_unit(recorder.run, before, after, station.bench.limits):
        raise CheckFailed(OTHER_UNIT)


def measure_missing(
    station: Station,
    recorder: Recorder,
    name: str = MAIN_SET,
    stage: Stage = "measure",
    report: Callable[[Progress], Progress] | None = None,
) -> Procedure[None]:
    states = recorder.run.sets[name]
    rows = points_of(states, states.missing_rows, "plan")
    done, tie = len(states.phase_codes) - len(rows), partial(begin_segment, station, recorder, name)
    yield from acquire(station, recorder, Points(stage, rows, done, after_break=tie, report=report))


def measure_again(
    station: Station, recorder: Recorder, indices: tuple[int, ...]
) -> Procedure[None]:
    """Repeat the states of these readings, which the solver left out as outliers."""
    states, tie = recorder.run.sets[MAIN_SET], partial(begin_segment, station, recorder)
    rows = points_of(states, [states.readings[index].row for index in indices], "again")
    yield from acquire(station, recorder, Points("again", rows, after_break=tie))


def points_of(states: ReadingSet, rows: Iterable[int], purpose: Purpose) -> list[Point]:
    losses = states.attenuator_codes
    return [
        Point(
            State(states.phase_codes[row], None if losses is None else losses[row]),
            partial(Reading, row=row, purpose=purpose, set_name=states.name or None),
        )
        for row in rows
    ]


def uses_power_only(run: Run) -> bool:
    """REV ignores the readings' phase, and so must work where that is random."""
    return run.header.power_only or run.plan.scheme == "rev"


def other_unit(run: Run, before: Complexes, after: Complexes, limits: Limits) -> bool:
    """Whether repeated states differ from their first readings by more than the bench can."""
    if uses_power_only(run):
        before, after = np.abs(before) + 0j, np.abs(after) + 0j
    return array_changed(before, after, limits)

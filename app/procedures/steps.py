"""The steps from which the measuring procedures are made. Each records what it does."""

import math

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.planning.plan import overlap_states
from allon.calibration.planning.precheck import Precheck
from allon.calibration.result import message
from allon.calibration.solver.segments import array_changed
from allon.common.arrays import Complexes
from allon.common.errors import AllonError
from allon.common.units import frequency_text
from allon.procedures.events import Notice, Pace, Procedure, Stage
from allon.procedures.hardware.station import State, Station
from allon.record.entries.beam_tests import OTHER_UNIT
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import (
    MAIN_SET,
    Pointing,
    PrecheckOutcome,
    Purpose,
    Reading,
    SetPlan,
)
from allon.record.recorder import Recorder
from allon.record.run import Run


class CheckFailed(AllonError):
    """The readings showed that going on would waste the chamber's time."""


def point(
    station: Station, recorder: Recorder, azimuth_deg: float = 0.0, elevation_deg: float = 0.0
) -> Procedure[None]:
    """Turn the array to these angles off boresight."""
    recorder.add(Pointing(angles_deg=(yield from station.point(azimuth_deg, elevation_deg))))


def measure_set(
    station: Station, recorder: Recorder, plan: SetPlan, stage: Stage
) -> Procedure[ReadingSet]:
    """Measure what a further set of readings lacks. One that the run holds keeps its states."""
    if plan.name not in recorder.run.sets:
        recorder.add(plan)
    if (states := recorder.run.sets[plan.name]).missing_rows:
        yield from begin_segment(station, recorder, states.name)
        yield from measure_missing(station, recorder, states.name, stage)
    return recorder.run.sets[plan.name]


def begin_segment(station: Station, recorder: Recorder, name: str = MAIN_SET) -> Procedure[None]:
    """Point the array. After a break, repeat a few states, by which the solver joins segments."""
    states = recorder.run.sets[name]
    yield from point(station, recorder, *states.aim_deg)
    if not states.readings or states.readings[-1].segment == recorder.segment:
        return
    last = states.readings[-1].segment
    latest = list({each.row: each for each in states.readings if each.segment == last}.values())
    earlier = [
        latest[index] for index in overlap_states(len(latest), uses_power_only(recorder.run))
    ]
    pace, again = Pace("tie", len(earlier)), []
    for reading in earlier:
        again.append(take(station, recorder, states, reading.row, "tie"))
        yield from pace.step(again[-1])
    before = np.array([at_main_frequency(station, each.s21) for each in earlier])
    # After a long pause among them they prove nothing, and are about to be measured again.
    if not station.idle_too_long and other_unit(
        recorder.run, before, np.array(again), station.bench.limits
    ):
        raise CheckFailed(message(OTHER_UNIT))


def measure_missing(
    station: Station, recorder: Recorder, name: str = MAIN_SET, stage: Stage = "measure"
) -> Procedure[None]:
    states = recorder.run.sets[name]
    total = len(states.phase_codes)
    pace = Pace(stage, total, done=total - len(states.missing_rows))
    for row in states.missing_rows:
        yield from after_any_long_pause(station, recorder, name)
        yield from pace.step(take(station, recorder, states, row, "plan"))


def measure_again(
    station: Station, recorder: Recorder, indices: tuple[int, ...], name: str = MAIN_SET
) -> Procedure[None]:
    """Repeat the states of these readings, which the solver left out as outliers."""
    states, pace = recorder.run.sets[name], Pace("again", len(indices))
    for index in indices:
        yield from after_any_long_pause(station, recorder, name)
        yield from pace.step(take(station, recorder, states, states.readings[index].row, "again"))


def after_any_long_pause(
    station: Station, recorder: Recorder, name: str = MAIN_SET
) -> Procedure[None]:
    while station.idle_too_long:
        station.instruments.tell(Notice("info", "After the long pause, checking the bench again."))
        recorder.segment += 1
        station.wake()
        yield from begin_segment(station, recorder, name)


def take(
    station: Station, recorder: Recorder, states: ReadingSet, row: int, purpose: Purpose
) -> complex:
    """Measure one state of a set, and return its reading at the main frequency."""
    losses = None if states.attenuator_codes is None else states.attenuator_codes[row]
    reading = station.read(State(states.phase_codes[row], losses))
    recorder.add(Reading(row=row, purpose=purpose, s21=reading, set_name=states.name or None))
    return at_main_frequency(station, reading)


def at_main_frequency(station: Station, reading: Complexes) -> complex:
    """A session that does not sweep has only the one."""
    return complex(reading[station.bench.main_index if len(reading) > 1 else 0])


def conclude_precheck(station: Station, recorder: Recorder, check: Precheck) -> None:
    """Record the check before a run and tell of it. Raises CheckFailed if the run is pointless."""
    snr_db = check.snr_db if math.isfinite(check.snr_db) else None
    recorder.add(PrecheckOutcome(snr_db=snr_db, findings=check.findings))
    if failures := [message(each) for each in check.findings if each.level == "fail"]:
        raise CheckFailed(" ".join(failures))
    if snr_db is not None:
        width = frequency_text(station.bench_in_use.bandwidth_hz)
        text = f"One element stands about {snr_db:.0f} dB above the noise of a {width} bandwidth."
        station.instruments.tell(Notice("info", text))
    for finding in check.findings:
        station.instruments.tell(Notice("warning", message(finding)))


def uses_power_only(run: Run) -> bool:
    """REV ignores the readings' phase, and so must work where that is random."""
    return run.header.power_only or run.plan.scheme == "rev"


def other_unit(run: Run, before: Complexes, after: Complexes, limits: Limits) -> bool:
    """Whether repeated states differ from their first readings by more than the bench can."""
    if uses_power_only(run):
        before, after = np.abs(before) + 0j, np.abs(after) + 0j
    return array_changed(before, after, limits)

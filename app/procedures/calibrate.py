"""The calibration: boresight, a short check, then every state that the run still lacks."""

import math
from pathlib import Path

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.planning.plan import Plan, overlap_states
from allon.calibration.planning.precheck import judge_precheck, precheck_states
from allon.calibration.result import message
from allon.calibration.solver.segments import array_changed
from allon.common.arrays import Complexes
from allon.common.errors import AllonError, InputError
from allon.procedures.events import Notice, Pace, Procedure, Progress
from allon.procedures.session import session
from allon.procedures.station import State, Station
from allon.record.header import Header, Unit, check_unused, fresh_folder, write_header
from allon.record.journal import as_pairs, from_pairs
from allon.record.recorder import Recorder
from allon.record.run import Run, open_run


class CheckFailed(AllonError):
    """The readings showed that going on would waste the chamber's time."""


def create_run(
    station: Station, plan: Plan, folder: Path | None = None, unit: Unit | None = None
) -> Run:
    """Make the run's folder, so that one which cannot be written is found before measuring."""
    bench, unit = station.bench, unit or Unit()
    if (plan.codes.shape[1], plan.phase_states) != (len(bench.array.elements), bench.array.levels):
        raise InputError("The plan was made for another array than this bench's.")
    folder = folder or fresh_folder(unit.serial)
    header = Header(
        plan=plan,
        bench=bench,
        unit=unit,
        phase_sign=bench.array.phase_sign,
        frequencies_hz=tuple(bench.frequencies_hz.tolist()),
        main_index=bench.main_index,
        profile=station.profile,
    )
    write_header(folder, header)
    return open_run(folder)


def begin_run(
    station: Station, plan: Plan, folder: Path | None = None, unit: Unit | None = None
) -> Run:
    """Connect first, so that an absent instrument is named at once and leaves no empty run."""
    if folder is not None:
        check_unused(folder)
    with station.claimed(), station.guarded():
        station.connect()
        return create_run(station, plan, folder, unit)


def calibrate(station: Station, run: Run) -> Procedure[Run]:
    """Measure what a new or interrupted run lacks, and solve it."""
    with session(station, run, "calibrate", band=True) as recorder:
        if not recorder.run.measured:
            yield from _begin_part(station, recorder)
            yield from _measure_missing(station, recorder)
            yield from _measure_wild_again(station, recorder)
    return recorder.run


def require_same_array(before: Complexes, after: Complexes, limits: Limits) -> None:
    if array_changed(before, after, limits):
        raise CheckFailed(
            "States measured earlier no longer read alike: the array itself has changed, or it "
            "has lost its power or its signal. Check that it is the same unit, powered, cabled "
            "and pointed as before, and try again. If it has changed, calibrate it anew."
        )


def _begin_part(station: Station, recorder: Recorder) -> Procedure[None]:
    if station.bench.turntable is None:
        text = "The bench has no turntable: the array is taken to face the probe."
        station.instruments.tell(Notice("info", text))
    pointing = yield from station.point(0.0, 0.0)
    recorder.add("pointing", angles_deg=pointing)
    if recorder.run.readings:
        yield from _tie(station, recorder)
    else:
        yield from _precheck(station, recorder)


def _precheck(station: Station, recorder: Recorder) -> Procedure[None]:
    plan, bench = recorder.run.plan, station.bench
    states = precheck_states(plan.codes.shape[1], plan.phase_states, plan.seed)
    pace, readings = Pace("check", len(states)), []
    for codes in states:
        reading = station.read(State(codes))
        recorder.add("trial", codes=codes.tolist(), s21=as_pairs(reading))
        readings.append(reading[bench.main_index])
        yield from pace.step(readings[-1])
    check = judge_precheck(states, np.array(readings), bench.limits)
    snr_db = check.snr_db if math.isfinite(check.snr_db) else None
    recorder.add("precheck", snr_db=snr_db, findings=[vars(each) for each in check.findings])
    if failures := [message(each) for each in check.findings if each.level == "fail"]:
        raise CheckFailed(" ".join(failures))
    if snr_db is not None:
        text = f"One element stands about {snr_db:.0f} dB above the noise."
        station.instruments.tell(Notice("info", text))
    for finding in check.findings:
        station.instruments.tell(Notice("warning", message(finding)))


def _tie(station: Station, recorder: Recorder) -> Procedure[None]:
    """Repeat a few states of the latest part, by which the solver joins this one to it."""
    readings, main = recorder.run.readings, station.bench.main_index
    latest = {each["row"]: each for each in readings if each["part"] == readings[-1]["part"]}
    earlier = [list(latest.values())[index] for index in overlap_states(len(latest))]
    pace, again = Pace("tie", len(earlier)), []
    for record in earlier:
        again.append(_take(station, recorder, record["row"], "tie"))
        yield from pace.step(again[-1])
    before = from_pairs([each["s21"] for each in earlier])[:, main]
    if not station.idle_too_long:  # else they span a pause, and are about to be measured again
        require_same_array(before, np.array(again), station.bench.limits)


def _measure_missing(station: Station, recorder: Recorder) -> Procedure[None]:
    rows, total = recorder.run.missing_rows, len(recorder.plan.codes)
    pace = Pace("measure", total, done=total - len(rows))
    for row in rows:
        yield from _after_any_long_pause(station, recorder)
        yield from pace.step(_take(station, recorder, row, "plan"))


def _measure_wild_again(station: Station, recorder: Recorder) -> Procedure[None]:
    yield Progress("solve")
    run = recorder.run
    wild = () if run.result.verdict == "fail" else run.result.solution.left_out
    pace = Pace("again", len(wild))
    for index in wild:
        yield from _after_any_long_pause(station, recorder)
        yield from pace.step(_take(station, recorder, run.readings[index]["row"], "again"))


def _after_any_long_pause(station: Station, recorder: Recorder) -> Procedure[None]:
    while station.idle_too_long:
        station.instruments.tell(Notice("info", "After the long pause, checking the bench again."))
        recorder.part += 1
        station.wake()
        yield from _begin_part(station, recorder)


def _take(station: Station, recorder: Recorder, row: int, purpose: str) -> complex:
    reading = station.read(State(recorder.plan.codes[row]))
    recorder.add("reading", row=row, purpose=purpose, s21=as_pairs(reading))
    return complex(reading[station.bench.main_index])

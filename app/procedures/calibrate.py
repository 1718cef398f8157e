"""The calibration: boresight, a short check, then every state that the run still lacks."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from allon.calibration.planning.plan import Plan
from allon.calibration.planning.precheck import judge_precheck, precheck_states
from allon.calibration.result import Result
from allon.calibration.target.goal import Target
from allon.common.errors import InputError
from allon.procedures import steps
from allon.procedures.background import solving
from allon.procedures.events import Notice, Pace, Procedure
from allon.procedures.hardware.station import State, Station
from allon.procedures.session import session
from allon.procedures.target import measure_to_target
from allon.record.entries.readings import PrecheckReading
from allon.record.recorder import Recorder
from allon.record.run import Run, open_run
from allon.record.storage.header import Header, Unit, check_unused, fresh_folder, write_header


def target_of(target_deg: float | None, time_limit_s: float | None) -> Target | None:
    if target_deg is None and time_limit_s is not None:
        raise InputError("A time limit needs a target accuracy (--target-deg).")
    return None if target_deg is None else Target(target_deg, time_limit_s)


def create_run(
    station: Station,
    plan: Plan,
    folder: Path | None = None,
    unit: Unit | None = None,
    target: Target | None = None,
) -> Run:
    """Make the run's folder, so that one which cannot be written is found before measuring."""
    bench, unit = station.bench, unit or Unit()
    if (plan.codes.shape[1], plan.phase_states) != (len(bench.array.elements), bench.array.levels):
        raise InputError("The plan was made for another array than this bench's.")
    if target is not None:
        if plan.mode not in ("standard", "target"):
            raise InputError(
                "A target accuracy chooses the number of states itself, and needs all elements "
                "on. Give it without a mode, a number of states or a classic scheme."
            )
        plan = replace(plan, mode="target")
    folder = folder or fresh_folder(unit.serial)
    header = Header(
        plan=plan,
        bench=bench,
        unit=unit,
        phase_sign=bench.array.phase_sign,
        frequencies_hz=tuple(bench.frequencies_hz.tolist()),
        main_index=bench.main_index,
        profile=station.profile,
        power_only=bench.power_only,
        target=target,
    )
    write_header(folder, header)
    return open_run(folder)


def begin_run(
    station: Station,
    plan: Plan,
    folder: Path | None = None,
    unit: Unit | None = None,
    target: Target | None = None,
) -> Run:
    """Connect first, so that an absent instrument is named at once and leaves no empty run."""
    if folder is not None:
        check_unused(folder)
    with station.claimed(), station.guarded():
        station.connect()
        return create_run(station, plan, folder, unit, target)


def calibrate(station: Station, run: Run) -> Procedure[Run]:
    """Measure what a new or interrupted run lacks, solve it, and store the result."""
    with session(station, run, "calibrate", band=True) as recorder:
        if not recorder.run.measured:
            if station.bench.turntable is None:
                text = "The bench has no turntable: the array is taken to face the probe."
                station.instruments.tell(Notice("info", text))
            measure = measure_to_target if run.target else _measure_plan
            yield from measure(station, recorder)
        if recorder.run.solved is None:
            yield from _solve(station, recorder)
            recorder.keep_first_result()
    return recorder.run


def _measure_plan(station: Station, recorder: Recorder) -> Procedure[None]:
    yield from steps.begin_segment(station, recorder)
    if not recorder.run.readings:
        yield from _precheck(station, recorder)
    yield from steps.measure_missing(station, recorder)
    result = yield from _solve(station, recorder)
    if result.verdict != "fail":
        yield from steps.measure_again(station, recorder, result.solution.left_out)


def _precheck(station: Station, recorder: Recorder) -> Procedure[None]:
    plan, power_only = recorder.run.plan, steps.uses_power_only(recorder.run)
    states = precheck_states(plan.codes.shape[1], plan.phase_states, plan.seed, power_only)
    pace, readings = Pace("check", len(states)), []
    for codes in states:
        entry = recorder.add(PrecheckReading(codes=codes, s21=station.read(State(codes))))
        readings.append(steps.at_main_frequency(station, entry.s21))
        yield from pace.step(readings[-1])
    check = judge_precheck(states, np.array(readings), station.bench.limits, power_only)
    steps.conclude_precheck(station, recorder, check)


def _solve(station: Station, recorder: Recorder) -> Procedure[Result]:
    run = recorder.run
    return solving(partial(run.solve, run.phase_sign, run.gate_ns), station.stop)

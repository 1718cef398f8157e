"""Tuning: measure the attenuators, then calibrate again at a correction's own attenuator codes."""

from dataclasses import replace
from itertools import count

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.tuning import curve_measurement as curves
from allon.calibration.beams.tuning import refinement
from allon.calibration.beams.tuning.effect import with_effect
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.echoes.later_readings import gate_for_readings, main_levels
from allon.calibration.result import Result, message
from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.procedures import steps
from allon.procedures.events import Notice, Procedure, Progress
from allon.procedures.gating import OTHER_SWEEP, tell_of_gate
from allon.procedures.hardware.station import Station
from allon.procedures.planning import choose_plan
from allon.procedures.session import check_same_array, session
from allon.procedures.testing import after_any_long_pause, check_same_unit, default_shaping
from allon.record.entries.beam_tests import bench_gains
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import SetPlan
from allon.record.entries.tunings import TuneBegun, TuneEnded, tune_pending
from allon.record.recorder import Recorder
from allon.record.run import Run


def tune(station: Station, run: Run, shaping: Shaping | None = None) -> Procedure[Run]:
    """Tune a correction, by default the run's own. It is the run's correction from then on.

    An interrupted tuning of the same correction on the same bench is finished, not begun anew.
    Raises CheckFailed if the readings cannot be trusted; the run's beams then stay as they were.
    """
    run = run.reopened()
    check_same_array(station.bench, run)
    if reason := why_not_tunable(run):
        raise InputError(reason)
    shaping = shaping or default_shaping(station, run)
    with session(station, run, "tune", band=bool(run.gate_ns)) as recorder:
        recorder.keep_first_result()
        tell_of_gate(station, run.calibration, turning=False)
        begun = tune_pending(recorder.run.entries)
        begun = begun if begun and begun.gate_ns == run.gate_ns else None
        if not (begun and begun.shaping.same_as(shaping) and _same_settings(begun, station.bench)):
            number = len(recorder.run.of_type(TuneBegun)) + 1
            begun = recorder.add(TuneBegun(number=number, shaping=shaping, gate_ns=run.gate_ns))
        yield from _tune(station, recorder, begun)
    return recorder.run


def finish_tune(station: Station, run: Run) -> Procedure[Run]:
    """Measure what an interrupted tuning lacks."""
    begun = tune_pending(run.entries)
    return run if begun is None else (yield from tune(station, run, begun.shaping))


def why_not_tunable(run: Run) -> str | None:
    """The reason, for the operator, or None if the run can be tuned."""
    if not run.measured:
        return run.shortfall
    if run.bench is None:
        return "Tuning needs the bench, and these readings were imported without a bench file."
    if not run.bench.array.attenuator_steps:
        return (
            "Tuning measures the attenuators, and this bench has none "
            "(array.attenuator_range_db). For better phases, calibrate in the precise mode."
        )
    if len(run.bench.array.elements) < 2:
        return "Tuning needs at least two active elements."
    if run.gate_ns and gate_for_readings(run.calibration) is None:
        return f"Tuning must gate its readings as the calibration did, but {OTHER_SWEEP}."
    if run.calibration.verdict == "fail":
        return (
            "This calibration failed, so it cannot be tuned. Remove the cause and calibrate again."
        )
    return None


def tune_readings(bench: Bench) -> int:
    """About how many readings a tuning takes on this bench."""
    rounds = refinement.round_states(len(bench.array.elements), power_only=bench.power_only)
    if bench.beamformer.attenuator_curve:
        return sum(rounds)
    return sum(rounds) + curves.curve_readings(bench.array.attenuator_steps, bench.power_only)


def _same_settings(begun: TuneBegun, bench: Bench) -> bool:
    """Another power or stored curve is another operating point, whose readings must not mix."""
    then = begun.conditions.bench or bench
    settings = [(each.power_dbm, each.beamformer.attenuator_curve) for each in (then, bench)]
    return settings[0] == settings[1]


def _tune(station: Station, recorder: Recorder, begun: TuneBegun) -> Procedure[None]:
    result = recorder.run.calibration
    yield from check_same_unit(station, recorder)
    tuning = yield from _with_curve(station, recorder, begun)
    rounds = refinement.round_states(len(result.gains), power_only=station.bench.power_only)
    for index, states in enumerate(rounds):
        if not tuning.failed:
            tuning = yield from _refined(station, recorder, tuning, index + 1, states)
    own = [each for name, each in recorder.run.sets.items() if name.startswith(_name(begun.number))]
    tuning = replace(tuning, readings=sum(len(each.readings) for each in own))
    if not tuning.failed:
        tuning = with_effect(result, tuning)
    run = recorder.run
    recorder.add(
        TuneEnded(tuning=tuning, scale=result.scale, phase_sign=run.phase_sign, gate_ns=run.gate_ns)
    )
    if tuning.failed:
        causes = " ".join(message(each) for each in tuning.findings if each.level == "fail")
        raise steps.CheckFailed(f"{causes} The tuning is not used.")


def _with_curve(station: Station, recorder: Recorder, begun: TuneBegun) -> Procedure[Tuning]:
    """The tuning before its first round, with the bench's stored curve or a measured one."""
    result, stored = recorder.run.calibration, station.bench.beamformer.attenuator_curve
    blocks, first = [], None
    if stored:
        text = "The bench names a stored attenuator curve, so none is measured."
        station.instruments.tell(Notice("info", text))
    else:
        for index, states in enumerate(curves.curve_blocks(result)):
            name = f"{_name(begun.number)}curve {index + 1}"
            blocks.append((yield from _curve_block(station, recorder, name, states)))
        first = _levels(result, blocks[0]) / _bench_gain(recorder.run, blocks[0])
    levels = [_levels(result, block) for block in blocks]
    curve = AttenuatorCurve.from_rows(stored) if stored else curves.solve_curve(result, levels)
    tuning = refinement.start_tuning(
        result, begun.shaping, curve, number=begun.number, curve_from_bench=bool(stored)
    )
    findings = [] if first is None else curves.curve_findings(result, curve, first)
    return replace(tuning, findings=tuple(findings))


def _curve_block(
    station: Station, recorder: Recorder, name: str, states: curves.StateTable
) -> Procedure[ReadingSet]:
    """A block that was read without a break. One that looks disturbed is read a second time."""
    result, attempts = recorder.run.calibration, count(1)
    unbroken: list[tuple[float, ReadingSet]] = []
    while not unbroken or (len(unbroken) == 1 and unbroken[0][0] > 1):
        plan = SetPlan(name=f"{name} try {next(attempts)}", **vars(states))
        if (block := recorder.run.sets.get(plan.name)) is None:
            yield from after_any_long_pause(station, recorder)
            block = yield from steps.measure_set(station, recorder, plan, "attenuators")
        if not block.missing_rows and len({each.segment for each in block.readings}) == 1:
            unbroken.append((curves.disturbance(result, _levels(result, block)), block))
    return min(unbroken, key=lambda each: each[0])[1]


def _refined(
    station: Station, recorder: Recorder, tuning: Tuning, number: int, states: int
) -> Procedure[Tuning]:
    """Measure what this round lacks, and add it to the tuning."""
    run, name = recorder.run, f"{_name(tuning.number)}round {number}"
    result, plan = run.calibration, SetPlan(name=name)
    if name not in run.sets:
        table, _ = choose_plan(
            len(result.gains),
            run.plan.phase_states,
            states=states,
            seed=run.plan.seed + 100 * tuning.number + number,
            power_only=station.bench.power_only,
        )
        codes = refinement.operating_codes(result, tuning)
        plan = SetPlan(name=name, phase_codes=table.codes, attenuator_codes=codes[None])
        if number > 1 or not tuning.curve_from_bench:  # the bench's gain, just before the round
            recorder.segment += 1
            yield from check_same_unit(station, recorder)
    measured = yield from steps.measure_set(station, recorder, plan, "tune")
    yield Progress("solve")
    measurement = measured.measurement()
    readings = main_levels(result, measurement.readings)[:, None] / _bench_gain(
        recorder.run, measured
    )
    assert measured.attenuator_codes is not None
    return refinement.refine(
        result,
        tuning,
        replace(measurement, readings=readings),
        np.array(measured.attenuator_codes[0]),
        measured.pointing_deg,
    )


def _name(number: int) -> str:
    """How the names of a tuning's sets begin."""
    return f"tune {number}: "


def _levels(result: Result, block: ReadingSet) -> Complexes:
    return main_levels(result, np.array([each.s21 for each in block.readings]))


def _bench_gain(run: Run, readings: ReadingSet) -> float:
    """The bench's gain against the calibration's, as last measured before this set began."""
    gains, first = bench_gains(run.entries), readings.readings[0].segment
    return gains[max(segment for segment in gains if segment <= first)]

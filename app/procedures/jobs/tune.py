"""Tuning: measure the attenuators, calibrate again at a correction's codes, deepen its nulls."""

import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Self

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import make_beam, tuned_nulls, tuning_for
from allon.calibration.beams.tuning import curve_measurement as curves
from allon.calibration.beams.tuning import refinement
from allon.calibration.beams.tuning.effect import with_effect
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.echoes.later_readings import gate_for_readings, main_levels
from allon.calibration.result import Result
from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.common.remedy import Phrase, either
from allon.common.settings import setting
from allon.procedures.events import CheckFailed, Notice, Procedure, Progress
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.deepen import Deepening, deepening_cost, planned_depths
from allon.procedures.jobs.job import Cost, Job
from allon.procedures.jobs.testing import (
    OTHER_SWEEP,
    check_after_any_long_pause,
    check_same_unit,
    tell_of_gate,
)
from allon.procedures.jobs.verify import Verify
from allon.procedures.planning import choose_plan
from allon.procedures.reading_sets import measure_set
from allon.record.entries.beam_tests import bench_gains
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import SetPlan
from allon.record.entries.tunings import TuneBegun, TuneEnded
from allon.record.recorder import Recorder
from allon.record.run import Run

_AIM = "Of the beam whose nulls are deepened."


@dataclass(frozen=True, kw_only=True)
class Tune(Job):
    """Tune a correction, which is the run's own from then on.

    An interrupted tuning of the same correction on the same bench is finished, not begun anew.
    It raises CheckFailed if the readings cannot be trusted; the run's beams then stay as they were.
    """

    name = "tune"
    shaping: Shaping | None = setting("Correction", "Default: the run's own.", default=None)
    azimuth_deg: float = setting("Beam's azimuth", _AIM, default=0.0, low=-90, high=90)
    elevation_deg: float = setting("Beam's elevation", _AIM, default=0.0, low=-90, high=90)

    @property
    def aim_deg(self) -> tuple[float, float]:
        return float(self.azimuth_deg), float(self.elevation_deg)

    def prepared(self, bench: Bench, run: Run) -> Self:
        if reason := why_not_tunable(run, self.shaping):
            raise InputError(reason)
        shaping = self.shaping or run.shaping
        if any(self.aim_deg) and not shaping.nulls:
            raise InputError(
                "A beam's direction counts only for its nulls, and this correction has none. "
                + either("Give --null, or leave the direction out.", "Add one, or tune at 0°.")
            )
        make_beam(run.calibration, shaping, *self.aim_deg)  # any refusal comes before measuring
        return replace(self, shaping=shaping)

    def cost(self, bench: Bench, run: Run) -> Cost:
        """With nulls, the most that it may take."""
        shaping, power_only = self.shaping or run.shaping, bench.power_only
        readings, of_nulls = (
            0,
            deepening_cost(bench, shaping, self.aim_deg, gated=bool(run.gate_ns)),
        )
        if _without_measuring(run.calibration, shaping, self.aim_deg, number=0) is None:
            readings += sum(
                refinement.round_states(len(bench.array.elements), power_only=power_only)
            )
            if not bench.beamformer.attenuator_curve:
                readings += curves.curve_readings(bench.array.attenuator_steps, power_only)
        seconds = readings * bench.reading_seconds(band=bool(run.gate_ns))
        return Cost(readings + of_nulls.readings, seconds + of_nulls.seconds, of_nulls.moves)

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        shaping = self.shaping or run.shaping
        with self.session(station, run, band=bool(run.gate_ns)) as recorder:
            self.record_start(station, recorder)
            recorder.keep_first_result()
            tell_of_gate(station, run.calibration, turning=False)
            for depth in planned_depths(station.bench, shaping, self.aim_deg):
                if depth.not_measured:
                    station.instruments.tell(Notice("warning", depth.text))
            number = len(recorder.run.of_type(TuneBegun)) + 1
            new = TuneBegun(
                number=number, shaping=shaping, aim_deg=self.aim_deg, gate_ns=run.gate_ns
            )
            begun = _interrupted(recorder.run, new, station.bench) or recorder.add(new)
            yield from _tune(station, recorder, begun)
        if not _verify_stands_against(recorder.run):
            return recorder.run
        text = "An earlier Verify stands against this correction, so it is repeated."
        station.instruments.tell(Notice("info", text))
        return (yield from Verify().carry_out(station, recorder.run))


def why_not_tunable(run: Run, shaping: Shaping | None = None) -> str | None:
    """The reason, for the operator, or None if the run can be tuned."""
    if not run.measured:
        return run.shortfall
    if run.bench is None:
        return "Tuning needs the bench, and these readings were imported without a bench file."
    if not (run.bench.array.attenuator_steps or (shaping or run.shaping).nulls):
        return Phrase(
            "Tuning measures the attenuators, and this bench has none "
            "(<key array.attenuator_range_db>). For better phases, calibrate in the precise mode."
        )
    if len(run.bench.array.elements) < 2:
        return "Tuning needs at least two active elements."
    if run.gate_ns and gate_for_readings(run.calibration) is None:
        return Phrase(f"Tuning must gate its readings as the calibration did, but {OTHER_SWEEP}.")
    if run.calibration.verdict == "fail":
        return (
            "This calibration failed, so it cannot be tuned. Remove the cause and calibrate again."
        )
    return None


def _interrupted(run: Run, new: TuneBegun, bench: Bench) -> TuneBegun | None:
    """The latest tuning, if it is unfinished and can go on.

    Another power or stored curve is another operating point, whose readings must not mix.
    """
    begun, ended = run.latest(TuneBegun), run.latest(TuneEnded)
    if begun is None or (ended and ended.tuning.number == begun.number):
        return None
    then = begun.conditions.bench or bench
    same_power = then.power_dbm == bench.power_dbm
    same_curve = then.beamformer.attenuator_curve == bench.beamformer.attenuator_curve
    same_beam = begun.shaping.same_as(new.shaping) and begun.aim_deg == new.aim_deg
    same_gate = begun.gate_ns == new.gate_ns
    return begun if same_power and same_curve and same_beam and same_gate else None


def _without_measuring(
    result: Result, shaping: Shaping, aim_deg: tuple[float, float], *, number: int
) -> Tuning | None:
    """The tuning on which a beam's nulls can rest, if the elements need not be measured for it.

    They need not if they have no attenuators, or were tuned for this taper with any nulls. But
    tuning the same beam again measures everything again.
    """
    if not shaping.nulls:
        return None
    if result.bench and not result.bench.array.attenuator_steps:
        curve = AttenuatorCurve.nominal(1.0, 0)
        tuning = refinement.start_tuning(
            result, shaping, curve, number=number, curve_from_bench=False
        )
        return replace(tuning, changes_codes=False)
    taper = replace(shaping, nulls=())
    alike = [one for one in result.tunings if replace(one.shaping, nulls=()).same_as(taper)]
    if not alike or aim_deg in tuned_nulls(result, shaping):
        return None
    latest = ([one for one in alike if one.shaping.same_as(shaping)] or alike)[-1]
    in_use = tuning_for(result, latest.shaping)
    return replace(
        in_use or latest,
        number=number,
        shaping=shaping,
        changes_codes=in_use is not None and not latest.shaping.same_as(shaping),
        error_percent=math.nan,
        sidelobe_before_db=math.nan,
        sidelobe_after_db=math.nan,
        findings=tuple(found for found in latest.findings if found.code != "null-not-found"),
    )


def _verify_stands_against(run: Run) -> bool:
    """Whether a warning or a failure of Verify, for the run's correction, has not been cleared."""
    return any(
        test.scan is None and test.correction and test.correction.shaping.same_as(run.shaping)
        for test in run.assessment.open_tests
    )


def _tune(station: Station, recorder: Recorder, begun: TuneBegun) -> Procedure[None]:
    result = recorder.run.calibration
    yield from check_same_unit(station, recorder)
    tuning = _without_measuring(result, begun.shaping, begun.aim_deg, number=begun.number)
    tuning = tuning or (yield from _tune_elements(station, recorder, begun))
    if begun.shaping.nulls and not tuning.failed:
        deepening = Deepening(station, recorder, tuning, begun.aim_deg, _name(begun.number))
        tuning = yield from deepening.steps()
    own = [each for name, each in recorder.run.sets.items() if name.startswith(_name(begun.number))]
    tuning = replace(tuning, readings=sum(len(each.readings) for each in own))
    run = recorder.run
    recorder.add(
        TuneEnded(tuning=tuning, scale=result.scale, phase_sign=run.phase_sign, gate_ns=run.gate_ns)
    )
    recorder.end_job("fail" if tuning.failed else "pass")
    if tuning.failed:
        *others, last = (finding for finding in tuning.findings if finding.level == "fail")
        raise CheckFailed(*others, replace(last, advice=last.advice + " The tuning is not used."))


def _tune_elements(station: Station, recorder: Recorder, begun: TuneBegun) -> Procedure[Tuning]:
    result = recorder.run.calibration
    tuning = yield from _with_curve(station, recorder, begun)
    rounds = refinement.round_states(len(result.gains), power_only=station.bench.power_only)
    for index, states in enumerate(rounds):
        if not tuning.failed:
            tuning = yield from _refined(station, recorder, tuning, index + 1, states)
    return tuning if tuning.failed else with_effect(result, tuning)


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
            yield from check_after_any_long_pause(station, recorder)
            block = yield from measure_set(station, recorder, plan, "attenuators")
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
    measured = yield from measure_set(station, recorder, plan, "tune")
    yield Progress("solve")
    measurement = measured.measurement()
    bench_gain = _bench_gain(recorder.run, measured)
    readings = main_levels(result, measurement.readings)[:, None] / bench_gain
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

"""The pattern: test a correction by its beams in all directions, measured on the turntable."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, boresight_beam, make_beam
from allon.calibration.beams.fields import turned_towards
from allon.calibration.beams.geometry import direction_angles_deg, directions
from allon.calibration.beams.judging.whole_patterns import judge_patterns
from allon.calibration.beams.pattern_scan import positions
from allon.calibration.beams.pattern_scan.leakage import leakage_states
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.pattern_scan.region import Region
from allon.calibration.result import message
from allon.common.arrays import Floats, Ints
from allon.common.errors import InputError
from allon.common.remedy import either
from allon.common.settings import setting
from allon.procedures.acquire import Point, Points, acquire, turn_to
from allon.procedures.events import Notice, Procedure, Progress, Stage
from allon.procedures.hardware.mapping import reach_deg
from allon.procedures.hardware.station import State, Station
from allon.procedures.jobs.job import Cost, Job
from allon.procedures.jobs.testing import (
    check_same_unit,
    end_test,
    on_calibration_scale,
    record_outcome,
    turning_cost,
    under_test,
)
from allon.procedures.reading_sets import uses_power_only
from allon.record.entries.patterns import PatternBeam, PatternPlan, PatternReading, PatternRound
from allon.record.pattern_scans import PatternScan, outside_findings, predict_patterns
from allon.record.recorder import Recorder
from allon.record.run import Run

_REFINING_PER_BEAM = 14
"""About as many positions as refinement adds."""
_REFINING_TRAVEL_DEG = 110.0
"""Times the root of their number: about the length of the ways through them."""


@dataclass(frozen=True, kw_only=True)
class MeasurePattern(Job):
    """Moves cost most of the time, so every beam is read at each position."""

    name = "pattern"
    steers_deg: tuple[tuple[float, ...], ...] = setting(
        "Steer", "Each beam's azimuth and elevation.", default=((0.0, 0.0),)
    )
    region: Region = setting("Region", factory=Region)
    shaping: Shaping | None = setting("Correction", "Default: the run's own.", default=None)
    number: int | None = setting(
        "Number", "Of the pattern to finish, with the codes with which it began.", default=None
    )

    def check(self) -> None:
        if not self.steers_deg or any(len(aim_deg) != 2 for aim_deg in self.steers_deg):
            raise InputError("A pattern needs at least one beam, each as azimuth and elevation.")

    @property
    def aims_deg(self) -> list[tuple[float, float]]:
        return list(dict.fromkeys((azimuth, elevation) for azimuth, elevation in self.steers_deg))

    def predict(self, run: Run) -> tuple[Pattern, ...]:
        """The same beams from the run alone."""
        shaping = self.shaping or run.shaping
        scale = run.gain_scale()
        return predict_patterns(run.calibration, scale, shaping, self.aims_deg, self.region)

    def prediction_warnings(self, run: Run) -> list[str]:
        """Why a predicted beam lacks its figures, or its gain."""
        scale, outside = run.gain_scale(), outside_findings(self.aims_deg, self.region)
        return [*map(message, outside), *(["Not in dBi. " + scale.reason] if scale.refused else [])]

    def prepared(self, bench: Bench, run: Run) -> Self:
        region = within_reach(self.region, bench)
        if self.number is not None:
            return self
        shaping = self.shaping or run.shaping
        return replace(self, region=region, shaping=shaping, number=run.next_segment)

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        if self._begun_in(run) or bench.turntable is None:
            return None
        plan = self._plan(bench, run, self._beams(run))
        grid_deg = plan.positions_deg
        refining = _REFINING_PER_BEAM * len(self.aims_deg)
        travel_deg = positions.travel_deg(np.vstack([(0, 0), grid_deg, (0, 0)]))
        travel_deg += _REFINING_TRAVEL_DEG * math.sqrt(refining)
        return turning_cost(bench, run, len(grid_deg) + refining, travel_deg, len(plan.states))

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        beams = []
        if begun := self._begun_in(run):
            correction = begun.plan.conditions.correction or run.correction(begun.shaping)
        else:
            correction, beams = run.correction(self.shaping), self._beams(run)
            for finding in outside_findings(self.aims_deg, self.region):
                station.instruments.tell(Notice("warning", message(finding)))
        with under_test(self, station, run, correction) as recorder:
            self.record_start(station, recorder)
            yield from check_same_unit(station, recorder)
            if not begun:
                recorder.keep_codes(beams)
                recorder.add(self._plan(station.bench, run, beams))
            while not (scan := recorder.run.pattern_scans[-1]).finished:
                if scan.missing:
                    yield from _measure_missing(station, recorder, scan)
                else:
                    recorder.add(_next_round(scan))
            _judge(recorder, scan)
            end_test(recorder)
            yield from turn_to(station, recorder)
        return recorder.run

    def _begun_in(self, run: Run) -> PatternScan | None:
        latest = run.pattern_scans[-1:]
        return next((scan for scan in latest if scan.plan.scan == self.number), None)

    def _beams(self, run: Run) -> list[Beam]:
        return [make_beam(run.calibration, self.shaping, *aim_deg) for aim_deg in self.aims_deg]

    def _plan(self, bench: Bench, run: Run, beams: list[Beam]) -> PatternPlan:
        result, shaping = run.calibration, self.shaping or run.shaping

        def planned(aim_deg: tuple[float, float], beam: Beam) -> PatternBeam:
            return PatternBeam(
                aim_deg=aim_deg,
                phase_codes=beam.phase_codes,
                attenuator_codes=beam.attenuator_codes,
                weights=result.scale * beam.weights,
            )

        return PatternPlan(
            scan=self.number or 0,
            shaping=shaping,
            region=self.region,
            beams=tuple(map(planned, self.aims_deg, beams)),
            boresight=planned((0.0, 0.0), boresight_beam(result, shaping)),
            positions_deg=positions.grid_positions_deg(bench, self.region),
            leakage_states=tuple(leakage_states(result, beams, power_only=uses_power_only(run))),
        )


def within_reach(region: Region, bench: Bench) -> Region:
    """Without what the turntable cannot reach. Raises InputError unless it has two axes."""
    table = bench.turntable
    predict = either("Add --predicted", "Press Predict") + " to see the whole beam as predicted."
    if table is None:
        raise InputError(
            "A pattern needs a turntable with two axes, and this bench has no <key [turntable]>. "
            + predict
            + " Without turning, <job verify> measures the sidelobes."
        )
    if table.elevation_axis is None:
        raise InputError(
            "A pattern needs two axes, and this turntable has no <key turntable.elevation_axis>. "
            "Use <job scan> for the horizontal cut, and <job verify> for the sidelobes of both "
            "planes. " + predict
        )
    restacked = table.mount == "elevation-over-azimuth"
    reach = tuple(map(tuple, reach_deg(table)))
    return replace(region, reach_deg=reach, elevation_over_azimuth=restacked)


def _measure_missing(station: Station, recorder: Recorder, scan: PatternScan) -> Procedure[None]:
    plan, missing = scan.plan, scan.missing
    tie = partial(check_same_unit, station, recorder)
    readings, states = scan.readings.copy(), plan.states
    scaled = on_calibration_scale(recorder)

    def point(codes: tuple[Ints, Ints], aim_deg: Floats, position: int | None, index: int) -> Point:
        state = State(*codes, corrected=True)
        entry = partial(PatternReading, scan=plan.scan, position=position, state=index)
        return Point(state, entry, (float(aim_deg[0]), float(aim_deg[1])))

    def report(progress: Progress) -> Progress:
        position, index = missing[progress.done - done - 1]
        readings[index, position] = scaled(progress)
        if index < len(states) - 1:
            return progress
        return replace(progress, patterns=replace(scan, readings=readings.copy()).patterns)

    result = recorder.run.calibration
    if math.isnan(scan.boresight_db):
        facing = turned_towards(scan.bench, directions(0, 0))
        can_face = within_reach(Region(), station.bench).holds(facing)
        codes = plan.boresight.phase_codes, plan.boresight.attenuator_codes
        rows = [point(codes, can_face * direction_angles_deg(facing), None, 0)]
        yield from acquire(
            station, recorder, Points("pattern", rows, level_of=result, after_break=tie)
        )
    done = readings.size - len(missing)
    rows = [
        point(states[index], scan.positions_deg[position], position, index)
        for position, index in missing
    ]
    stage: Stage = "lobes" if scan.rounds else "pattern"
    points = Points(stage, rows, done, level_of=result, after_break=tie, report=report)
    yield from acquire(station, recorder, points)


def _next_round(scan: PatternScan) -> PatternRound:
    beams = [beam.measured for beam in scan.judged]
    added_deg = positions.refining_positions_deg(
        scan.bench, scan.plan.region, beams, scan.shaping.nulls, scan.positions_deg, scan.rounds
    )
    return PatternRound(scan=scan.plan.scan, positions_deg=added_deg)


def _judge(recorder: Recorder, scan: PatternScan) -> None:
    if not scan.judged:
        return
    run = recorder.run
    tests = run.assessment.standing(scan.correction).tests if scan.correction else ()
    swept = [test.state for test in tests if test.test == "sweep"]
    findings = judge_patterns(run.calibration, scan.judged, sweeps_passed=swept[-1:] == ["passed"])
    record_outcome(recorder, scan, findings)

"""The beam scan: test a correction by its patterns, measured on the turntable."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam, raw_beam
from allon.calibration.beams.judging.causes import judge_beams
from allon.calibration.beams.patterns import Plane, in_plane
from allon.calibration.result import Result, message
from allon.common.arrays import Complexes
from allon.common.settings import setting
from allon.common.units import decibels
from allon.procedures.acquire import Point, Points, acquire, turn_to
from allon.procedures.events import Notice, Procedure, Progress, ScanPoint
from allon.procedures.hardware.station import State, Station
from allon.procedures.jobs.job import Cost, Job
from allon.procedures.jobs.scan_request import ScanRequest
from allon.procedures.jobs.testing import (
    check_same_unit,
    end_test,
    on_calibration_scale,
    record_outcome,
    under_test,
)
from allon.record.entries.earlier_formats import scan_correction
from allon.record.entries.scans import Scan as MeasuredScan
from allon.record.entries.scans import ScanBeam, ScanPlan, ScanReading
from allon.record.recorder import Recorder
from allon.record.run import Run
from allon.record.verdicts.beam_readings import scan_tests, sweep_tests


@dataclass(frozen=True, kw_only=True)
class Scan(ScanRequest, Job):
    """At each angle every beam is read, so that the table passes through each plane once."""

    name = "scan"
    number: int | None = setting(
        "Number", "Of the scan to finish, with the codes with which it began.", default=None
    )

    def prepared(self, bench: Bench, run: Run) -> Self:
        if self.number is not None:
            return self
        return replace(self.with_defaults(bench, run), number=run.next_segment)

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        return None if self._begun_in(run) else super().cost(bench, run)

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        if begun := self._begun_in(run):
            plan = begun.plan
            correction = plan.conditions.correction or scan_correction(run.calibration, begun)
        else:
            correction = run.correction(self.shaping)
            plan = self._plan(station.bench, run.calibration, correction.shaping)
            for finding in self.unjudged:
                station.instruments.tell(Notice("warning", message(finding)))
        with under_test(self, station, run, correction) as recorder:
            self.record_start(station, recorder)
            yield from check_same_unit(station, recorder)
            if not begun:
                aims_deg = [in_plane(beam.plane, beam.steer_deg) for beam in plan.beams]
                recorder.keep_codes(
                    make_beam(run.calibration, plan.shaping, *aim) for aim in aims_deg
                )
                recorder.add(plan)
            yield from _measure_missing(station, recorder)
            end_test(recorder)
            yield from turn_to(station, recorder)
        return recorder.run

    def _begun_in(self, run: Run) -> MeasuredScan | None:
        return next((scan for scan in run.scans[-1:] if scan.plan.scan == self.number), None)

    def _plan(self, bench: Bench, result: Result, shaping: Shaping) -> ScanPlan:
        beams = tuple(
            _beam(result, shaping, plane, steer)
            for plane in self.planes_on(bench)
            for steer in dict.fromkeys(self.steers_deg)
        )
        return ScanPlan(
            scan=self.number or 0,
            angles_deg=self.angles_deg,
            shaping=shaping,
            beams=beams,
            uncorrected=self.uncorrected,
            bandwidth_hz=self.bandwidth_hz,
        )


def _beam(result: Result, shaping: Shaping, plane: Plane, steer_deg: float) -> ScanBeam:
    beam = make_beam(result, shaping, *in_plane(plane, steer_deg))
    return ScanBeam(
        plane=plane,
        steer_deg=steer_deg,
        phase_codes=beam.phase_codes,
        attenuator_codes=beam.attenuator_codes,
        uncorrected_codes=raw_beam(result, *in_plane(plane, steer_deg)),
        weights=result.scale * beam.weights,
    )


def _measure_missing(station: Station, recorder: Recorder) -> Procedure[None]:
    so_far = recorder.run.scans[-1]
    plan, missing = so_far.plan, so_far.missing
    total = (2 if plan.uncorrected else 1) * len(plan.beams) * len(plan.angles_deg)
    last_of_plane = {plan.beams[place[1]].plane: place for place in missing}.values()
    scaled = on_calibration_scale(recorder)

    def entry(angle: int, beam: int, corrected: bool, s21: Complexes) -> ScanReading:
        return ScanReading(
            scan=plan.scan,
            beam=beam,
            angle=angle,
            corrected=corrected,
            pointing_deg=recorder.conditions.pointing_deg or (0.0, 0.0),
            s21=s21,
        )

    def point(angle: int, index: int, corrected: bool) -> Point:
        beam = plan.beams[index]
        aim_deg = in_plane(beam.plane, float(plan.angles_deg[angle]))
        return Point(_state(beam, corrected), partial(entry, angle, index, corrected), aim_deg)

    def report(progress: Progress) -> Progress:
        nonlocal so_far
        angle, index, corrected = place = missing[progress.done - points.done - 1]
        so_far = so_far.with_level(*place, float(decibels(scaled(progress))))
        if place in last_of_plane:  # stopping now must not hide a failure
            _judge(recorder, recorder.run.scans[-1])
        beam = plan.beams[index]
        where = ScanPoint(beam.plane, beam.steer_deg, corrected, float(plan.angles_deg[angle]))
        return replace(progress, point=where, cuts=so_far.cuts)

    if not missing:  # it was killed between its last reading and its outcome
        _judge(recorder, so_far)
    points = Points(
        "scan",
        [point(*place) for place in missing],
        done=total - len(missing),
        bandwidth_hz=plan.bandwidth_hz,
        level_of=recorder.run.calibration,
        after_break=partial(check_same_unit, station, recorder),
        report=report,
    )
    yield from acquire(station, recorder, points)


def _state(beam: ScanBeam, corrected: bool) -> State:
    if corrected:
        return State(beam.phase_codes, beam.attenuator_codes, corrected=True)
    return State(beam.uncorrected_codes)


def _judge(recorder: Recorder, scan: MeasuredScan) -> None:
    """Record the outcome of all the cuts that are finished."""
    if not scan.judged_cuts:
        return
    run = recorder.run
    result, correction = run.calibration, scan.correction
    # A sweep of the same codes tells wrong wiring from wrong amplitudes. It has its own outcome.
    swept = [each for each in run.verifications if correction and each.correction == correction]
    sweeps = [test for each in swept[-1:] for test in sweep_tests(run.entries, result, each.sweeps)]
    cuts = scan_tests(run.entries, result, scan)
    findings = judge_beams(result, cuts)
    if findings and sweeps:
        findings = judge_beams(result, cuts + sweeps)
    record_outcome(recorder, scan, findings)

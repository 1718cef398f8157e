"""The beam scan: test a correction by its patterns, measured on the turntable."""

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam, raw_beam
from allon.calibration.beams.judging.causes import judge_beams
from allon.calibration.beams.judging.clipping import clipping_findings
from allon.calibration.beams.patterns import Plane, in_plane
from allon.calibration.result import Result
from allon.common.units import decibels
from allon.procedures import steps
from allon.procedures.events import Pace, Procedure, ScanPoint
from allon.procedures.hardware.station import State, Station
from allon.procedures.scan_request import ScanRequest
from allon.procedures.testing import (
    after_any_long_pause,
    bench_causes,
    check_same_unit,
    default_shaping,
    naming_stored_curve,
    read_level,
    under_test,
)
from allon.record.entries.beam_tests import bench_gains
from allon.record.entries.format1 import scan_correction
from allon.record.entries.scans import Scan, ScanBeam, ScanPlan, ScanReading
from allon.record.recorder import Recorder
from allon.record.run import Run
from allon.record.verdicts.beam_readings import scan_tests, sweep_tests


def scan(station: Station, run: Run, request: ScanRequest) -> Procedure[Run]:
    """At each angle every beam is read, so that the table passes through each plane once."""
    planes, run = request.planes_on(station.bench), run.reopened()
    shaping = request.shaping or default_shaping(station, run)
    beams = tuple(
        _beam(run.calibration, shaping, plane, float(steer))
        for plane in planes
        for steer in dict.fromkeys(request.steers_deg)
    )
    with under_test(station, run, "scan", run.correction(shaping)) as recorder:
        recorder.add(
            ScanPlan(
                scan=recorder.segment,
                angles_deg=np.array(request.angles_deg, dtype=float),
                shaping=shaping,
                beams=beams,
                uncorrected=request.uncorrected,
                bandwidth_hz=request.bandwidth_hz,
            )
        )
        yield from _measure_missing(station, recorder)
    return recorder.run


def finish_scan(station: Station, run: Run) -> Procedure[Run]:
    """Measure what the latest scan lacks, with the codes with which it began."""
    latest = (run := run.reopened()).scans[-1]
    correction = latest.correction or scan_correction(run.calibration, latest)
    with under_test(station, run, "scan", correction) as recorder:
        yield from _measure_missing(station, recorder)
    return recorder.run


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
    so_far, result = recorder.run.scans[-1], recorder.run.calibration
    plan, missing = so_far.plan, so_far.missing
    total = (2 if plan.uncorrected else 1) * len(plan.beams) * len(plan.angles_deg)
    last_of_plane = {plan.beams[each[1]].plane: each for each in missing}.values()
    yield from check_same_unit(station, recorder)
    if not missing:  # it was killed between its last reading and its outcome
        _judge(recorder, so_far)
    pace, aim, gain = Pace("scan", total, done=total - len(missing)), None, 1.0
    for angle, index, corrected in missing:
        beam, angle_deg = plan.beams[index], float(plan.angles_deg[angle])
        if (yield from after_any_long_pause(station, recorder)) or aim is None:
            aim, gain = None, bench_gains(recorder.run.entries).get(recorder.segment, 1.0)
            if plan.bandwidth_hz is not None:
                station.set_bandwidth(plan.bandwidth_hz)
        if aim != (aim := in_plane(beam.plane, angle_deg)):
            pointing = yield from station.point(*aim)
        level = read_level(station, _state(beam, corrected), result)
        recorder.add(
            ScanReading(
                scan=plan.scan,
                beam=index,
                angle=angle,
                corrected=corrected,
                pointing_deg=pointing,
                s21=np.array([level]),
            )
        )
        so_far = so_far.with_level(angle, index, corrected, float(decibels(level / gain)))
        if (angle, index, corrected) in last_of_plane:  # stopping now must not hide a failure
            _judge(recorder, so_far)
        point = ScanPoint(beam.plane, beam.steer_deg, corrected, angle_deg)
        yield from pace.step(level, point, so_far.cuts)
    yield from steps.point(station, recorder)


def _state(beam: ScanBeam, corrected: bool) -> State:
    if corrected:
        return State(beam.phase_codes, beam.attenuator_codes, corrected=True)
    return State(beam.uncorrected_codes)


def _judge(recorder: Recorder, scan: Scan) -> None:
    """Record the outcome of all the cuts that are finished."""
    if not scan.judged_cuts:
        return
    run = recorder.run
    result, correction = run.calibration, scan.correction
    # A sweep of the same codes tells wrong wiring from wrong amplitudes. It has its own outcome.
    swept = [each for each in run.verifications if correction and each.correction == correction][
        -1:
    ]
    sweeps = [test for each in swept for test in sweep_tests(run.entries, result, each.sweeps)]
    cuts = scan_tests(run.entries, result, scan)
    findings = judge_beams(result, cuts)
    if findings and sweeps:
        findings = judge_beams(result, cuts + sweeps)
    findings += clipping_findings(result, scan.shaping)
    recorder.add(naming_stored_curve(scan.outcome(findings, bench_causes(findings)), result))

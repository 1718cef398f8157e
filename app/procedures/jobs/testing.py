"""What the jobs that follow a calibration share: is it the same unit, and a session of testing."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import numpy as np

from allon.bench.bench import Bench
from allon.bench.limits import Limits
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam
from allon.calibration.beams.judging.causes import blames_bench, clipping_findings
from allon.calibration.beams.judging.prediction import predict_beam
from allon.calibration.echoes.later_readings import (
    gate_for_readings,
    main_levels,
    scan_gate_ns,
    shift_out_of_gate_ns,
)
from allon.calibration.planning.plan import overlap_states
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Ints
from allon.common.errors import AllonError
from allon.common.remedy import either
from allon.procedures.acquire import Point, Points, acquire, after_any_long_pause
from allon.procedures.events import CheckFailed, Notice, Procedure, Progress
from allon.procedures.hardware.station import State, Station
from allon.procedures.jobs.job import Cost, Job
from allon.procedures.reading_sets import other_unit, uses_power_only
from allon.record.correction import Correction
from allon.record.entries.beam_tests import (
    OTHER_UNIT,
    UNIT_REFUSED,
    Outcome,
    Reference,
    UnderTest,
    bench_gains,
)
from allon.record.entries.scans import Scan
from allon.record.pattern_scans import PatternScan
from allon.record.recorder import Recorder
from allon.record.run import Run

OTHER_SWEEP = "the bench's <key [sweep]> is not that of the imported readings"
_NOISE_SIGMAS = 2.0
_POWER_LEVELS = 10
_ATTENUATOR_CODES = frozenset({"verify", "beam-attenuators"})


@contextmanager
def under_test(job: Job, station: Station, run: Run, correction: Correction) -> Iterator[Recorder]:
    """A session that tests one correction. It never leaves failed codes on the array."""
    recorder, turning = None, job.name in ("scan", "pattern")
    gate = gate_for_readings(run.calibration, turning=turning)
    try:
        with job.session(station, run, band=gate is not None) as recorder:
            recorder.keep_codes([boresight_beam(run.calibration, correction.shaping)])
            recorder.add(UnderTest(correction=correction, gate_ns=gate.width_ns if gate else None))
            tell_of_gate(station, run.calibration, turning=turning)
            if run.calibration.verdict == "fail":
                text = "These corrections come from a failed calibration."
                station.instruments.tell(Notice("warning", text))
            yield recorder
    finally:
        if recorder and recorder.run.assessment.standing(correction).state == "failed":
            _remove_correction(station)


def end_test(recorder: Recorder) -> None:
    """Finish a job that tests a correction, by the outcomes of its last segment."""
    own = [test for test in recorder.run.of_type(Outcome) if test.segment == recorder.segment]
    recorder.end_job("fail" if any(test.state == "failed" for test in own) else "pass")


def check_same_unit(station: Station, recorder: Recorder) -> Procedure[None]:
    """Repeat a few of the calibration's states: is this still that array, and at what gain?"""
    run = recorder.run
    result = run.calibration
    measurement, solution = result.measurement, result.solution
    # A run with a target takes many short readings. Each is far noisier than those about to be
    # taken, so the strongest states are repeated, and held against the model that fits them all.
    noisier = any(each.bandwidth_hz > station.bandwidth_hz for each, _ in run.reading_benches)
    indices = _reference_states(result, uses_power_only(run), strongest=noisier)
    # Gated readings are held against gated ones, and others against the readings as they were.
    gated = station.instruments.bench.sweep is not None and gate_for_readings(result) is not None
    before = measurement.readings[indices][:, slice(None) if gated else [result.main_index]]
    expected = main_levels(result, before) - (solution.residuals[indices] if noisier else 0)
    expected = expected if solution.drift is None else expected / solution.drift[indices]
    rows = [
        Point(State(codes), partial(Reference, expected=np.array([then])), (0.0, 0.0))
        for codes, then in zip(measurement.codes[indices], expected, strict=True)
    ]
    sweeps = np.array((yield from acquire(station, recorder, Points("tie", rows, level_of=result))))
    if (shift_ns := shift_out_of_gate_ns(result, before, sweeps)) is not None:
        text = (
            f"The direct path's delay has changed by {shift_ns:+.1f} ns since the calibration, "
            "which takes it out of the time gate."
        )
        advice = "Put the cables and the probe back as they were, or calibrate again."
        raise CheckFailed(Finding("path-delay", "fail", text, advice))
    limits = (
        _with_noise(station.bench.limits, result, expected) if noisier else station.bench.limits
    )
    if station.idle_too_long:  # they span a pause, and prove nothing
        yield from check_after_any_long_pause(station, recorder)
    elif other_unit(run, expected, main_levels(result, sweeps), limits):
        recorder.add(UNIT_REFUSED)
        raise CheckFailed(OTHER_UNIT)
    else:
        recorder.add(Outcome(test="unit"))


def check_after_any_long_pause(station: Station, recorder: Recorder) -> Procedure[None]:
    return after_any_long_pause(station, recorder, partial(check_same_unit, station, recorder))


def tell_of_gate(station: Station, result: Result, *, turning: bool) -> None:
    """Say whether this session's readings are gated. The run decides that, not the bench file."""
    profile = result.delay_profile
    if profile is None or profile.gate_ns is None:
        if station.bench.sweep and station.bench.sweep.gate_ns:
            text = "This run was solved without a time gate, so <key sweep.gate_ns> is not used."
            station.instruments.tell(Notice("info", text))
        return
    if gate_for_readings(result, turning=turning):
        text = f"Each reading is a sweep, and passes the run's time gate of {profile.gate_ns:g} ns."
        station.instruments.tell(Notice("info", text))
        return
    cause = OTHER_SWEEP
    if gate_for_readings(result):
        needed_ns = scan_gate_ns(profile, station.bench)
        cause = f"an array of this size needs a gate of {needed_ns:.3g} ns when it is turned"
    text = (
        f"These readings cannot be gated: {cause}. They hold any echo, so the limits allow for "
        "it, and a small fault can hide behind it."
    )
    station.instruments.tell(Notice("warning", text))


def turning_cost(
    bench: Bench, run: Run, moves: int, travel_deg: float, readings_per_move: int
) -> Cost:
    """Readings, travel and the wait at each stop. A gated run sweeps each reading."""
    assert bench.turntable is not None
    readings = moves * readings_per_move
    gated = gate_for_readings(run.calibration, turning=True) is not None
    seconds = readings * bench.reading_seconds(band=gated) + moves * bench.turntable.settle_s
    return Cost(readings, seconds + travel_deg / bench.turntable.speed_deg_per_s, moves)


def on_calibration_scale(recorder: Recorder) -> Callable[[Progress], complex]:
    """A function that gives the latest reading without the bench's change of gain."""

    @cache
    def bench_gain(segment: int) -> float:
        return bench_gains(recorder.run.entries).get(segment, 1.0)

    return lambda progress: (progress.reading or 0) / bench_gain(recorder.segment)


def record_outcome(
    recorder: Recorder, scan: Scan | PatternScan, findings: tuple[Finding, ...]
) -> None:
    """Of beams that were turned past the probe, with what the calibration itself says of them."""
    run = recorder.run
    findings += clipping_findings(run.calibration, scan.shaping)
    outcome = with_predictions(scan.outcome(findings, bench_causes(findings)), run, scan.shaping)
    recorder.add(naming_stored_curve(outcome, run.calibration))


def bench_causes(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.code for each in findings if blames_bench(each)))


def with_predictions(outcome: Outcome, run: Run, shaping: Shaping) -> Outcome:
    """A limit on sidelobes also holds between the measured cuts, where they are predicted."""
    if run.acceptance_limits.max_sidelobe_db is None:
        return outcome
    beams = [predict_beam(run.calibration, shaping, aim) for aim in outcome.aims_deg]
    lobes = tuple(beam.sidelobe for beam in beams if beam.sidelobe)
    return replace(outcome, predicted_sidelobes=lobes)


def naming_stored_curve(outcome: Outcome, result: Result) -> Outcome:
    """Tuning keeps a stored curve, so where that is wrong, the advice to tune is not enough."""
    if result.tunings:
        stored = result.tunings[-1].curve_from_bench
    else:
        stored = bool(result.bench and result.bench.beamformer.attenuator_curve)
    remedy = (
        "The bench's stored curve may not suit this unit or this power: remove "
        "<key beamformer.attenuator_curve>, and "
        + either("give that bench to `allon tune` with --bench.", "tune again.")
    )
    findings = (
        replace(each, advice=each.advice + " " + remedy)
        if each.code in _ATTENUATOR_CODES and each.code not in outcome.bench_causes
        else each
        for each in outcome.findings
    )
    return replace(outcome, findings=tuple(findings)) if stored else outcome


def _reference_states(result: Result, power_only: bool, *, strongest: bool) -> Ints:
    """Which of the solution's readings to repeat: of its longest segment, the last or strongest."""
    measurement = result.measurement
    segments = np.zeros(result.states) if measurement.segments is None else measurement.segments
    usable = np.flatnonzero(segments == np.bincount(segments.astype(int)).argmax())
    usable = np.setdiff1d(usable, result.solution.left_out)
    if strongest:
        # By the gains, not by the readings: those with the most noise would seem the strongest.
        fitted = measurement.readings[usable, result.main_index] - result.solution.residuals[usable]
        usable = usable[np.argsort(np.abs(fitted))]
        if power_only:  # magnitudes that are all alike would not tell two units apart
            usable = usable[:: -max(1, len(usable) // _POWER_LEVELS)][::-1]
    return np.asarray(usable[overlap_states(len(usable), power_only)])


def _with_noise(limits: Limits, result: Result, expected: Complexes) -> Limits:
    """The change that is allowed, widened by what the calibration's own noise can explain."""
    kept = np.delete(result.solution.residuals, result.solution.left_out)
    noise = np.sum(np.abs(kept) ** 2) / max(1, len(kept) - len(result.gains))
    share = 100 * _NOISE_SIGMAS * np.sqrt(noise / (np.mean(np.abs(expected) ** 2) or 1.0))
    return replace(limits, change_percent=min(100.0, math.hypot(limits.change_percent, share)))


def _remove_correction(station: Station) -> None:
    """RF is off by now: making safe never waits for this."""
    if station.status.array == "raw":
        return
    try:
        with station.claimed():
            station.apply(State(np.zeros(len(station.bench.array.elements), dtype=np.int64)))
    except AllonError as error:
        text = "The array may still hold codes that failed. " + str(error)
        station.instruments.tell(Notice("warning", text))
    else:
        text = "The correction failed, so the array is left uncorrected."
        station.instruments.tell(Notice("warning", text))

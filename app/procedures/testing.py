"""What Verify and a scan share: the session in which one correction is put to the test."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from allon.bench.limits import Limits
from allon.bench.shaping import Shaping
from allon.calibration.beams.judging.causes import blames_bench
from allon.calibration.echoes.later_readings import gate_for_readings, main_levels
from allon.calibration.planning.plan import overlap_states
from allon.calibration.result import Result, message
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Ints
from allon.common.errors import AllonError
from allon.procedures import steps
from allon.procedures.events import Notice, Pace, Procedure
from allon.procedures.gating import check_direct_path, tell_of_gate
from allon.procedures.hardware.station import State, Station
from allon.procedures.session import session
from allon.record.correction import Correction
from allon.record.entries.beam_tests import OTHER_UNIT, UNIT_REFUSED, Outcome, Reference, UnderTest
from allon.record.recorder import Recorder
from allon.record.run import Run

_NOISE_SIGMAS = 2.0
_POWER_LEVELS = 10
_ATTENUATOR_CODES = frozenset({"verify", "beam-attenuators"})


def default_shaping(station: Station, run: Run) -> Shaping:
    """The run's tuned correction, or else that of the bench in use."""
    return run.shaping if run.calibration.tunings else station.bench.correction


@contextmanager
def under_test(station: Station, run: Run, task: str, correction: Correction) -> Iterator[Recorder]:
    """A session that tests one correction. It never leaves failed codes on the array."""
    recorder, turning = None, task == "scan"
    gate = gate_for_readings(run.calibration, turning=turning)
    try:
        with session(station, run, task, band=gate is not None) as recorder:
            recorder.keep_first_result()
            recorder.add(UnderTest(correction=correction, gate_ns=gate.width_ns if gate else None))
            tell_of_gate(station, run.calibration, turning=turning)
            if run.calibration.verdict == "fail":
                text = "These corrections come from a failed calibration."
                station.instruments.tell(Notice("warning", text))
            yield recorder
    finally:
        if recorder and recorder.run.assessment.standing(correction).state == "failed":
            _remove_correction(station)


def check_same_unit(station: Station, recorder: Recorder) -> Procedure[None]:
    """Repeat a few of the calibration's states: is this still that array, and at what gain?"""
    run = recorder.run
    result = run.calibration
    measurement, solution = result.measurement, result.solution
    # A run with a target takes many short readings. Each is far noisier than those about to be
    # taken, so the strongest states are repeated, and held against the model that fits them all.
    noisier = any(each.bandwidth_hz > station.bandwidth_hz for each, _ in run.reading_benches)
    indices = _reference_states(result, steps.uses_power_only(run), strongest=noisier)
    # Gated readings are held against gated ones, and others against the readings as they were.
    gated = station.instruments.bench.sweep is not None and gate_for_readings(result) is not None
    before = measurement.readings[indices][:, slice(None) if gated else [result.main_index]]
    expected = main_levels(result, before) - (solution.residuals[indices] if noisier else 0)
    expected = expected if solution.drift is None else expected / solution.drift[indices]
    yield from steps.point(station, recorder)
    pace, sweeps, readings = Pace("tie", len(indices)), [], []
    for codes, then in zip(measurement.codes[indices], expected, strict=True):
        sweeps.append(station.read(State(codes)))
        readings.append(complex(main_levels(result, sweeps[-1])))
        recorder.add(Reference(s21=np.array(readings[-1:]), expected=np.array([then])))
        yield from pace.step(readings[-1])
    check_direct_path(result, before, np.array(sweeps))
    limits = (
        _with_noise(station.bench.limits, result, expected) if noisier else station.bench.limits
    )
    if station.idle_too_long:  # they span a pause, and prove nothing
        yield from after_any_long_pause(station, recorder)
    elif steps.other_unit(run, expected, np.array(readings), limits):
        recorder.add(UNIT_REFUSED)
        raise steps.CheckFailed(message(OTHER_UNIT))
    else:
        recorder.add(Outcome(test="unit"))


def after_any_long_pause(station: Station, recorder: Recorder) -> Procedure[bool]:
    """After one, set up afresh and check the unit again, at boresight. Returns whether it did."""
    if not station.idle_too_long:
        return False
    recorder.segment += 1
    station.wake()
    yield from check_same_unit(station, recorder)
    return True


def read_level(station: Station, state: State, result: Result) -> complex:
    """S21 in this state at the frequency for which the array is corrected, gated as `result` is."""
    return complex(main_levels(result, station.read(state)))


def bench_causes(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.code for each in findings if blames_bench(each)))


def naming_stored_curve(outcome: Outcome, result: Result) -> Outcome:
    """Tuning keeps a stored curve, so where that is wrong, the advice to tune is not enough."""
    if result.tunings:
        stored = result.tunings[-1].curve_from_bench
    else:
        stored = bool(result.bench and result.bench.beamformer.attenuator_curve)
    remedy = (
        "The bench's stored curve may not suit this unit or this power: remove "
        "beamformer.attenuator_curve, and give that bench to `allon tune` with --bench."
    )
    findings = (
        replace(each, advice=f"{each.advice} {remedy}")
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
        text = f"The array may still hold codes that failed. {error}"
        station.instruments.tell(Notice("warning", text))
    else:
        text = "The correction failed, so the array is left uncorrected."
        station.instruments.tell(Notice("warning", text))

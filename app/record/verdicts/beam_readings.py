"""A run's cuts and sweeps in the form in which they are judged, with the noise and echo in each."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from allon.calibration.beams.judging.causes import BeamTest
from allon.calibration.echoes.later_readings import gate_for_readings
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.units import decibels
from allon.record.entries.base import Entry, latest, of_type
from allon.record.entries.beam_tests import Outcome, UnderTest, bench_gains
from allon.record.entries.readings import PrecheckOutcome
from allon.record.entries.scans import Scan, ScanReading
from allon.record.entries.solutions import Solved
from allon.record.entries.verification import ElectronicSweep

_BEFORE_THE_GATE = Finding(
    "scan-before-gate",
    "note",
    "The scan that warns was of the codes from before the time gate, so the echo may be the cause.",
    "Repeat that scan: its readings are now gated too.",
)
PRECHECK_DOUBT_DB = 3.0
"""The check before a run has few readings, so its noise is taken to be this much higher."""


def readings_gate_ns(entries: Sequence[Entry], segment: int) -> float | None:
    """The width of the gate that a test's readings in this segment passed, or None."""
    begun = [each for each in of_type(entries, UnderTest) if each.segment <= segment]
    return begun[-1].gate_ns if begun else None


def seen_echo_db(entries: Sequence[Entry], result: Result, own: Iterable[Entry]) -> float | None:
    """The level of the echoes that are in a test's readings, `own`, but not in its codes.

    A test from before the gate needs no allowance: its codes had the echo calibrated in, and the
    two nearly cancel.
    """
    if result.delay_profile is None or result.delay_profile.removed_db is None:
        return None
    ungated = (
        _solution_was_gated(entries, segment) and readings_gate_ns(entries, segment) is None
        for segment in {each.segment for each in own}
    )
    return result.delay_profile.removed_db if any(ungated) else None


def earlier_scan_notes(
    entries: Sequence[Entry], result: Result, open_tests: Iterable[Outcome]
) -> tuple[Finding, ...]:
    """A note if a scan from before the gate still warns. It may be right, so it keeps counting."""
    if result.delay_profile is None or result.delay_profile.removed_db is None:
        return ()
    scans = (each.scan for each in open_tests if each.scan is not None)
    return () if all(_solution_was_gated(entries, each) for each in scans) else (_BEFORE_THE_GATE,)


def _solution_was_gated(entries: Sequence[Entry], segment: int) -> bool:
    earlier = [each for each in of_type(entries, Solved) if each.segment <= segment]
    return bool(earlier and earlier[-1].gate_ns)


def noise_db(entries: Sequence[Entry], result: Result, bandwidth_hz: float) -> float | None:
    """The rms noise of one reading at this bandwidth, as S21. None if it was not measured."""
    check = latest(entries, PrecheckOutcome)
    if check is None or check.snr_db is None or check.conditions.bench is None:
        return None
    element_db = float(decibels(result.scale * np.sqrt(np.mean(np.abs(result.gains) ** 2))))
    wider_db = 10 * math.log10(bandwidth_hz / check.conditions.bench.bandwidth_hz)
    return element_db - check.snr_db + wider_db + PRECHECK_DOUBT_DB


def scan_tests(entries: Sequence[Entry], result: Result, scan: Scan) -> list[BeamTest]:
    own = [
        each for each in entries if isinstance(each, ScanReading) and each.scan == scan.plan.scan
    ]
    noise = worst_noise_db(entries, result, own)
    echo = seen_echo_db(entries, result, own)
    return [
        BeamTest(cut, beam.weights, beam.attenuator_codes, noise_db=noise, echo_db=echo)
        for cut, beam in zip(scan.cuts, scan.plan.beams, strict=True)
    ]


def sweep_tests(
    entries: Sequence[Entry], result: Result, sweeps: Sequence[ElectronicSweep]
) -> list[BeamTest]:
    own = [each.plan for each in sweeps]
    noise = worst_noise_db(entries, result, own)
    echo = seen_echo_db(entries, result, own)
    return [
        BeamTest(each.cut, each.plan.weights, each.plan.attenuator_codes, True, noise, echo)
        for each in sweeps
    ]


def worst_noise_db(entries: Sequence[Entry], result: Result, own: Sequence[Entry]) -> float | None:
    """On the calibration's scale: a weaker signal since then makes the noise count for more."""
    gains, levels = bench_gains(entries), []
    for segment, bench in {each.segment: each.conditions.bench for each in own}.items():
        if bench is None or (level := noise_db(entries, result, bench.bandwidth_hz)) is None:
            return None
        gate = gate_for_readings(result)
        if gate and readings_gate_ns(entries, segment) == gate.width_ns:
            level += gate.noise_gain_db(result.main_index)
        levels.append(level - float(decibels(gains.get(segment, 1.0))))
    return max(levels, default=None)

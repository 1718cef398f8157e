"""A run's cuts and sweeps in the form in which they are judged, with the noise in each."""

import math
from collections.abc import Sequence

import numpy as np

from allon.calibration.beams.judging.causes import BeamTest
from allon.calibration.echoes.later_readings import gate_for_readings
from allon.calibration.result import Result
from allon.common.units import decibels
from allon.record.entries.base import Entry, latest
from allon.record.entries.beam_tests import bench_gains
from allon.record.entries.readings import PrecheckOutcome
from allon.record.entries.scans import Scan, ScanReading
from allon.record.entries.verification import ElectronicSweep
from allon.record.verdicts.echoes import readings_gate_ns, seen_echo_db

PRECHECK_DOUBT_DB = 3.0
"""The check before a run has few readings, so its noise is taken to be this much higher."""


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
    noise = _worst_noise_db(entries, result, own)
    echo = seen_echo_db(entries, result, own)
    return [
        BeamTest(cut, beam.weights, beam.attenuator_codes, noise_db=noise, echo_db=echo)
        for cut, beam in zip(scan.cuts, scan.plan.beams, strict=True)
    ]


def sweep_tests(
    entries: Sequence[Entry], result: Result, sweeps: Sequence[ElectronicSweep]
) -> list[BeamTest]:
    own = [each.plan for each in sweeps]
    noise = _worst_noise_db(entries, result, own)
    echo = seen_echo_db(entries, result, own)
    return [
        BeamTest(each.cut, each.plan.weights, each.plan.attenuator_codes, True, noise, echo)
        for each in sweeps
    ]


def _worst_noise_db(entries: Sequence[Entry], result: Result, own: Sequence[Entry]) -> float | None:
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

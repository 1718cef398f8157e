"""A few readings before the run: the signal-to-noise ratio, and whether the link is alive."""

from dataclasses import dataclass

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Ints


@dataclass(frozen=True)
class Precheck:
    snr_db: float
    """One element against the noise. Always finite."""
    findings: tuple[Finding, ...]


def precheck_states(elements: int, phase_states: int, seed: int = 0) -> Ints:
    """Two states and their opposites, each measured twice."""
    base = np.random.default_rng(seed).integers(phase_states, size=(2, elements))
    return np.tile(np.concatenate([base, base + phase_states // 2]) % phase_states, (2, 1))


def judge_precheck(codes: Ints, readings: Complexes, limits: Limits = Limits()) -> Precheck:
    first, second = np.split(readings, 2)
    noise = np.mean(np.abs(first - second) ** 2) / 2 + 1e-300
    snr_db = float(10 * np.log10(np.var(readings) / codes.shape[1] / noise + 1e-10))
    return Precheck(min(snr_db, 100.0), ())


def array_changed(before: Complexes, after: Complexes) -> bool:
    """Whether repeated states plainly differ by more than one common factor."""
    if len(before) < 4:
        return False
    match = abs(np.vdot(before, after))
    return bool(match < 0.7 * np.linalg.norm(before) * np.linalg.norm(after))

"""A few readings before the run: the signal-to-noise ratio, and whether the link is alive."""

from dataclasses import dataclass

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.planning.plan import state_count
from allon.calibration.solution import Finding
from allon.calibration.solver.power import power_findings
from allon.calibration.solver.power.power_findings import repeats_differ_in_phase
from allon.common.arrays import Complexes, Ints
from allon.common.errors import InputError

# In another order than at first, so that readings which lag do not repeat.
REPEATS = (3, 1, 4, 0, 5, 2)
POWER_REPEATS = (3, 1, 7, 4, 0, 9, 5, 2, 8, 6)
LIVE_CONTRAST = 6.5
LIVE_CONTRAST_BUT_FOR_ONE = 40.0
LAG_CONTRAST = 100.0
SNR_RANGE_DB = (-60.0, 150.0)
STEADY_RATIO = 2.0
STEADY_POWER_RATIO = 15.0
"""The squared mean over the variance. The magnitude of noise gives 3.7."""
MAGNITUDE_CONTRAST = 2 * (1 - np.pi / 4)
"""Magnitudes keep 1 - π/4 of the variance between random states, and half of the noise."""


@dataclass(frozen=True)
class Precheck:
    snr_db: float
    """One element against the noise, good to a few dB. Always finite."""
    findings: tuple[Finding, ...]


def precheck_states(
    elements: int, phase_states: int, seed: int = 0, power_only: bool = False
) -> Ints:
    """The codes to measure before a run: six states, or ten with `power_only`, each twice.

    Of the six, two differ in the sign of half the elements, so that even a pair of elements cannot
    cancel in both. Each comes with its opposite, so that whatever signal there is has to vary.
    Opposite states have the same power, so the ten are random.
    """
    random = np.random.default_rng([seed, 1])
    if power_only:
        states = random.integers(phase_states, size=(len(POWER_REPEATS), elements))
        return np.concatenate([states, states[list(POWER_REPEATS)]])
    half_turn = phase_states // 2
    first, *others = random.integers(phase_states, size=(3, elements))
    second = first + half_turn * (np.arange(elements) % 2)
    states = np.array([first, first + half_turn, second, second + half_turn, *others])
    return np.asarray(np.concatenate([states, states[list(REPEATS)]]) % phase_states)


def judge_precheck(
    codes: Ints, readings: Complexes, limits: Limits | None = None, power_only: bool = False
) -> Precheck:
    """Judge one reading of each row of `precheck_states`; with `power_only`, its magnitude."""
    if len(readings) != len(codes) or not np.isfinite(readings).all():
        raise InputError("The check before a run needs one finite reading for each of its states.")
    if not np.any(readings):
        return Precheck(SNR_RANGE_DB[0], (_no_response(readings, power_only),))
    labels = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    readings, elements = readings / np.abs(readings).max(), codes.shape[1]
    if power_only:
        readings = np.abs(readings) + 0j
    contrast = _contrast(labels, readings)
    rows = np.arange(len(readings))
    but_for_one = max(_contrast(labels[rows != row], readings[rows != row]) for row in rows)
    lagged = _contrast(labels[:-1], readings[1:])
    if lagged > LAG_CONTRAST * max(but_for_one, 1.0):
        return Precheck(_snr_db(lagged, elements, power_only), (findings.STATE_BEHIND,))
    if contrast < LIVE_CONTRAST and but_for_one < LIVE_CONTRAST_BUT_FOR_ONE:
        found: tuple[Finding, ...] = (_no_response(readings, power_only),)
        snr_db = _snr_db(contrast, elements, power_only)
    else:
        # One outlier should not pass for noise.
        contrast = but_for_one if but_for_one > 30 * contrast else contrast
        snr_db = _snr_db(contrast, elements, power_only)
        found = _weak_signal(snr_db, elements, limits or Limits(), power_only)
    if found and repeats_differ_in_phase(labels, readings):
        # What looked like noise is in the phase alone, so the magnitudes give the true ratio.
        snr_db = _snr_db(_contrast(labels, np.abs(readings) + 0j), elements, power_only=True)
        found = (power_findings.random_phase(found[0].level),)
    return Precheck(snr_db, found)


def _no_response(readings: Complexes, power_only: bool) -> Finding:
    """Readings that do not follow the states are either steady or noise."""
    steady_ratio = STEADY_POWER_RATIO if power_only else STEADY_RATIO
    steady = abs(readings.mean()) ** 2 > steady_ratio * np.var(readings)
    wording = power_findings if power_only else findings
    finding: Finding = wording.IGNORES_COMMANDS if steady else wording.NO_SIGNAL
    return finding


def _contrast(labels: Ints, readings: Complexes) -> float:
    """The variance between states over that between repeats of one: near 1 for noise."""
    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    means = np.array([readings[group == label].mean() for label in range(len(counts))])
    noise = np.sum(np.abs(readings - means[group]) ** 2) / max(len(readings) - len(counts), 1)
    return float(np.var(means, ddof=1) / np.mean(1 / counts) / (noise + 1e-24))


def _snr_db(contrast: float, elements: int, power_only: bool) -> float:
    # Each state is measured twice, so half of the contrast is owed to averaging.
    ratio = max(contrast - 1, 1e-30) / 2 / elements
    if power_only:
        ratio /= MAGNITUDE_CONTRAST
    return float(np.clip(10 * np.log10(ratio), *SNR_RANGE_DB))


def _weak_signal(
    snr_db: float, elements: int, limits: Limits, power_only: bool
) -> tuple[Finding, ...]:
    """By the phase error that noise alone would leave in the standard mode."""
    count = state_count(elements, "standard", power_only)
    averaging = count - 2 * elements if power_only else 2 * count
    sigma_deg = np.degrees((averaging * 10 ** (snr_db / 10)) ** -0.5)
    if sigma_deg <= limits.sigma_warn_deg:
        return ()
    return (findings.low_signal("warn" if sigma_deg > limits.sigma_fail_deg else "note", snr_db),)

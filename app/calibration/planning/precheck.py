"""A few readings before the run: the signal-to-noise ratio, and whether the link is alive."""

from dataclasses import dataclass

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.planning.plan import state_count
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Ints
from allon.common.errors import InputError

# In another order than at first, so that readings which lag do not repeat.
REPEATS = (3, 1, 4, 0, 5, 2)
LIVE_CONTRAST = 6.5
LIVE_CONTRAST_BUT_FOR_ONE = 40.0
LAG_CONTRAST = 100.0
SNR_RANGE_DB = (-60.0, 150.0)


@dataclass(frozen=True)
class Precheck:
    snr_db: float
    """One element against the noise, good to a few dB. Always finite."""
    findings: tuple[Finding, ...]


def precheck_states(elements: int, phase_states: int, seed: int = 0) -> Ints:
    """Six states, each of them twice.

    Two differ in the sign of half the elements, so that even a pair of elements cannot cancel in
    both. Each comes with its opposite, so that whatever signal there is has to vary.
    """
    half_turn = phase_states // 2
    first, *others = np.random.default_rng([seed, 1]).integers(phase_states, size=(3, elements))
    second = first + half_turn * (np.arange(elements) % 2)
    states = np.array([first, first + half_turn, second, second + half_turn, *others])
    return np.asarray(np.concatenate([states, states[list(REPEATS)]]) % phase_states)


def judge_precheck(codes: Ints, readings: Complexes, limits: Limits | None = None) -> Precheck:
    if len(readings) != len(codes) or not np.isfinite(readings).all():
        raise InputError("The check before a run needs one finite reading for each of its states.")
    if not np.any(readings):
        return Precheck(SNR_RANGE_DB[0], (findings.NO_SIGNAL,))
    labels = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    readings, elements = readings / np.abs(readings).max(), codes.shape[1]
    contrast = _contrast(labels, readings)
    rows = np.arange(len(readings))
    but_for_one = max(_contrast(labels[rows != row], readings[rows != row]) for row in rows)
    if _contrast(labels[:-1], readings[1:]) > LAG_CONTRAST * max(but_for_one, 1.0):
        return Precheck(
            _snr_db(_contrast(labels[:-1], readings[1:]), elements), (findings.STATE_BEHIND,)
        )
    if contrast < LIVE_CONTRAST and but_for_one < LIVE_CONTRAST_BUT_FOR_ONE:
        steady = abs(readings.mean()) ** 2 > 2 * np.var(readings)
        dead = findings.IGNORES_COMMANDS if steady else findings.NO_SIGNAL
        return Precheck(_snr_db(contrast, elements), (dead,))
    # One wild reading should not pass for noise.
    snr_db = _snr_db(but_for_one if but_for_one > 30 * contrast else contrast, elements)
    return Precheck(snr_db, _weak_signal(snr_db, elements, limits or Limits()))


def _contrast(labels: Ints, readings: Complexes) -> float:
    """The variance between states over that between repeats of one: near 1 for noise."""
    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    means = np.array([readings[group == each].mean() for each in range(len(counts))])
    noise = np.sum(np.abs(readings - means[group]) ** 2) / max(len(readings) - len(counts), 1)
    return float(np.var(means, ddof=1) / np.mean(1 / counts) / (noise + 1e-24))


def _snr_db(contrast: float, elements: int) -> float:
    # Each state is measured twice, so half of the contrast is owed to averaging.
    ratio = max(contrast - 1, 1e-30) / 2 / elements
    return float(np.clip(10 * np.log10(ratio), *SNR_RANGE_DB))


def _weak_signal(snr_db: float, elements: int, limits: Limits) -> tuple[Finding, ...]:
    """By the phase error that noise alone would leave in the standard mode."""
    sigma_deg = np.degrees((2 * state_count(elements, "standard") * 10 ** (snr_db / 10)) ** -0.5)
    if sigma_deg <= limits.sigma_warn_deg:
        return ()
    return (findings.low_signal("warn" if sigma_deg > limits.sigma_fail_deg else "note", snr_db),)

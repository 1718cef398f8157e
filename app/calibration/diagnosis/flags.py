"""Which elements are weak or dead, and each element's uncertainty in dB and degrees."""

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.diagnosis import findings
from allon.calibration.solution import Finding, Flag
from allon.calibration.solver.algebra.quantiles import quantile
from allon.common.arrays import Complexes, Floats, Ints

UNKNOWN_PHASE_DEG = 180 / 3**0.5
"""The standard deviation of a phase that could be anything."""
UNKNOWN_GAIN_DB = 40.0
USUAL_SIGMA = 0.04
"""Beside a typical gain: what usual hardware leaves in a run that cannot measure its own errors."""
WEAK_SIGMAS = 2.5
ZERO_SIGMAS = 3.5
_FLAGS: tuple[Flag, ...] = ("ok", "weak", "dead")


def typical_size(gains: Complexes, sigmas: Floats, limits: Limits) -> float:
    """The median gain; or, where most elements are dead, that of the others."""
    sizes = np.abs(gains)
    floor = quantile(sizes, 0.9) * 10 ** (-limits.dead_db / 20)
    alive = sizes > np.fmax(floor, 2 * ZERO_SIGMAS * sigmas)
    dead = sizes < np.fmax(floor, ZERO_SIGMAS * sigmas)
    return quantile(sizes[alive] if alive.any() and dead.mean() >= 0.5 else sizes, 0.5)


def element_flags(gains: Complexes, sigmas: Floats, limits: Limits) -> tuple[Flag, ...]:
    """Each element's flag, which it gets only beyond doubt. `sigmas` are along each gain."""
    sizes, typical = np.abs(gains), typical_size(gains, sigmas, limits)
    doubt = np.where(np.isnan(sigmas), USUAL_SIGMA * typical, sigmas)
    weak = sizes + WEAK_SIGMAS * doubt < typical * 10 ** (-limits.weak_db / 20)
    dead = sizes < np.maximum(typical * 10 ** (-limits.dead_db / 20), ZERO_SIGMAS * doubt)
    return tuple(_FLAGS[index] for index in np.where(weak, np.where(dead, 2, 1), 0).tolist())


def flag_findings(flags: tuple[Flag, ...], numbers: Ints, limits: Limits) -> list[Finding]:
    """The findings that name the dead and the weak elements, by their `numbers`."""
    if flags.count("ok") == len(flags):
        return []
    dead, weak = (numbers[np.array(flags) == flag] for flag in ("dead", "weak"))
    found = [findings.dead_elements(dead)] if dead.size else []
    return found + ([findings.weak_elements(weak, limits.weak_db)] if weak.size else [])


def polar_sigmas(gains: Complexes, along: Floats, across: Floats) -> tuple[Floats, Floats]:
    """From sigmas along and across each gain to sigmas in dB and in degrees. NaN stays NaN."""
    sizes = np.maximum(np.abs(gains), 1e-30)
    gain_db = np.minimum(20 / np.log(10) * along / sizes, UNKNOWN_GAIN_DB)
    return gain_db, np.minimum(np.degrees(across / sizes), UNKNOWN_PHASE_DEG)

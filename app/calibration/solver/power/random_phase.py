"""Recognising complex readings whose magnitude is sound but whose phase is not."""

import numpy as np

from allon.common.arrays import Complexes, Ints

FALSE_ALARM = 2e-4
NOISE_POWER_RATIO = 1 / (1 - np.pi / 4)
"""The variance of complex Gaussian noise over that of its magnitude. With a signal it is 2."""


def repeats_differ_in_phase(labels: Ints, readings: Complexes) -> bool:
    """Whether repeated states agree in magnitude far better than noise would let them in phase.

    Readings with the same label are of the same state. This is an F test of the two scatters.
    """
    from scipy.special import fdtrc

    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    repeats = len(readings) - len(counts)
    if repeats < 3:
        return False

    def scatter(values: Complexes) -> float:
        sums = np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)
        return float(np.sum(np.abs(values - (sums / counts)[group]) ** 2))

    rounding = 1e-12 * float(np.vdot(readings, readings).real) + 1e-300
    ratio = scatter(readings) / (scatter(np.abs(readings) + 0j) + rounding) / NOISE_POWER_RATIO
    return bool(ratio > 2 and fdtrc(2 * repeats, repeats, ratio) < FALSE_ALARM)

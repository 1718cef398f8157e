"""Exact pairs at 2 bits, by meeting in the middle: one spectrum must fill the other's gaps.

Listing every single sequence takes the square root of the time that listing every pair would.
"""

import numpy as np

from allon.codebooks.codebook import is_exact, phasors
from allon.codebooks.pattern import Pattern
from allon.codebooks.search.family import Family
from allon.common.arrays import Floats, Ints

_LOW_DIGITS = 6
_TOLERANCE = 1e-13


def matching_effort(family: Family) -> float:
    """Roughly the seconds that `exact_pair` takes."""
    orbits = family.unknowns // 2
    return float(2.5e-8 * orbits * 4.0 ** (orbits - 1))


def exact_pair(family: Family) -> Pattern | None:
    """An exact pattern of this family of pairs, if it has one."""
    orbits = family.unknowns // 2
    numbers, marks = _candidates(family)
    order = np.argsort(marks)
    numbers, marks = numbers[order], marks[order]
    partners = np.minimum(np.searchsorted(marks, 1 - marks - _TOLERANCE), len(marks) - 1)
    for first in np.flatnonzero(abs(marks + marks[partners] - 1) < _TOLERANCE)[:200]:
        codes = _digits(numbers[[first, partners[first]]], orbits)
        if is_exact((pattern := family.pattern(codes.ravel(), 4)).condition_number):
            return pattern
    return None


def _candidates(family: Family) -> tuple[Ints, Floats]:
    """The sequences whose power never exceeds the pair's, as numbers in base 4, each with a mark.

    A mark is an irregular average of the power, so the marks of partners add up to 1.
    """
    orbits = family.unknowns // 2
    weights, low = family.terms[1][:orbits], min(_LOW_DIGITS, orbits - 1)
    mix = np.random.default_rng(0).dirichlet(np.ones(weights.shape[1]))
    low_spectra = phasors(_digits(np.arange(4**low), low), 4) @ weights[:low]
    # The last digit stays 0, since a common phase changes no power.
    highs = _digits(np.arange(4 ** (orbits - 1 - low)), orbits - low)
    numbers, marks = [], []
    for high, high_spectrum in enumerate(phasors(highs, 4) @ weights[low:]):
        spectra = low_spectra + high_spectrum
        power = spectra.real**2 + spectra.imag**2
        fitting = np.flatnonzero((power < 1 + 1e-9).all(axis=1))
        numbers.append(high * 4**low + fitting)
        marks.append(power[fitting] @ mix)
    return np.concatenate(numbers), np.concatenate(marks)


def _digits(numbers: Ints, count: int) -> Ints:
    return numbers[:, None] >> 2 * np.arange(count) & 3

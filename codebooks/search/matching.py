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


def matching_seconds(family: Family) -> float:
    """Roughly the seconds that `exact_pair` takes."""
    orbits = family.unknowns // 2
    return float(2.5e-8 * orbits * 4.0 ** (orbits - 1))


def exact_pair(family: Family) -> Pattern | None:
    """An exact pattern of this family of pairs, if it has one."""
    orbits = family.unknowns // 2
    numbers, keys = _candidates(family)
    order = np.argsort(keys)
    numbers, keys = numbers[order], keys[order]
    partners = np.minimum(np.searchsorted(keys, 1 - keys - _TOLERANCE), len(keys) - 1)
    for first in np.flatnonzero(abs(keys + keys[partners] - 1) < _TOLERANCE)[:200]:
        codes = _digits(numbers[[first, partners[first]]], orbits)
        if is_exact((pattern := family.pattern(codes.ravel(), 4)).condition_number):
            return pattern
    return None


def _candidates(family: Family) -> tuple[Ints, Floats]:
    """The sequences whose power never exceeds the pair's, as numbers in base 4, each with a key.

    A key is an irregular average of the power, so the keys of partners add up to 1.
    """
    orbits = family.unknowns // 2
    weights, low = family.terms[1][:orbits], min(_LOW_DIGITS, orbits - 1)
    mix = np.random.default_rng(0).dirichlet(np.ones(weights.shape[1]))
    low_spectra = phasors(_digits(np.arange(4**low), low), 4) @ weights[:low]
    # The last digit stays 0, since a common phase changes no power.
    highs = _digits(np.arange(4 ** (orbits - 1 - low)), orbits - low)
    numbers, keys = [], []
    for high, high_spectrum in enumerate(phasors(highs, 4) @ weights[low:]):
        spectra = low_spectra + high_spectrum
        power = spectra.real**2 + spectra.imag**2
        fitting = np.flatnonzero((power < 1 + 1e-9).all(axis=1))
        numbers.append(high * 4**low + fitting)
        keys.append(power[fitting] @ mix)
    return np.concatenate(numbers), np.concatenate(keys)


def _digits(numbers: Ints, count: int) -> Ints:
    return numbers[:, None] >> 2 * np.arange(count) & 3

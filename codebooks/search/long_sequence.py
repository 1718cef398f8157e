"""A search without symmetry, for sizes that have no small family. It needs no compiled code."""

import numpy as np

from allon.codebooks.codebook import phasors
from allon.codebooks.pattern import Pattern, paired
from allon.common.arrays import Bools, Complexes, Floats, Ints

_SHORTLIST = 8
_TENURE = 12


def long_search_could_win(found: list[Pattern], phase_states: int) -> bool:
    """Whether `search_long`, which at best reaches log κ = 3.5 / L, could beat what was found."""
    rivals = (pattern for pattern in found if phase_states % pattern.phase_states == 0)
    return all(np.log(pattern.condition_number) * phase_states > 3.5 for pattern in rivals)


def search_long(elements: int, phase_states: int, steps: int, rng: np.random.Generator) -> Pattern:
    """Search one circulant for an odd size, or a pair for an even one, for `steps` moves."""
    flat = _chirp(elements) if elements % 2 else _flat_pair(elements // 2, rng)
    turns = np.angle(flat) / (2 * np.pi)
    start = np.floor(turns * phase_states + rng.random()).astype(np.int64) % phase_states
    codes = _tabu_search(start, phase_states, steps)
    group = (codes.shape[1],)
    if elements % 2:
        return Pattern(codes[None], phase_states, "searched circulant", group)
    sequences = paired(codes[0], codes[1], phase_states, group)
    return Pattern(sequences, phase_states, "searched pair of circulants", group)


def _chirp(length: int) -> Complexes:
    """A Zadoff-Chu sequence, whose spectrum is flat."""
    steps = np.arange(length)[None]
    return phasors(steps * (steps + 1) // 2, length)


def _flat_pair(length: int, rng: np.random.Generator) -> Complexes:
    """Alternating projections between unit entries and a flat joint spectrum."""
    values = np.exp(2j * np.pi * rng.random((2, length)))
    for _ in range(300):
        spectra = np.fft.fft(values)
        values = np.exp(1j * np.angle(np.fft.ifft(spectra / np.sqrt(_power(spectra).sum(axis=0)))))
    return np.asarray(values)


def _power(spectra: Complexes) -> Floats:
    return np.asarray(spectra.real**2 + spectra.imag**2 + 1e-9)


def _tabu_search(codes: Ints, phase_states: int, steps: int) -> Ints:
    """Move one code by ±1 a step to lower Σ (log power)⁴, which weighs nulls as much as peaks."""
    length = codes.shape[1]
    values = phasors(codes, phase_states) / np.sqrt(codes.size)
    changes = phasors(np.array([1, -1]), phase_states) - 1
    frequencies = np.arange(length)
    roots = phasors(-frequencies, length)
    barred_until = np.zeros(codes.shape, dtype=np.int64)
    best, least_spread = codes.copy(), np.inf
    for step in range(steps):
        spectra = np.fft.fft(values)
        power = _power(spectra).sum(axis=0)
        if (spread := power.max() / power.min()) < least_spread:
            best, least_spread = codes.copy(), spread
        way, row, place = _shortlist(values, spectra, power, changes, barred_until > step)
        added = (changes[way] * values[row, place])[:, None]
        after = spectra[row] + added * roots[place[:, None] * frequencies % length]
        logs = np.log(np.abs(power - _power(spectra)[row] + _power(after)) + 1e-9) ** 2
        pick = np.argmin((logs * logs).sum(axis=1))
        codes[row[pick], place[pick]] += 1 - 2 * way[pick]
        values[row[pick], place[pick]] += added[pick, 0]
        barred_until[row[pick], place[pick]] = step + min(_TENURE, codes.size // 2)
    return best % phase_states


def _shortlist(
    values: Complexes, spectra: Complexes, power: Floats, changes: Complexes, barred: Bools
) -> tuple[Ints, ...]:
    """The moves along which the cost falls fastest: one transform gives every slope."""
    logs = np.log(power)
    gradient = np.fft.fft(logs * logs * logs / power * spectra.conj()) * values
    slopes = np.where(barred, np.inf, (changes[:, None, None] * gradient).real)
    count = min(_SHORTLIST, values.size)
    return np.unravel_index(np.argpartition(slopes.ravel(), count - 1)[:count], slopes.shape)

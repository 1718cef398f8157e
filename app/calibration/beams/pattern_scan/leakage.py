"""Taking the chamber's leakage out of a pattern. At 15 dB below a sidelobe it moves that by 1.5 dB.

Turning every phase by 180° reverses the array's field f, and leaves the leakage L as it is. So at
each position one state is read at full attenuation, and then reversed: the mean of the two is L.
With power only, each beam is reversed too, and |f|² = (|L + f|² + |L - f|²) / 2 - |L|².

What the array itself radiates whatever its codes belongs to its pattern. That changes as the array
turns, so only leakage of a steady size is taken out.
"""

from collections.abc import Sequence

import numpy as np

from allon.calibration.beams.corrections import Beam, layout_of
from allon.calibration.result import Result
from allon.common.arrays import Complexes, Floats, Ints

_HARMLESS_DB = -55.0
"""Against the peak. It moves a sidelobe of -30 dB by 0.5 dB at most."""
_STEADY = 0.3
"""The most scatter, as a share of the mean size. A sum of random fields has 0.52."""


def leakage_states(
    result: Result, beams: Sequence[Beam], *, power_only: bool
) -> list[tuple[Ints, Ints]]:
    """The phase and attenuator codes to read after the beams. None where they would not help."""
    array, leakage = layout_of(result, "A pattern").array, result.solution.leakage
    peak = min(float(np.abs(result.scale * beam.weights).sum()) for beam in beams)
    is_harmless = leakage is not None and abs(leakage) < peak * 10 ** (_HARMLESS_DB / 20)
    if is_harmless or not array.attenuator_steps or array.levels % 2:
        return []
    count = len(array.elements)
    scattered = np.random.default_rng(0).integers(array.levels, size=count)
    quiet = (scattered, np.full(count, array.attenuator_steps))
    to_reverse = [quiet]
    if power_only:
        to_reverse += [(beam.phase_codes, beam.attenuator_codes) for beam in beams]
    half = array.levels // 2
    return [quiet, *(((phases + half) % array.levels, losses) for phases, losses in to_reverse)]


def without_leakage(beams: Complexes, others: Complexes) -> Floats | None:
    """The sizes of the beams' own fields, or None if there is no steady leakage to take out.

    Both have a column for each position. `others` has a row for each of `leakage_states`.
    """
    if not len(others):
        return None
    if len(reversed_beams := others[2:]):
        sizes = np.sqrt(np.mean(np.abs(others[:2]) ** 2, axis=0))
        powers = (np.abs(beams) ** 2 + np.abs(reversed_beams) ** 2) / 2
        own = np.sqrt(np.maximum(powers - np.quantile(sizes, 0.1) ** 2, powers / 100))
    else:
        leakage = others.mean(axis=0)
        sizes, own = np.abs(leakage), np.abs(beams - leakage)
    return np.asarray(own) if sizes.std() < _STEADY * sizes.mean() else None

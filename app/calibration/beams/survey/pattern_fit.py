"""The elements' patterns, from the gains that the range's geometry leaves unexplained.

At each pointing, the mean over the elements gives the shared pattern and the rest their own ones.
Both are Gaussian processes over u and v (`calibration.beams.fields`), each with an unknown value
at boresight. If H smooths the P pointings, B = I - H and M = B - B 1 1ᵀ B / (1ᵀ B 1), then a
value y[p] differs from what the other pointings predict by (M y)[p] / M[p, p]. This leave-one-out
error is held against that of alike elements, whose gains are those of the first pointing. The own
patterns are scored only at pointings that lie among the others, as they are used only there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allon.bench.bench import Bench
from allon.bench.element_patterns import ElementPatterns
from allon.calibration.beams.fields import element_fields, interpolation, probe_directions
from allon.calibration.beams.geometry import (
    SPEED_OF_LIGHT_MM_S,
    active_positions_mm,
    direction_angles_deg,
)
from allon.calibration.beams.survey.result import PatternTest, PatternUse
from allon.common.arrays import Bools, Complexes, Floats

BETTER = 10**-0.05
"""A model is better than another if it leaves at most this share of the squared error: 0.5 dB."""
LEAST_DEPARTURE = 0.06**2
"""Patterns that differ less from the model are not used: a range's ripple and drift do as much."""
ECHO_SHARE, FEWEST_FOR_ECHO = 0.7, 24
"""One wave explains 0.8 or more of an echo, and under 0.6 of the coupling of so many elements."""
SMOOTHINGS = (0.02, 1.0)
_DB_PER_NEPER = 20 / np.log(10)


def fit_patterns(
    bench: Bench, gains: Complexes, noise: float, towards: Floats, wide: Bools
) -> tuple[ElementPatterns, PatternTest]:
    """The patterns, and whether the bench should take them.

    Args:
        bench: With the surveyed geometry, and with only the elements of `gains` active.
        gains: Pointings x elements. The first pointing is the bench's boresight.
        noise: The variance of a gain, over its square.
        towards: The unit vector of each pointing's true angles.
        wide: The pointings that are scored. Those near boresight would only predict each other.
    """
    angles_deg, seen = direction_angles_deg(towards), probe_directions(bench, towards)

    def departures(patterns: ElementPatterns | None) -> tuple[Complexes, Floats]:
        """From the model: P x N factors whose mean is 1, and P shared levels in nepers."""
        modelled = replace(bench, array=replace(bench.array, patterns=patterns))
        ratios = gains / element_fields(modelled, *angles_deg.T)
        ratios = ratios / ratios[0]
        common = ratios.mean(axis=1)
        return ratios / common[:, None], np.log(np.abs(common))

    def errors(own: Complexes, shared: Floats, predictors: Sequence[Floats]) -> Floats:
        parts = zip(predictors, (_inner(seen, wide), wide), (own, shared), strict=True)
        return np.array([np.mean(np.abs(rows[scored] @ y) ** 2) for rows, scored, y in parts])

    def stand_out(own: Complexes, shared: Floats) -> Bools:
        sizes = np.array([np.mean(np.abs(y[wide]) ** 2) for y in (own - 1, shared)])
        return np.asarray(sizes > LEAST_DEPARTURE + np.array([4 * noise, 0]))

    own, shared = departures(None)
    from_first = [np.eye(len(gains)) - np.eye(1, len(gains))] * 2
    before = errors(own, shared, from_first)
    assumed = bench.array.element_exponent * np.log(seen[:, 2])
    patterns = ElementPatterns.of(
        own=[],
        elements=(),
        directions_deg=direction_angles_deg(seen).round(3),
        layout=bench.array.layout,
        frequency_hz=bench.frequency_hz,
        shared_db=_decibels(assumed),
        smoothing=round(float(np.clip(noise / (before[0] + 1e-12), *SMOOTHINGS)), 3),
    )
    smoothers = [interpolation(patterns, seen, shared=is_shared) for is_shared in (False, True)]
    after = errors(own, shared, [_leaving_out(smoother) for smoother in smoothers])
    is_better = after < BETTER * before
    helps = is_better & stand_out(own, shared)
    helps[1] |= helps[0] & is_better[1]  # coupled elements never follow the assumed cosine
    echo_db = _echo_db(bench, own[wide]) if stand_out(own, shared)[0] else None
    with_own, with_shared = helps if helps.any() else (True, True)  # they are still shown
    if with_shared:
        levels = assumed + shared - _at_boresight(smoothers[1], shared)
        patterns = replace(patterns, shared_db=_decibels(levels))
    if with_own:
        own = departures(patterns)[0]  # at a short range, each sees the shared pattern differently
        table = patterns.as_table() | {"elements": bench.array.elements}
        del table["packed"]
        patterns = ElementPatterns.of(own=own / _at_boresight(smoothers[0], own), **table)
    surveyed = np.where((with_own, with_shared), after, before)
    unexplained = departures(bench.array.patterns)
    present = errors(*unexplained, from_first)
    use: PatternUse = "new" if helps.any() else "alike"
    if bench.array.patterns is not None:
        best = np.where(helps, after, before)
        if not ((best < BETTER * present) & stand_out(*unexplained)).any():
            use = "kept"
        elif use == "alike":
            use = "removed"
    if echo_db is not None:
        use = "alike" if bench.array.patterns is None else "kept"
    totals = np.sum([before, surveyed, present], axis=1)
    alike_db, surveyed_db, bench_db = (10 * np.log10(totals + 1e-12)).tolist()
    return patterns, PatternTest(use, alike_db, surveyed_db, bench_db, echo_db)


def _echo_db(bench: Bench, departures: Complexes) -> float | None:
    """The level of one plane wave at each pointing, if that explains most of P x N departures.

    An echo is such a wave across the whole array, while coupling fades away from the edges. The
    wave is the peak of a periodogram over the difference of the echo's u and v from the probe's.
    """
    left = departures - departures.mean(axis=0)
    waves = active_positions_mm(bench.array) * bench.frequency_hz / SPEED_OF_LIGHT_MM_S
    along_x, along_y = (
        np.exp(-2j * np.pi * np.outer(np.linspace(-2, 2, 1 + int(12 * np.ptp(places))), places))
        for places in waves.T
    )
    peaks = [np.abs((along_x * row) @ along_y.T / len(row)).max() for row in left]
    power = float(np.mean(np.square(peaks)))
    is_echo = len(waves) >= FEWEST_FOR_ECHO and power > ECHO_SHARE * np.mean(np.abs(left) ** 2)
    return 10 * math.log10(power) if is_echo else None


def _inner(seen: Floats, wide: Bools) -> Bools:
    """The wide pointings that another lies beyond, or all of them if there is none."""
    sines = seen[:, :2] - seen[0, :2]
    along = sines @ sines.T
    inner = wide & (along.max(axis=1) > 1.2 * np.diagonal(along))
    return inner if inner.any() else wide


def _leaving_out(smoother: Floats) -> Floats:
    """The matrix that turns the values at the pointings into their leave-one-out errors."""
    rough = np.eye(len(smoother)) - smoother
    sums = rough.sum(axis=0)
    left_out = rough - np.outer(sums, sums) / sums.sum()
    return np.asarray(left_out / np.diagonal(left_out)[:, None])


def _at_boresight(smoother: Floats, values: NDArray[Any]) -> Any:
    """By generalised least squares, since no pointing need have hit it."""
    weights = 1 - smoother.sum(axis=0)
    return weights @ values / weights.sum()


def _decibels(nepers: Floats) -> tuple[float, ...]:
    return tuple((_DB_PER_NEPER * nepers).round(4).tolist())

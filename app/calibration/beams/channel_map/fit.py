"""Matching measured positions to the array's elements.

A turn moves a channel's phase by k · position · Δ(sin angle), plus a phase that all channels share.
So positions are known only up to a common shift, and modulo a period λ / Δ(sin angle). The array's
size, its roll on the mount and the curvature of a near probe's wave are not quite known either.
From several starts, two steps alternate until they agree: the least-cost one-to-one assignment of
channels to elements (scipy's `linear_sum_assignment`), and a least-squares fit of those unknowns.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from allon.common.arrays import Bools, Floats, Ints

MOST_ROUNDS = 12
FEWEST_FOR_ROLL = 8
FEWEST_FOR_CURVATURE = 24
LEAST_SCATTER = 0.03
"""Of the spacing: coupling moves an element's phase centre at least so far."""
STRAY_CHI_SQUARE = 30.0
STRAY_DISTANCE = 0.35
"""Of the spacing. A channel beyond both of these limits does not lie at that element."""
SAME_COLUMN = 0.4
"""Of the spacing: elements nearer than this along the measured axis count as one column."""
MOST_EMPTY_COLUMNS = 4
STARTS_FOR_AN_AXIS = 3
SCALES = (0.2, 5.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Positions:
    """n channels and the P elements that they may drive, along the d measured axes, in mm."""

    measured: Floats
    sigmas: Floats
    """n x d."""
    periods: Floats
    """d."""
    elements: Floats
    """P x d: where each element would be measured, if the bench were exact."""
    stated: Ints
    """n: the row of `elements` that the bench gives each channel."""
    spacing: float
    """The typical distance from an element to its nearest neighbour."""

    def wrapped(self, differences: Floats) -> Floats:
        return np.asarray(differences - self.periods * np.round(differences / self.periods))

    @cached_property
    def terms(self) -> Floats:
        """P x T: 1, the d coordinates, and with two axes each coordinate times the radius²."""
        centred = self.elements - self.elements.mean(axis=0)
        radii = np.sum(centred**2, axis=1, keepdims=True)
        curved = [centred * radii / radii.max()] if centred.shape[1] == 2 else []
        return np.hstack([np.ones((len(centred), 1)), self.elements, *curved])


@dataclass(frozen=True, eq=False)
class Match:
    """One assignment, with the fit that goes with it."""

    positions: Positions
    assigned: Ints
    """n: each channel's row of `positions.elements`."""
    coefficients: Floats
    """T x d: `terms @ coefficients` is where each element is measured."""

    @cached_property
    def fitted(self) -> Floats:
        """P x d."""
        return self.positions.terms @ self.coefficients

    @cached_property
    def residuals(self) -> Floats:
        """n x d."""
        return self.positions.wrapped(self.positions.measured - self.fitted[self.assigned])

    @property
    def scales(self) -> Floats:
        """d: the measured size over the stated one."""
        return np.diagonal(self.coefficients[1:]).copy()

    @cached_property
    def spacing(self) -> float:
        """`positions.spacing`, as measured."""
        return self.positions.spacing * float(np.abs(self.scales).min())

    @cached_property
    def variances(self) -> Floats:
        """n x d: each channel's noise, and the scatter that the residuals show beyond that."""
        noise, squares = self.positions.sigmas**2, self.residuals**2
        # A few channels that lie far off must not hide in a scatter of their own making.
        squares = np.minimum(squares, 20 * np.median(squares, axis=0) + 9 * noise)
        freedom = np.maximum(len(noise) - np.count_nonzero(self.coefficients, axis=0), 1)
        scatter = (squares.sum(axis=0) - noise.sum(axis=0)) / freedom
        return np.asarray(noise + np.maximum(scatter, (LEAST_SCATTER * self.spacing) ** 2))

    @cached_property
    def chi_squares(self) -> Floats:
        """n x P: how badly each element suits each channel."""
        return _squares(self.positions, self.fitted, self.variances)

    @cached_property
    def elsewhere(self) -> Bools:
        """n x P: whether the channel surely does not lie at the element."""
        distances = _squares(self.positions, self.fitted, np.ones_like(self.variances))
        far = distances > (STRAY_DISTANCE * self.spacing) ** 2
        return np.asarray(far & (self.chi_squares > STRAY_CHI_SQUARE))

    def misfit(self, variances: Floats) -> float:
        return float(np.sum(self.residuals**2 / variances))

    def odds_of_error(self, *, within_columns: bool = True) -> Floats:
        """n: the odds that a channel belongs at a free element, or at another channel's.

        Without `within_columns`, elements that the measured axes hardly separate do not count.
        """
        costs, count = self.chi_squares, len(self.assigned)
        extra = costs - costs[np.arange(count), self.assigned][:, None]
        exchanges = extra[:, self.assigned]
        extra[:, self.assigned] = exchanges + exchanges.T
        extra[np.arange(count), self.assigned] = np.inf
        if not within_columns:
            together = self.same_column(np.arange(costs.shape[1])[None], self.assigned[:, None])
            extra[together] = np.inf
        return np.asarray(np.exp(-np.clip(extra, 0, 200) / 2).sum(axis=1))

    def same_column(self, first: Ints, second: Ints) -> Bools:
        """Whether these elements lie together along every measured axis."""
        apart = np.abs(self.positions.elements[first] - self.positions.elements[second])
        return np.asarray((apart < SAME_COLUMN * self.positions.spacing).all(axis=-1))


def find_matches(positions: Positions) -> list[Match]:
    """The match that each start leads to, the closest first."""
    axes = range(len(positions.periods))
    starts = [
        [_start_from_bench(positions, axis) for axis in axes],
        [_start_from_moments(positions, axis) for axis in axes],
        *product(*(_starts_from_edges(positions, axis) for axis in axes)),
    ]
    matches = [_refined(positions, np.array(start)) for start in starts]
    weights = positions.sigmas**2 + (LEAST_SCATTER * positions.spacing) ** 2
    best = min(matches, key=lambda each: each.misfit(weights))
    matches += [_refined(positions, start) for start in _shifted(best)]
    return sorted(matches, key=lambda each: each.misfit(weights))


def _squares(positions: Positions, fitted: Floats, variances: Floats) -> Floats:
    total = np.zeros((len(variances), len(fitted)))
    for axis, period in enumerate(positions.periods):
        apart = np.subtract.outer(positions.measured[:, axis], fitted[:, axis])
        total += (apart - period * np.round(apart / period)) ** 2 / variances[:, axis, None]
    return total


def _refined(positions: Positions, start: Floats) -> Match:
    """`start` holds a shift and a scale for each axis."""
    terms, (count, axes) = positions.terms, positions.measured.shape
    coefficients = np.zeros((terms.shape[1], axes))
    coefficients[0], coefficients[1 : axes + 1] = start[:, 0], np.diag(start[:, 1])
    variances = positions.sigmas**2 + (LEAST_SCATTER * positions.spacing) ** 2
    for _ in range(MOST_ROUNDS):
        assigned = linear_sum_assignment(_squares(positions, terms @ coefficients, variances))[1]
        residuals = Match(positions, assigned, coefficients).residuals
        lengths = np.linalg.norm(residuals, axis=1)
        # Huber's weights, so that a channel which lies at no element pulls little.
        bound = max(3 * float(np.median(lengths)), 1e-6 * positions.spacing)
        weights = np.sqrt(bound / np.maximum(lengths, bound)[:, None] / variances)
        step = np.zeros_like(coefficients)
        spread = np.ptp(positions.elements[assigned], axis=0) > SAME_COLUMN * positions.spacing
        for axis in range(axes):
            used = [0, axis + 1] if spread[axis] else [0]
            if axes == 2:
                used += [2 - axis] if spread[1 - axis] and count >= FEWEST_FOR_ROLL else []
                used += [axis + 3] if spread[axis] and count >= FEWEST_FOR_CURVATURE else []
            table = terms[assigned][:, used] * weights[:, axis, None]
            step[used, axis] = np.linalg.lstsq(table, residuals[:, axis] * weights[:, axis])[0]
        coefficients = coefficients + step
        if np.abs(terms @ step).max() < 0.005 * positions.spacing:
            break
    return Match(positions, assigned, coefficients)


def _shifted(match: Match) -> Iterator[Floats]:
    """Starts one column to each side. If the array fills a whole period, they fit as well."""
    positions = match.positions
    for axis, side in product(range(len(positions.periods)), (-1, 1)):
        gaps = np.diff(np.sort(positions.elements[:, axis]))
        gaps = gaps[gaps > SAME_COLUMN * positions.spacing]
        start = np.column_stack([match.coefficients[0], match.scales])
        start[axis, 0] += side * start[axis, 1] * (gaps.min() if len(gaps) else positions.spacing)
        yield start


def _unwrapped(positions: Positions, axis: int) -> Floats:
    """The widest gap between the channels is taken to lie outside the array."""
    period = positions.periods[axis]
    values = positions.measured[:, axis] % period
    ordered = np.sort(values)
    first = ordered[(np.argmax(np.diff(ordered, append=ordered[0] + period)) + 1) % len(ordered)]
    return np.asarray(np.where(values < first, values + period, values))


def _start_from_moments(positions: Positions, axis: int) -> tuple[float, float]:
    """The mean and the spread of the positions do not depend on their order."""
    values, stated = _unwrapped(positions, axis), positions.elements[:, axis]
    scale = values.std() / stated.std() if np.ptp(stated) > SAME_COLUMN * positions.spacing else 1
    return float(values.mean() - scale * stated.mean()), float(scale)


def _start_from_bench(positions: Positions, axis: int) -> tuple[float, float]:
    """If the bench's map is mostly right, this finds the size even where the phases wrap."""
    period, stated = positions.periods[axis], positions.elements[positions.stated, axis]
    scales = np.arange(*SCALES, 0.01)
    # Beyond this, neighbours would be half a period apart, and a scale could pass for another.
    scales = scales[scales <= max(period / 2 / positions.spacing, 1.0)]
    scales = scales if np.ptp(stated) > SAME_COLUMN * positions.spacing else np.ones(1)
    apart = positions.measured[:, axis] - np.outer(scales, stated)
    sums = np.exp(2j * np.pi * apart / period).sum(axis=1)
    best = np.argmax(np.abs(sums) - 1e-9 * np.abs(scales - 1))
    return float(np.angle(sums[best]) / (2 * np.pi) * period), float(scales[best])


def _starts_from_edges(positions: Positions, axis: int) -> list[tuple[float, float]]:
    """The outermost channels lie in the outermost columns, or further in if those are dead."""
    values, stated = _unwrapped(positions, axis), np.sort(positions.elements[:, axis])
    free, gap = len(stated) - len(values), 0.1 * positions.spacing
    # How many elements lie outside, for each column that could be the outermost in use.
    lows = np.flatnonzero(np.diff(stated, prepend=-np.inf) > gap)[: MOST_EMPTY_COLUMNS + 1]
    highs = np.flatnonzero(np.diff(-stated[::-1], prepend=-np.inf) > gap)[: MOST_EMPTY_COLUMNS + 1]
    starts = []
    for low, high in product(lows, highs):
        if low + high <= free and (width := stated[-1 - high] - stated[low]) > gap:
            scale = np.ptp(values) / width
            shift = values.min() - scale * stated[low]
            columns = shift + scale * np.unique(stated)
            misses = np.abs(np.subtract.outer(values, columns)).min(axis=1)
            rank = misses.mean() / positions.spacing / max(scale, 1e-9) + abs(scale - 1)
            starts.append((float(rank), float(shift), float(scale)))
    return [(shift, scale) for _, shift, scale in sorted(starts)[:STARTS_FOR_AN_AXIS]]

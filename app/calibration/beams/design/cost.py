"""What a design minimises: one smooth cost, for continuous weights and for codes alike.

With weights w, the field F(d) = Σ a_n(d) w_n, the beam's own field m and a sidelobe level t:

    cost = -α log|m| + β |w - w₀|² + μ (mean e(d)² + Σ squint² + Σ |F(null) / m|² + shortfall²)
    e(d) = max(0, (|F(d)| + margin) / (t |m|) - 1),     margin² = Σ variance_n |w_n|²

The last four terms, each with a fixed weight, are quadratic penalties: they become constraints
as μ rises. The squint is the slope of log|F| at the beam, and the shortfall that of log|m|
below a floor. The margin keeps room for the elements' errors, and so rules out weights that
cancel finely. Near the horizon, t may be given some slack.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints

_SQUINT_WEIGHT, _NULL_WEIGHT, _SHORTFALL_WEIGHT = 0.05, 30.0, 1.0


class _Terms(NamedTuple):
    cost: Floats
    ratios: Complexes
    """Each field but the first, over the beam's own."""
    margin: Floats
    excess: Floats
    shortfall: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    fields: Complexes
    """Rows x elements: the beam's own field, its two slopes, the nulls, then the sidelobes."""
    nulls: int
    outer: int = 0
    """How many of the sidelobes' rows, the last ones, lie near the horizon."""
    outer_slack: float = 1.0
    """The factor on t for those."""
    variances: Floats
    """Of each weight, relative to its size squared, as far as the margin allows for them."""
    level: float = 1.0
    """t, as a share of the beam's field."""
    floor: float = 0.0
    """The least field that the beam may have."""
    gain_weight: float = 1.0
    """α."""
    near: Complexes | None = None
    """w₀, for a beam that keeps its taper."""
    penalty: float = 1.0
    """μ."""

    def pattern(self, weights: Complexes) -> Complexes:
        return self.fields @ weights.astype(self.fields.dtype)

    def null_levels(self, weights: Complexes) -> Floats:
        pattern = np.abs(self.pattern(weights))
        return np.asarray(pattern[3 : 3 + self.nulls] / pattern[0])

    def sidelobe(self, weights: Complexes) -> float:
        """The highest, less its slack, as a share of the beam's field."""
        pattern = np.abs(self.pattern(weights))
        return float((pattern[3 + self.nulls :] / self._slacks).max(initial=0) / pattern[0])

    def gain(self, weights: Complexes) -> float:
        """The size of the beam's field."""
        return float(abs(self.fields[0] @ weights))

    def costs(self, weights: Complexes, patterns: Complexes) -> Floats:
        """Of several sets of weights, one in each row, with their patterns.

        Here the floor is firm: any shortfall outweighs what it could buy.
        """
        terms = self._terms(weights, patterns, self.level)
        return terms.cost + 1e12 * terms.shortfall

    def gradient(self, weights: Complexes, level: float) -> tuple[float, Complexes, float]:
        """The cost at this level t, with g and h such that d cost = Re(g · dw) + h d log t."""
        pattern = self.pattern(weights)
        cost, ratios, margin, excess, shortfall = self._terms(weights, pattern, level)
        first, main = 2 + self.nulls, complex(pattern[0])
        over = np.flatnonzero(excess)
        by_excess = 2 * self.penalty / max(len(excess), 1) * excess[over]
        pulls = by_excess / (level * self._slacks[over])
        lobes = ratios[first + over]
        by_ratio = np.concatenate(
            [
                2 * self.penalty * _SQUINT_WEIGHT * ratios[:2].real,
                2 * self.penalty * _NULL_WEIGHT * ratios[2:first].conj(),
                pulls * lobes.conj() / np.maximum(np.abs(lobes), 1e-12),
            ],
            dtype=np.complex128,
        )
        rows = np.concatenate([np.arange(first), first + over])
        by_log_main = -self.gain_weight - 2 * self.penalty * _SHORTFALL_WEIGHT * shortfall
        by_log_main -= by_ratio @ ratios[rows] + pulls.sum() * margin
        slopes = self._combined(1 + rows, by_ratio) + by_log_main * self.fields[0]
        slopes = slopes / main
        if margin:
            slopes += pulls.sum() / (margin * abs(main) ** 2) * self.variances * weights.conj()
        if self.near is not None:
            slopes += 2 * (weights - self.near).conj() / np.vdot(self.near, self.near).real
        return float(cost), slopes, -float(by_excess @ (excess[over] + 1))

    @cached_property
    def _slacks(self) -> Floats:
        inner = len(self.fields) - 3 - self.nulls - self.outer
        return np.repeat([1.0, self.outer_slack], [inner, self.outer])

    def _combined(self, rows: Ints, factors: Complexes) -> Complexes:
        """The sum of these rows of the fields, each times its factor."""
        if len(rows) < len(self.fields) / 5:
            return np.asarray(factors.astype(self.fields.dtype) @ self.fields[rows])
        every = np.zeros(len(self.fields), dtype=self.fields.dtype)  # cheaper than a large copy
        every[rows] = factors
        return np.asarray(every @ self.fields)

    def _terms(self, weights: Complexes, patterns: Complexes, level: float) -> _Terms:
        first = 2 + self.nulls
        main = np.maximum(np.abs(patterns[..., 0]), 1e-12, dtype=np.float64)
        ratios = (
            patterns[..., 1:]
            * (patterns[..., 0].conj() / main**2).astype(patterns.dtype)[..., None]
        )
        margin = np.sqrt(np.abs(weights) ** 2 @ self.variances) / main
        heights = np.abs(ratios[..., first:]) + margin[..., None]
        excess = np.maximum(heights / (level * self._slacks) - 1, 0)
        shortfall = np.maximum(math.log(self.floor or 1e-300) - np.log(main), 0)
        penalties = (excess**2).sum(axis=-1) / max(excess.shape[-1], 1)
        penalties += _SQUINT_WEIGHT * (ratios[..., :2].real ** 2).sum(axis=-1)
        penalties += _NULL_WEIGHT * (np.abs(ratios[..., 2:first]) ** 2).sum(axis=-1)
        penalties += _SHORTFALL_WEIGHT * shortfall**2
        cost = self.penalty * penalties - self.gain_weight * np.log(main)
        if self.near is not None:
            cost += (np.abs(weights - self.near) ** 2).sum(axis=-1) / np.vdot(
                self.near, self.near
            ).real
        return _Terms(cost, ratios, margin, excess, shortfall)

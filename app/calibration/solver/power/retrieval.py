"""Phase retrieval: gains x for which |A x + leakage| matches the measured magnitudes.

The search works on the M complex fields at the probe. They must have the measured magnitudes, and
they must lie in the span of the table of states A. Relaxed averaged alternating reflections (RAAR)
between these two sets escape most local minima, and alternating projections then settle in the
nearest one. Many starts run side by side, as the columns of one matrix.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh, qr, solve_triangular

from allon.calibration.solver.progress import report
from allon.calibration.solver.states import States
from allon.common.arrays import Bools, Complexes, Floats

RELAXATION = 0.92
REFLECTIONS_IN_A_ROUND = 100
MOST_ROUNDS = 8
PROJECTIONS = 40
FEWEST_STARTS = 6
MOST_STARTS = 48
STARTS_TIMES_ELEMENTS = 600
"""Small arrays have false solutions that fit nearly as well, and many starts cost them little."""
IMPLAUSIBLE_LEVEL = 5.0
"""Times the median. A magnitude above it may be an outlier, and does not steer the search."""
CLIP_MEDIANS = 8.0
CLIP_RANGE = (0.1, 0.8)
"""A residual counts for no more than so many medians, within this range of a typical magnitude."""
GROSS_OUTLIER = 0.3
SAME_SOLUTION = 0.05

Fields = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One local minimum of the misfit, with ideal phase shifters and a steady bench."""

    gains: Complexes
    """N, on the scale of the magnitudes, with any common phase."""
    leakage: complex
    fields: Complexes
    """M: the readings that it predicts, with their phase."""
    error_power: float
    """The mean square error in a magnitude, for each degree of freedom, with outliers clipped."""
    outliers: Bools
    """M: the magnitudes that are grossly wrong, if this is the solution."""


@dataclass(frozen=True, eq=False)
class PhaseRetrieval:
    """The search for one table of states, which all frequencies can share."""

    states: States

    @cached_property
    def _factors(self) -> tuple[Fields, Complexes]:
        """QR factors of the table, with a column for the leakage unless an element hides it."""
        table = np.column_stack([self.states.matrix, np.ones(self.states.count)])
        span, triangle = qr(table, mode="economic", check_finite=False)
        if abs(triangle[-1, -1]) < 0.05 * np.sqrt(self.states.count):
            span, triangle = span[:, :-1], triangle[:-1, :-1]
        return np.ascontiguousarray(span, dtype=np.complex64), triangle

    @cached_property
    def _adjoint(self) -> Fields:
        return np.ascontiguousarray(self._factors[0].conj().T)

    @property
    def leakage_hidden(self) -> bool:
        """Whether the elements could give the same field in every state, as leakage does."""
        return len(self._adjoint) == self.states.elements

    @property
    def freedom(self) -> int:
        """The readings, less the real unknowns: two a column, but for the common phase."""
        return max(self.states.count - 2 * len(self._adjoint) + 1, 1)

    def search(self, magnitudes: Floats, rounds: int = MOST_ROUNDS) -> list[Candidate]:
        """The different solutions that many starts lead to, the best first.

        The search ends once three starts have reached the best solution, or after `rounds`.
        """
        scale = _typical(magnitudes)
        levels = (magnitudes / scale).astype(np.float32)[:, None]
        fields, found = self._starts(levels), list[Candidate]()
        for _ in range(rounds):
            report(0.0)  # lets the solve be cancelled
            fields = self._reflected(fields, levels)
            latest = self._settled(_with_levels(fields, levels), levels, scale)
            found = sorted(found + latest, key=lambda each: each.error_power)
            if sum(self._same(found[0], candidate) for candidate in latest) >= 3:
                break
        found += self._settled(self._mirrored(found[0].fields / scale), levels, scale)
        distinct: list[Candidate] = []
        for candidate in sorted(found, key=lambda each: each.error_power):
            if not any(self._same(kept, candidate) for kept in distinct):
                distinct.append(candidate)
        return distinct

    def near(self, magnitudes: Floats, guess: Complexes) -> Candidate:
        """The solution nearest to the N gains in `guess`, whose scale does not matter."""
        scale = _typical(magnitudes)
        levels = (magnitudes / scale).astype(np.float32)[:, None]
        fields = (self.states.matrix @ guess)[:, None]
        fields = fields / _typical(np.abs(fields[:, 0]))
        return self._settled(fields.astype(np.complex64), levels, scale)[0]

    def _starts(self, levels: NDArray[np.float32]) -> Fields:
        """The leading eigenvector of Σ t(p) a aᴴ, then random mixtures of the leading ones.

        a is a row of the whitened table and p its power over the mean. The weight
        t(p) = (p - 1) / (p + √(M/N) - 1) is bounded, so a few strong readings cannot rule.
        """
        span, (count, unknowns) = self._factors[0], self._factors[0].shape
        powers = np.minimum(levels, IMPLAUSIBLE_LEVEL) ** 2
        powers /= powers.mean()
        weights = ((powers - 1) / (powers + np.sqrt(count / unknowns) - 1)).astype(np.float32)
        vectors = eigh(self._adjoint @ (weights * span), check_finite=False)[1][:, ::-1]
        starts = int(np.clip(STARTS_TIMES_ELEMENTS // unknowns, FEWEST_STARTS, MOST_STARTS))
        mixtures = np.random.default_rng(0).normal(size=(unknowns, starts, 2)) @ np.array([1, 1j])
        # From the leading eigenvector alone to all of them alike.
        reach = np.geomspace(0.1, 4 * min(unknowns, 16), starts)
        mixtures *= np.exp(-np.arange(unknowns)[:, None] / reach)
        fields = span @ (vectors @ mixtures).astype(np.complex64)
        return np.asarray(fields / np.sqrt(np.mean(np.abs(fields) ** 2, axis=0)))

    def _projected(self, fields: Fields) -> Fields:
        return self._factors[0] @ (self._adjoint @ fields)

    def _reflected(self, fields: Fields, levels: NDArray[np.float32]) -> Fields:
        for _ in range(REFLECTIONS_IN_A_ROUND):
            measured = _with_levels(fields, levels)
            reflected = fields + self._projected(2 * measured - fields) - measured
            fields = np.asarray(RELAXATION * reflected + (1 - RELAXATION) * measured, np.complex64)
        return fields

    def _settled(
        self, fields: Fields, levels: NDArray[np.float32], scale: float
    ) -> list[Candidate]:
        """Alternating projections, with large residuals clipped so that outliers pull little."""
        limit = np.full(fields.shape[1], CLIP_RANGE[1], dtype=np.float32)
        plausible = levels <= IMPLAUSIBLE_LEVEL
        for step in range(PROJECTIONS):
            fields = self._projected(fields)
            sizes = np.abs(fields)
            if step % 8 == 7:
                typical = np.median(np.abs(levels - sizes), axis=0)
                limit = np.clip(CLIP_MEDIANS * typical, *CLIP_RANGE)
            pulls = np.clip(levels - sizes, -limit, limit) * plausible
            fields = _with_sizes(fields, sizes + pulls)
        weights = self._adjoint @ fields
        fields = self._factors[0] @ weights
        misses = np.abs(levels - np.abs(fields)).astype(np.float64)
        powers = np.sum(np.minimum(misses, limit) ** 2, axis=0) / self.freedom * scale**2
        gross = misses > np.maximum(2 * limit, GROSS_OUTLIER * np.maximum(np.abs(fields), 1))
        unknowns = solve_triangular(self._factors[1], weights, check_finite=False) * scale
        return [
            Candidate(
                gains=unknowns[: self.states.elements, start],
                leakage=complex(unknowns[self.states.elements :, start].sum()),
                fields=fields[:, start].astype(np.complex128) * scale,
                error_power=float(powers[start]),
                outliers=gross[:, start],
            )
            for start in range(fields.shape[1])
        ]

    def _mirrored(self, fields: Complexes) -> Fields:
        """The complex conjugate has the same magnitudes, and some tables can give it too.

        A code added to a whole row changes no power, so the conjugate is also taken relative to
        the first element's phase.
        """
        turns = np.column_stack([np.ones(len(fields)), self.states.matrix[:, 0] ** 2])
        return np.asarray(fields.conj()[:, None] * turns, dtype=np.complex64)

    def _same(self, best: Candidate, other: Candidate) -> bool:
        """Whether they differ by no more than the errors in the readings would explain."""
        size = float(np.linalg.norm(best.gains))
        spread = np.sqrt(best.error_power * 2 * self.states.elements / self.freedom)
        apart = np.linalg.norm(aligned(other.gains, best.gains) - best.gains)
        return bool(apart <= np.clip(spread, SAME_SOLUTION * size, 4 * SAME_SOLUTION * size))


def aligned(gains: Complexes, reference: Complexes) -> Complexes:
    """`gains` with the common phase that brings them nearest to `reference`."""
    return np.asarray(gains * np.exp(1j * np.angle(np.vdot(gains, reference))))


def _typical(magnitudes: Floats) -> float:
    """About the rms, whatever a few outliers do: 37% of Rayleigh magnitudes lie above it."""
    return float(np.quantile(magnitudes, 0.63) or magnitudes.max() or 1.0)


def _with_levels(fields: Fields, levels: NDArray[np.float32]) -> Fields:
    """The nearest fields with the measured magnitudes, where those are plausible."""
    doubtful = levels[:, 0] > IMPLAUSIBLE_LEVEL
    measured = _with_sizes(fields, levels)
    measured[doubtful] = fields[doubtful]
    return measured


def _with_sizes(fields: Fields, sizes: NDArray[np.float32]) -> Fields:
    return np.asarray(fields * (sizes / (np.abs(fields) + 1e-12)), dtype=np.complex64)

"""One Gauss-Newton step on the magnitudes: generalised least squares, with variances by REML.

The linearised readings are y = J δ + Σ C b + noise, where δ is the change of the gains and each
family's coefficients b are random. With Z a basis of what J cannot reach, Zᵀy holds only errors,
and gives their variances and posterior means. Then δ = J⁺ (y - the errors' posterior mean).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr, solve_triangular

from allon.calibration.solver.power.model import PowerFit, Term
from allon.calibration.solver.progress import stage
from allon.calibration.solver.variances.reml import (
    FREE,
    NOISE,
    RemlEstimate,
    RemlProblem,
    estimate_variances,
)
from allon.common.arrays import Complexes, Floats

JITTER = "level jitter"
LONGEST_STEP = 0.3
"""Of the gains' norm. Only a table or an array that barely fixes the gains asks for more."""
MOST_PASSES = 10
SETTLED_SHARE = 0.05
FREEDOM_SPENT_ON_VARIANCES = 14.0
"""The variances are themselves estimates, which widens the sigmas as in Student's distribution."""
NONLINEAR_SIGMA = 0.25
"""In radians. Towards it, the fit bends to the noise and linear sigmas become too small by half.

Both allowances were set by simulation.
"""


@dataclass(frozen=True, eq=False)
class LinearStep:
    """The model, linearised about `fit`."""

    fit: PowerFit
    own: bool
    """Whether each element's own errors are estimated, and the noise may depend on the level."""

    @cached_property
    def _free(self) -> list[int]:
        """The columns of J. Power shows no common phase, so the strongest element keeps its own."""
        count = len(self.fit.gains)
        held = count + int(np.argmax(np.abs(self.fit.gains)))
        return [column for column in range(2 * count) if column != held]

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        columns = self.fit.gain_columns()[:, self._free]
        span, triangle = qr(columns, mode="full" if self.own else "economic", check_finite=False)
        # A gain that the readings do not fix gets a huge sigma, not a division by zero.
        triangle, diagonal = triangle[: len(self._free)], np.diag(triangle)
        np.fill_diagonal(triangle, np.where(np.abs(diagonal) > 1e-6, diagonal, 1e-6))
        return span, triangle

    @property
    def span(self) -> Floats:
        """An orthonormal basis of what the gains can explain."""
        return self._factors[0][:, : len(self._free)]

    @property
    def freedom(self) -> int:
        return int(self.fit.used.sum()) - len(self._free)

    def residual(self, columns: Floats) -> Floats:
        """What least squares for the gains leaves of each column."""
        return columns - self.span @ (self.span.T @ columns)

    @cached_property
    def terms(self) -> list[Term]:
        return list(self.fit.terms(own=self.own))

    @cached_property
    def target(self) -> Floats:
        """y. A free term's prior is centred on its last value, so it is not drawn towards zero."""
        target = self.fit.residuals[self.fit.used]
        for term in self.terms:
            if term.variance != FREE and term.family in self.fit.coefficients:
                known = (self.fit.coefficients[term.family] / term.unit).real
                target = target + term.columns @ known.astype(term.columns.dtype)
        return target

    @cached_property
    def basis(self) -> Floats:
        """Z; or, without own errors, just as much of it as the other errors and y reach."""
        if self.own:
            return np.ascontiguousarray(self._factors[0][:, len(self._free) :])
        # One direction more, so that the basis is never empty.
        extra = np.random.default_rng(0).normal(size=len(self.target))
        columns = np.column_stack([*(term.columns for term in self.terms), self.target, extra])
        sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
        directions, strengths, _ = np.linalg.svd(self.residual(columns / sizes), False)
        return self.residual(directions[:, strengths > 1e-9][:, : self.freedom])

    @cached_property
    def _reduced(self) -> list[Floats]:
        """ZᵀC for each term."""
        bases = {kind: self.basis.astype(kind) for kind in {t.columns.dtype for t in self.terms}}
        return [bases[term.columns.dtype].T @ term.columns for term in self.terms]

    @cached_property
    def _row_variances(self) -> dict[str, Floats]:
        """Errors that are unrelated from reading to reading, but not of one size in all.

        Near a null the linearisation fails. An error q across the field adds about q²/2|s| to the
        magnitude, and never more than q, so those readings count for less.
        """
        if not self.own:
            return {}
        powers = self.fit.levels[self.fit.used] ** 2
        across = self.fit.field_error_power
        near_null = across**2 / (4 / 3 * powers + across + 1e-30)
        return {JITTER: powers, FREE: near_null + self.fit.least_noise_power}

    @cached_property
    def reml(self) -> RemlEstimate:
        columns = defaultdict[str, list[Floats]](list)
        for term, reduced in zip(self.terms, self._reduced, strict=True):
            columns[term.variance].append(reduced)
        for name, variances in self._row_variances.items():
            columns[name].append(self.basis.T * np.sqrt(variances))
        kernels, factors = {}, {}
        for name, blocks in columns.items():
            factor = np.hstack(blocks, dtype=np.float64)
            if factor.shape[1] < len(factor) / 2:
                factors[name] = factor
            else:
                kernels[name] = factor @ factor.T
        noise_only = self.freedom - self.basis.shape[1]
        problem = RemlProblem(self.basis.T @ self.target, kernels, noise_only, factors)
        return estimate_variances(problem, self.fit.variances)

    @cached_property
    def improved(self) -> PowerFit:
        """The fit after this step."""
        fit, variances, weights = self.fit, self.reml.variances, self.reml.weights
        errors = np.zeros(len(self.target))
        found: dict[str, Complexes] = {}
        for term, reduced in zip(self.terms, self._reduced, strict=True):
            means = variances[term.variance] * (weights @ reduced)
            errors += term.columns @ means.astype(term.columns.dtype)
            last = fit.coefficients.get(term.family, 0) if term.variance == FREE else 0
            found[term.family] = found.get(term.family, last) + term.unit * means
        for name, by_row in self._row_variances.items():
            errors += variances[name] * by_row * (self.basis @ weights)
        along, across = np.split(self._solved(self.span.T @ (self.target - errors)), 2)
        change = (along + 1j * across) * np.exp(1j * np.angle(fit.gains))
        change *= min(1.0, LONGEST_STEP / (np.linalg.norm(change) + 1e-30))
        return replace(fit, gains=fit.gains + change, coefficients=found, variances=variances)

    def _solved(self, projected: Floats) -> Floats:
        """2N rows, along and then across each gain, from rows in the basis `span`."""
        steps = np.zeros((len(self._free) + 1, *projected.shape[1:]))
        steps[self._free] = solve_triangular(self._factors[1], projected, check_finite=False)
        return steps

    def sigmas(self) -> Floats:
        """2 x N: the posterior deviation along each gain and across it, but for a common factor."""
        variances, sizes = self.reml.variances, np.abs(self.fit.gains)
        inverse = self._solved(self.span.T)
        for half in np.split(inverse, 2):
            half -= np.outer(sizes, sizes @ half) / (sizes @ sizes)
        rows = np.full(len(self.target), variances[NOISE])
        for name, by_row in self._row_variances.items():
            rows += variances[name] * by_row
        total, cross = inverse**2 @ rows, (inverse * rows) @ self.basis
        for term, reduced in zip(self.terms, self._reduced, strict=True):
            absorbed = inverse.astype(term.columns.dtype, copy=False) @ term.columns
            total += variances[term.variance] * np.sum(absorbed**2, axis=1, dtype=np.float64)
            cross += variances[term.variance] * (absorbed @ reduced.T)
        learnt = self.reml.whitened(cross.T)
        left = np.maximum(total - np.sum(learnt**2, axis=0), 0)
        left *= 1 + FREEDOM_SPENT_ON_VARIANCES / self.freedom
        nonlinear = 1 + min(left.sum() / 2 / (sizes @ sizes) / NONLINEAR_SIGMA**2, 1.0)
        return np.asarray(np.sqrt(left) * nonlinear).reshape(2, -1)

    @property
    def settled(self) -> bool:
        """Whether what this step neglects, about the square of its size, is lost in the noise."""
        before, after = self.fit, self.improved
        change = after.bench_gain * after.fields - before.bench_gain * before.fields
        noise = after.variances[NOISE] + after.variances.get(JITTER, 0)
        noise += 3 * before.field_error_power**2 + before.least_noise_power
        return bool(np.mean(np.abs(change[before.used]) ** 2) < SETTLED_SHARE * np.sqrt(noise))


def gauss_newton(fit: PowerFit, *, own: bool) -> LinearStep:
    """Step until the fit settles, and give the last step."""
    step = LinearStep(fit, own)
    for count in range(MOST_PASSES):
        with stage(count / (count + 1), (count + 1) / (count + 2)):
            if step.settled:
                break
        step = LinearStep(step.improved, own)
    return step

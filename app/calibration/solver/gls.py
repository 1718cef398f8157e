"""One linear step: generalised least squares with errors whose sizes are found from the data.

Gain errors and phase errors differ in size, so the algebra is real: a complex vector is stacked as
its real part above its imaginary part.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from allon.calibration.solver.reml import NOISE, RemlEstimate, RemlProblem, estimate_variances
from allon.calibration.solver.state_matrix import StateMatrix
from allon.common.arrays import Complexes, Floats

MOST_COLUMNS_TO_BATCH = 256
FREEDOM_SPENT_ON_VARIANCES = 5.0
"""The variances are themselves estimates, which widens the errors as in Student's distribution.

The allowance was set by simulation: it holds for 16 redundant readings as for 258.
"""


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """A family of errors: columns, each of which has a random complex coefficient."""

    name: str
    variances: tuple[str, str]
    """The names of the variances of a coefficient's real and imaginary parts."""
    residual: Complexes
    """The columns in the basis of the residual space."""
    gain_errors: Callable[[], Complexes]
    """What least squares would make of the columns, as gains. Costly, so done at the end."""


@dataclass(frozen=True, eq=False)
class GlsStep:
    matrix: StateMatrix
    basis: Complexes
    """M x R: the directions of the residual space that anything but noise can reach."""
    effects: Sequence[RandomEffect]
    target: Complexes
    """M: the data that were fitted."""
    reml: RemlEstimate

    @property
    def variances(self) -> dict[str, float]:
        return self.reml.variances

    @cached_property
    def weights(self) -> Complexes:
        real, imaginary = np.split(self.reml.weights, 2)
        return np.asarray(real + 1j * imaginary)

    @cached_property
    def coefficients(self) -> dict[str, Complexes]:
        """The posterior mean for each effect."""
        found, weights = {}, self.weights * self.reml.model_probability
        for effect in self.effects:
            pull = (weights.conj() @ effect.residual).conj()
            real, imaginary = (self.variances[name] for name in effect.variances)
            found[effect.name] = real * pull.real + 1j * imaginary * pull.imag
        return found

    @cached_property
    def whitener(self) -> Complexes:
        """R x R: makes the residual space white, taking gain and phase errors as equal in size."""
        (a, b), (c, d) = _quarters(self.reml.covariance)
        lower = np.linalg.cholesky(a + d + 1j * (c - b))
        return np.asarray(solve_triangular(lower, np.eye(len(lower)), lower=True))

    def gain_variances(self, gains: Complexes) -> Floats:
        """2 x N: the mean square error along each gain and across it, but for a common factor."""
        noise = _relative(self.matrix.inverse, gains)
        total = np.tile(self.variances[NOISE] * np.sum(np.abs(noise) ** 2, axis=1), (2, 1))
        straight, turned = np.zeros((2, 2 * len(gains), len(self.reml.weights)))
        for batch in self._batches():
            gain_errors = _stacked(
                _relative(np.hstack([each.gain_errors() for each in batch]), gains)
            )
            residual = _stacked(np.hstack([each.residual for each in batch]))
            sizes = [[self.variances[name] for name in each.variances] for each in batch]
            real, imaginary = np.repeat(sizes, [each.residual.shape[1] for each in batch], axis=0).T
            squares = gain_errors**2
            total += (squares @ real).reshape(2, -1) + (squares @ imaginary).reshape(2, -1)[::-1]
            straight += gain_errors @ (residual * real).T
            turned += gain_errors @ (residual * imaginary).T
        cross = straight + _turned(turned)
        learnt = solve_triangular(self.reml.cholesky, cross.T, lower=True, check_finite=False)
        known = np.maximum(total - np.sum(learnt**2, axis=0).reshape(2, -1), 0)
        return np.asarray(known * (1 + FREEDOM_SPENT_ON_VARIANCES / self.matrix.redundancy))

    def _batches(self) -> list[list[RandomEffect]]:
        """Small effects together, for speed, and large ones apart, for memory."""
        small = [each for each in self.effects if each.residual.shape[1] <= MOST_COLUMNS_TO_BATCH]
        return [small, *([each] for each in self.effects if each not in small)]


def gls_step(
    matrix: StateMatrix,
    basis: Complexes,
    effects: Sequence[RandomEffect],
    target: Complexes,
    start: Mapping[str, float],
) -> GlsStep:
    kernels: dict[str, Floats] = {}
    for effect in effects:
        columns = _stacked(effect.residual)
        kernel = columns @ columns.T
        for name, each in zip(effect.variances, (kernel, _turned(kernel)), strict=True):
            kernels[name] = kernels[name] + each if name in kernels else each
    noise_only_dimensions = 2 * (matrix.redundancy - basis.shape[1])
    problem = RemlProblem(_stacked(basis.conj().T @ target), kernels, noise_only_dimensions)
    return GlsStep(matrix, basis, effects, target, estimate_variances(problem, start))


def reduced_basis(matrix: StateMatrix, columns: Complexes) -> Complexes:
    """A basis of the residual space, or of just as much of it as these columns reach."""
    if matrix.redundancy <= columns.shape[1]:
        return matrix.residual_basis
    # One direction more, so that the basis is never empty.
    columns = np.column_stack([columns, np.random.default_rng(0).normal(size=len(columns))])
    sizes = np.linalg.norm(columns, axis=0)
    residual = matrix.residual(columns[:, sizes > 0] / sizes[sizes > 0])
    directions, strengths, _ = np.linalg.svd(residual, full_matrices=False)
    return matrix.residual(directions[:, strengths > 1e-9])


def _stacked(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])


def _quarters(matrix: Floats) -> list[list[Floats]]:
    rows, columns = matrix.shape[0] // 2, matrix.shape[1] // 2
    return [[half[:, :columns], half[:, columns:]] for half in (matrix[:rows], matrix[rows:])]


def _turned(product: Floats) -> Floats:
    """The product of two stacked matrices, had both been multiplied by j."""
    (a, b), (c, d) = _quarters(product)
    return np.concatenate([np.concatenate([d, -c], axis=1), np.concatenate([-b, a], axis=1)])


def _relative(errors: Complexes, gains: Complexes) -> Complexes:
    """Errors of the gains, less their common factor, and turned as if every gain were real."""
    if len(gains) > 1:  # of a lone element nothing would be left, so it is judged as it is
        errors = errors - np.outer(gains, gains.conj() @ errors / np.vdot(gains, gains).real)
    return np.asarray(errors * np.exp(-1j * np.angle(gains))[:, None])

"""One linear step: generalised least squares with errors whose sizes are found from the data.

Gain errors and phase errors differ in size, so the algebra is real: a complex vector is stacked as
its real part above its imaginary part.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from allon.calibration.solver.reml import NOISE, Evidence, Trial, most_probable
from allon.calibration.solver.state_matrix import Design
from allon.common.arrays import Complexes, Floats

MOST_COLUMNS_TO_BATCH = 256
SPARE_SPENT_ON_VARIANCES = 5.0
"""The variances are themselves estimates, which widens the errors as in Student's distribution.

The allowance was set by simulation: it holds for 16 spare readings as for 258.
"""


@dataclass(frozen=True, eq=False)
class Effect:
    """A family of errors: columns, each of which has a random complex coefficient."""

    name: str
    variances: tuple[str, str]
    """The names of the variances of a coefficient's real and imaginary parts."""
    spare: Complexes
    """The columns in the basis of the spare part."""
    absorbed: Callable[[], Complexes]
    """What least squares would make of the columns, as gains. Costly, so done at the end."""


@dataclass(frozen=True, eq=False)
class LinearFit:
    design: Design
    basis: Complexes
    """M x R: the directions of the spare part that anything but noise can reach."""
    effects: Sequence[Effect]
    target: Complexes
    """M: the data that were fitted."""
    trial: Trial

    @property
    def variances(self) -> dict[str, float]:
        return self.trial.variances

    @cached_property
    def weights(self) -> Complexes:
        real, imaginary = np.split(self.trial.weights, 2)
        return np.asarray(real + 1j * imaginary)

    @cached_property
    def coefficients(self) -> dict[str, Complexes]:
        """The posterior mean for each effect."""
        found, weights = {}, self.weights * self.trial.credence
        for effect in self.effects:
            pull = (weights.conj() @ effect.spare).conj()
            real, imaginary = (self.variances[name] for name in effect.variances)
            found[effect.name] = real * pull.real + 1j * imaginary * pull.imag
        return found

    @cached_property
    def whitener(self) -> Complexes:
        """R x R: makes the spare part white, taking gain and phase errors as equal in size."""
        (a, b), (c, d) = _quarters(self.trial.covariance)
        lower = np.linalg.cholesky(a + d + 1j * (c - b))
        return np.asarray(solve_triangular(lower, np.eye(len(lower)), lower=True))

    def gain_variances(self, gains: Complexes) -> Floats:
        """2 x N: the mean square error along each gain and across it, but for a common factor."""
        noise = _relative(self.design.inverse, gains)
        total = np.tile(self.variances[NOISE] * np.sum(np.abs(noise) ** 2, axis=1), (2, 1))
        straight, turned = np.zeros((2, 2 * len(gains), len(self.trial.weights)))
        for batch in self._batches():
            absorbed = _stacked(_relative(np.hstack([each.absorbed() for each in batch]), gains))
            spare = _stacked(np.hstack([each.spare for each in batch]))
            sizes = [[self.variances[name] for name in each.variances] for each in batch]
            real, imaginary = np.repeat(sizes, [each.spare.shape[1] for each in batch], axis=0).T
            squares = absorbed**2
            total += (squares @ real).reshape(2, -1) + (squares @ imaginary).reshape(2, -1)[::-1]
            straight += absorbed @ (spare * real).T
            turned += absorbed @ (spare * imaginary).T
        cross = straight + _turned(turned)
        learnt = solve_triangular(self.trial.cholesky, cross.T, lower=True, check_finite=False)
        known = np.maximum(total - np.sum(learnt**2, axis=0).reshape(2, -1), 0)
        return np.asarray(known * (1 + SPARE_SPENT_ON_VARIANCES / self.design.spare_count))

    def _batches(self) -> list[list[Effect]]:
        """Small effects together, for speed, and large ones apart, for memory."""
        small = [each for each in self.effects if each.spare.shape[1] <= MOST_COLUMNS_TO_BATCH]
        return [small, *([each] for each in self.effects if each not in small)]


def fit_linear(
    design: Design,
    basis: Complexes,
    effects: Sequence[Effect],
    target: Complexes,
    start: Mapping[str, float],
) -> LinearFit:
    kernels: dict[str, Floats] = {}
    for effect in effects:
        columns = _stacked(effect.spare)
        kernel = columns @ columns.T
        for name, each in zip(effect.variances, (kernel, _turned(kernel)), strict=True):
            kernels[name] = kernels[name] + each if name in kernels else each
    silent = 2 * (design.spare_count - basis.shape[1])
    evidence = Evidence(_stacked(basis.conj().T @ target), kernels, silent)
    return LinearFit(design, basis, effects, target, most_probable(evidence, start))


def reached_basis(design: Design, columns: Complexes) -> Complexes:
    """A basis of the spare part, or of just as much of it as these columns reach."""
    if design.spare_count <= columns.shape[1]:
        return design.spare_basis
    # One direction more, so that the basis is never empty.
    columns = np.column_stack([columns, np.random.default_rng(0).normal(size=len(columns))])
    sizes = np.linalg.norm(columns, axis=0)
    spare = design.spare(columns[:, sizes > 0] / sizes[sizes > 0])
    directions, strengths, _ = np.linalg.svd(spare, full_matrices=False)
    return design.spare(directions[:, strengths > 1e-9])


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

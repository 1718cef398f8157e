"""One linear step: generalised least squares with errors whose sizes are found from the data.

Gain errors and phase errors differ in size, so the algebra is real: a complex vector is stacked as
its real part above its imaginary part.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from allon.calibration.design import Design
from allon.calibration.variances import NOISE, Evidence, Trial, most_probable
from allon.common.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Effect:
    """A family of errors: columns, each of which has a random complex coefficient."""

    name: str
    variances: tuple[str, str]
    """The names of the variances of a coefficient's real and imaginary parts."""
    spare: Complexes
    """The columns in the basis of the spare part."""
    absorbed: Callable[[], Complexes]
    """What least squares would make of the columns, as gains. Costly, and needed only at the end."""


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
        found = {}
        for effect in self.effects:
            pull = (self.weights.conj() @ effect.spare).conj()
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
        """N: the mean square error of each gain, once the best common factor is taken out."""
        total = 2 * self.variances[NOISE] * _row_power(_without_common(self.design.inverse, gains))
        cross = np.zeros((2 * len(gains), len(self.trial.weights)))
        for effect in self.effects:
            absorbed = _without_common(effect.absorbed(), gains)
            real, imaginary = (self.variances[name] for name in effect.variances)
            total += (real + imaginary) * _row_power(absorbed)
            product = _stacked(absorbed) @ _stacked(effect.spare).T
            cross += real * product + imaginary * _turned(product)
        learnt = solve_triangular(self.trial.cholesky, cross.T, lower=True, check_finite=False)
        return np.asarray(np.maximum(total - np.sum(learnt**2, axis=0).reshape(2, -1).sum(0), 0))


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
    return np.block([[d, -c], [-b, a]])


def _row_power(matrix: Complexes) -> Floats:
    return np.asarray(np.sum(matrix.real**2 + matrix.imag**2, axis=1))


def _without_common(errors: Complexes, gains: Complexes) -> Complexes:
    if len(gains) == 1:  # nothing would be left, so a lone element is judged as it is
        return errors
    return errors - np.outer(gains, gains.conj() @ errors / np.vdot(gains, gains).real)

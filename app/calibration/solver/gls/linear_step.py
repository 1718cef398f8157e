"""One linear step: generalised least squares (GLS) in a mixed model, with variances from REML.

    y = A x + Z u + noise

The gains x are fixed effects, and the coefficients u of the errors are random effects with the
diagonal covariance V. In the residual space r = Q₂ᴴ y has the covariance C = σ² I + Z̃ V Z̃ᴴ, with
Z̃ = Q₂ᴴ Z. The best linear unbiased prediction of the coefficients is û = V Z̃ᴴ C⁻¹ r, and least
squares on y - Z û then gives the GLS estimate of x.

Gain errors and phase errors differ in size, so the algebra is real: a complex vector is stacked as
its real part above its imaginary part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.linalg import qr

from allon.calibration.solver.algebra.householder import adjoint_product, single
from allon.calibration.solver.algebra.state_matrix import StateMatrix
from allon.calibration.solver.variances.reml import (
    NOISE,
    RemlEstimate,
    RemlProblem,
    estimate_variances,
)
from allon.common.arrays import Complexes, Floats

_Array = TypeVar("_Array", Floats, Complexes)

KERNEL_RIDGE = 1e-4
"""The share by which a kernel's diagonal is raised, to keep it definite in single precision."""
REDUCE_ABOVE = 140
"""In a residual space of more dimensions, it pays to keep only those that the effects reach."""


@dataclass(frozen=True, eq=False)
class RandomEffect:
    """A family of errors with few columns, each of which has a random complex coefficient."""

    name: str
    variances: tuple[str, str]
    """The names of the variances of a coefficient's real and imaginary parts."""
    columns: Complexes
    """M x K: Z."""


@dataclass(frozen=True, eq=False)
class OwnEffect:
    """A family of errors that each element has for itself: K coefficients for each of N."""

    name: str
    variances: tuple[str, str]
    """The names of the variances of a coefficient's real and imaginary parts."""
    functions: Complexes
    """L x K: the basis functions over the codes."""
    gains: Complexes
    """N: the errors are relative to these."""
    coordinates: Complexes
    """K x R x N: Z̃ for gains of 1, in single precision."""

    @cached_property
    def stacked_coordinates(self) -> Floats:
        """2 R x K N: Z̃, stacked."""
        return stack_by_element(self.coordinates, self.gains)


@dataclass(frozen=True, eq=False)
class GlsStep:
    """The outcome of one linear step. Its vectors have R coordinates: M - N, or fewer."""

    matrix: StateMatrix
    reduction: Complexes | None
    """(M - N) x R, orthonormal: the only directions that anything but noise reaches, or None."""
    effects: Sequence[RandomEffect]
    coordinates: Complexes
    """R x K: Z̃ of all `effects`, side by side."""
    own_effects: Sequence[OwnEffect]
    data: Complexes
    """M: what was fitted."""
    reml: RemlEstimate
    weights: Floats
    """2 R: C⁻¹ r, stacked."""
    variance_ratio: float = 1.0
    """How much larger the errors are in `data` than in the data from which `reml` was found."""

    @property
    def variances(self) -> dict[str, float]:
        return self.reml.variances

    def reduced(self, coordinates: Complexes) -> Complexes:
        """The R coordinates of a vector in the residual space."""
        if self.reduction is None:
            return coordinates
        return adjoint_product(self.reduction, coordinates)

    def applied_to(self, data: Complexes) -> "GlsStep":
        """The step for other data with the same columns and variances, at very little cost."""
        whole = self.matrix.coordinates(data)
        kept = self.reduced(whole)
        weights = self.reml.solve(stacked(kept))
        rest = np.vdot(whole, whole).real - np.vdot(kept, kept).real
        chi_squared = stacked(kept) @ weights + rest / self.variances[NOISE]
        ratio = chi_squared / max(self.reml.problem.data @ self.reml.weights, 1e-30)
        return replace(self, data=data, weights=weights, variance_ratio=float(ratio))

    @cached_property
    def column_variances(self) -> Floats:
        """2 x K: of the real and of the imaginary part of each coefficient of the `effects`."""
        sizes = [[self.variances[name] for name in effect.variances] for effect in self.effects]
        return np.repeat(sizes, [effect.columns.shape[1] for effect in self.effects], axis=0).T

    @cached_property
    def coefficients(self) -> dict[str, Complexes]:
        """û for each effect, shrunk towards zero if the data may be noise alone."""
        real, imaginary = self.weights.reshape(2, -1) * self.reml.model_probability
        weights, sizes = real + 1j * imaginary, self.column_variances
        products = adjoint_product(self.coordinates, weights)
        found = _by_effect(self.effects, sizes[0] * products.real + 1j * sizes[1] * products.imag)
        for own in self.own_effects:
            products = (single(weights).conj() @ own.coordinates * own.gains).conj().ravel()
            real, imaginary = (self.variances[name] for name in own.variances)
            found[own.name] = real * products.real + 1j * imaginary * products.imag
        return found


def gls_step(
    matrix: StateMatrix,
    effects: Sequence[RandomEffect],
    own_effects: Sequence[OwnEffect],
    data: Complexes,
    start: Mapping[str, float],
    tolerance: float,
) -> GlsStep:
    """Fit M `data`. `start` and `tolerance` are those of `estimate_variances`."""
    both = matrix.coordinates(np.column_stack([*(effect.columns for effect in effects), data]))
    reduction = None
    own_columns = sum(effect.coordinates[:, 0].size for effect in own_effects)
    if matrix.redundancy > REDUCE_ABOVE + 2 * own_columns:
        reached = [both[:, :-1], *(z for effect in own_effects for z in effect.coordinates)]
        reduction = _extended(_span(np.hstack(reached)), both[:, -1])
        both, adjoint = adjoint_product(reduction, both), single(reduction.conj().T)
        own_effects = [
            replace(effect, coordinates=adjoint @ effect.coordinates) for effect in own_effects
        ]
    coordinates, factors = both[:, :-1], dict[str, Floats]()
    real, imaginary = (_by_effect(effects, stacked(coordinates * turn)) for turn in (1, 1j))
    for effect in effects:
        for name, part in zip(effect.variances, (real, imaginary), strict=True):
            columns = part[effect.name]
            factors[name] = np.hstack([factors[name], columns]) if name in factors else columns
    left_out = 2 * (matrix.redundancy - len(both))
    problem = RemlProblem(stacked(both[:, -1]), _kernels(own_effects), left_out, factors)
    reml = estimate_variances(problem, start, tolerance)
    return GlsStep(matrix, reduction, effects, coordinates, own_effects, data, reml, reml.weights)


def stacked(values: Complexes) -> Floats:
    """The real part above the imaginary part."""
    return np.concatenate([values.real, values.imag])


def stack_by_element(by_function: Complexes, gains: Complexes) -> Floats:
    """From K x R x N values, each times its element's gain, to 2 R x K N stacked ones."""
    count, rows, elements = by_function.shape
    found: Floats = np.empty((2 * rows, count, elements), dtype=by_function.real.dtype)
    for index, values in enumerate(by_function):
        scaled = values * single(gains)
        found[:rows, index], found[rows:, index] = scaled.real, scaled.imag
    return found.reshape(2 * rows, -1)


def turned(product: Floats) -> Floats:
    """Given stacked(X) stacked(Y)ᵀ, the product stacked(jX) stacked(jY)ᵀ."""
    (a, b), (c, d) = quarters(product)
    result = np.empty_like(product)
    (top_left, top_right), (bottom_left, bottom_right) = quarters(result)
    top_left[:], bottom_right[:] = d, a
    np.negative(c, out=top_right)
    np.negative(b, out=bottom_left)
    return result


def _by_effect(effects: Sequence[RandomEffect], values: _Array) -> dict[str, _Array]:
    """Split the last axis, which runs over the columns of all effects."""
    found, start = {}, 0
    for effect in effects:
        end = start + effect.columns.shape[1]
        found[effect.name], start = values[..., start:end], end
    return found


def _kernels(own_effects: Sequence[OwnEffect]) -> dict[str, Floats]:
    """Z̃ Z̃ᵀ for each variance of the elements' own errors."""
    kernels: dict[str, Floats] = {}
    for effect in own_effects:
        columns = effect.stacked_coordinates
        kernel = columns @ columns.T
        kernel.ravel()[:: len(kernel) + 1] *= 1 + KERNEL_RIDGE
        (real, imaginary), other = effect.variances, turned(kernel)
        if real == imaginary:
            kernel += other
        else:
            kernels[imaginary] = other
        kernels[real] = kernel
    return kernels


def _span(columns: Complexes) -> Complexes:
    """An orthonormal basis that holds the columns, by QR with pivoting. It is never empty."""
    sizes = np.linalg.norm(columns, axis=0)
    units = columns / np.where(sizes > 0, sizes, 1)
    basis, triangle, _ = qr(units, mode="economic", pivoting=True, check_finite=False)
    return np.asarray(basis[:, : max(1, int(np.sum(np.abs(np.diag(triangle)) > 1e-9)))])


def _extended(basis: Complexes, vector: Complexes) -> Complexes:
    """With one more column, for what the basis lacks of the vector.

    That column gathers the noise of many dimensions. It is kept apart from the others so that no
    kernel has a diagonal entry there, whose ridge could pass for that noise.
    """
    rest = vector
    for _ in range(2):  # once more, for what rounding left
        rest = rest - basis @ adjoint_product(basis, rest)
    size = np.linalg.norm(rest)
    return np.column_stack([basis, rest / size]) if size > 1e-9 * np.linalg.norm(vector) else basis


def quarters(matrix: Floats) -> list[list[Floats]]:
    """Views of the four blocks of a product of stacked matrices, row by row."""
    rows, columns = matrix.shape[0] // 2, matrix.shape[1] // 2
    return [[half[:, :columns], half[:, columns:]] for half in (matrix[:rows], matrix[rows:])]

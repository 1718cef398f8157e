"""Each gain's uncertainty, from the covariance of the GLS estimate.

With P = R⁻¹ Q₁ᴴ the pseudo-inverse of the matrix of states, and Z, Z̃, V, C and σ² as in
`linear_step`, the errors of the gains have the covariance

    σ² P Pᴴ + (P Z) V (P Z)ᴴ - X C⁻¹ Xᴴ,    X = (P Z) V Z̃ᴴ.

The first two terms are what least squares would leave, and the last is what the residuals reveal.
The factor common to all gains is of no interest, so it is projected out of P.
"""

import numpy as np

from allon.calibration.solver.algebra.householder import single
from allon.calibration.solver.gls.linear_step import GlsStep, stack_by_element, stacked, turned
from allon.calibration.solver.variances.reml import NOISE
from allon.common.arrays import Complexes, Floats, Ints

FREEDOM_SPENT_ON_VARIANCES = 5.0
"""The variances are themselves estimates, which widens the errors as in Student's distribution.

The allowance was set by simulation: it holds for 16 redundant readings as for 258.
"""
NEGLIGIBLE_SHARE = 0.005
"""Of the variance of all the elements' own errors."""
SAMPLED_ELEMENTS = 40
MOST_ELEMENTS_WITHOUT_SAMPLING = 192
MOST_SAMPLING_ERROR = 0.1
"""The rms relative error of a variance, which is twice that of a sigma."""


def gain_variances(step: GlsStep, gains: Complexes) -> Floats:
    """2 x N: the mean square error along each gain and across it, in the gains' own units."""
    inverse = _relative(step.matrix.inverse_triangle, gains)
    noise_gains = np.asarray(np.sum(inverse.real**2 + inverse.imag**2, axis=1), dtype=np.float64)
    columns = single(np.hstack([effect.columns for effect in step.effects]))
    # The terms nearly cancel, so all that follows from this product is in double precision.
    errors = (inverse @ step.matrix.span_coordinates(columns)).astype(np.complex128)
    real, imaginary = step.column_variances
    squares = stacked(errors) ** 2
    prior = (squares @ real).reshape(2, -1) + (squares @ imaginary).reshape(2, -1)[::-1]
    prior += step.variances[NOISE] * noise_gains
    cross = _cross(errors, step.coordinates, real, imaginary)
    if step.own_effects:
        variances = _with_own_errors(step, inverse, noise_gains, prior, cross)
    else:
        variances = _posterior(step, prior, cross)
    widening = 1 + FREEDOM_SPENT_ON_VARIANCES / step.matrix.redundancy
    return np.asarray(np.maximum(variances, 0) * widening)


def _cross(errors: Complexes, coordinates: Complexes, real: Floats, imaginary: Floats) -> Floats:
    """2 N x 2 R: X. Only the columns whose two variances differ need a product of their own."""
    circular = errors @ (coordinates.conj() * imaginary).T
    cross = np.block([[circular.real, -circular.imag], [circular.imag, circular.real]])
    differ = real != imaginary
    rest = stacked(coordinates[:, differ]) * (real - imaginary)[differ]
    return np.asarray(cross + stacked(errors[:, differ]) @ rest.T)


def _posterior(step: GlsStep, prior: Floats, cross: Floats) -> Floats:
    revealed = step.reml.whitened(cross.T)
    return np.asarray(prior - np.einsum("ij,ij->j", revealed, revealed).reshape(2, -1))


def _with_own_errors(
    step: GlsStep, inverse: Complexes, noise_gains: Floats, prior: Floats, cross: Floats
) -> Floats:
    """The variances with the elements' own errors, whose columns make up nearly all the work.

    In a large array with few redundant states they reach every gain much as white noise would. So
    they are worked out for a sample of the elements, and for the rest only if the sample scatters.
    """
    count = len(inverse)

    def exact(rows: Ints) -> Floats:
        own_prior, own_cross = _own_terms(step, inverse[rows])
        both = np.concatenate([rows, rows + count])
        return _posterior(step, prior[:, rows] + own_prior, cross[both] + own_cross)

    if count > max(MOST_ELEMENTS_WITHOUT_SAMPLING, step.matrix.redundancy):
        rows = np.random.default_rng(0).choice(count, SAMPLED_ELEMENTS, replace=False)
        sample, variances = exact(rows), _posterior(step, prior, cross)
        as_noise = np.mean((sample - variances[:, rows]) / noise_gains[rows], axis=1)
        variances += as_noise[:, None] * noise_gains
        misses = (variances[:, rows] - sample) / np.maximum(sample, 1e-300)
        if variances.min() > 0 and np.sqrt(np.mean(misses**2)) < MOST_SAMPLING_ERROR:
            return variances
    return exact(np.arange(count))


def _own_terms(step: GlsStep, inverse: Complexes) -> tuple[Floats, Floats]:
    """What the elements' own errors add to the prior variances and to X, for these rows of R⁻¹."""
    matrix = step.matrix
    prior, cross = np.zeros((2, len(inverse))), np.zeros((2 * len(inverse), len(step.weights)))
    sizes = [[step.variances[name] for name in effect.variances] for effect in step.own_effects]
    for effect, (real, imaginary) in zip(step.own_effects, sizes, strict=True):
        if real + imaginary < NEGLIGIBLE_SHARE * np.sum(sizes):  # it can pass for white noise
            prior += (real + imaginary) / 2 * np.sum(np.abs(inverse) ** 2, axis=1)
            continue
        products = matrix.own_span_product(inverse, effect.name, effect.functions)
        errors = stack_by_element(products, effect.gains)
        squares = np.einsum("ij,ij->i", errors, errors).astype(np.float64).reshape(2, -1)
        prior += real * squares + imaginary * squares[::-1]
        product = errors @ effect.stacked_coordinates.T
        cross += real * product + imaginary * turned(product)
    return prior, cross


def _relative(inverse: Complexes, gains: Complexes) -> Complexes:
    """R⁻¹ less the gains' common factor, with each row turned as if its gain were real."""
    turns, unit = single(np.exp(-1j * np.angle(gains))), single(gains / np.linalg.norm(gains))
    if len(gains) > 1:  # of a lone element nothing would be left, so it is judged as it is
        inverse = inverse - np.outer(unit, unit.conj() @ inverse)
    return np.asarray(inverse * turns[:, None])

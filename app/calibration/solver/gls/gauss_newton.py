"""Fitting the error model by Gauss-Newton passes: linearise it, take a GLS step, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.solver.algebra.state_matrix import StateMatrix
from allon.calibration.solver.gls.error_model import FAULTS, FREE_FAMILIES, ModelFit, variance_names
from allon.calibration.solver.gls.linear_step import GlsStep, OwnEffect, RandomEffect, gls_step
from allon.calibration.solver.progress import stage
from allon.calibration.solver.variances.reml import NOISE
from allon.common.arrays import Complexes, Floats

MOST_PASSES = 12
CONVERGED_SHARE = 0.15
"""Passes end when what they neglect is less than this share of the gains' error."""
LARGEST_LOG_WEIGHT_CHANGE = 0.3


@dataclass(frozen=True)
class FitOptions:
    """How much work a fit may take."""

    own_errors: bool
    """Whether each element's own state errors are estimated, or only counted as noise."""
    refactor_above: float
    """How far, rms, the shared table may move before the matrix of states is factored again."""
    tolerance: float
    """Of the search for the variances, as in `reml.estimate_variances`."""


def gauss_newton(fit: ModelFit, options: FitOptions, *, rough: bool = False) -> ModelFit:
    """Improve the fit until the terms that a linear pass leaves out are negligible.

    A `rough` fit, which is only the start of another, ends once they are below the gains' error.
    """
    for count in range(MOST_PASSES):
        before, start, end = fit, 1 - 0.3**count, 1 - 0.3 ** (count + 1)
        with stage(start, (start + end) / 2):
            fit = _refactored(fit, options.refactor_above)
        with stage((start + end) / 2, end):
            fit = _one_pass(fit, options)
        if converged(before, fit) or (rough and _neglected(before, fit) < _error_size(fit)):
            break
    return fit


def converged(before: ModelFit, after: ModelFit, jacobian_error: float = 0.0) -> bool:
    """Whether a pass was the last that is needed. `jacobian_error` is relative."""
    moved = _rms(after.table - before.table) + _rms(after.log_drift - before.log_drift)
    neglected = _neglected(before, after) + jacobian_error * moved
    return neglected < CONVERGED_SHARE * _error_size(after)


def _neglected(before: ModelFit, after: ModelFit) -> float:
    """The size of the products of two changes, which a linear pass leaves out."""
    drift = np.abs(after.log_drift - before.log_drift)
    table = _rms(after.table - before.table)
    slope_error = _rms(after.table - after.matrix.table) + _rms(drift)
    moved = float(np.linalg.norm(after.gains - before.gains))
    return moved * slope_error + _rms(drift * (drift + table))


def _rms(values: Complexes | Floats) -> float:
    return float(np.linalg.norm(values) / np.sqrt(len(values)))


def _error_size(fit: ModelFit) -> float:
    """Roughly how far the gains are from the truth. Readings without noise have no such floor."""
    spread = np.linalg.norm(fit.unexplained) / np.sqrt(fit.matrix.redundancy)
    share = np.sqrt(len(fit.gains) / len(fit.readings))
    return float(max(min(spread, np.sqrt(2 * fit.variances[NOISE]) + spread / 3) * share, 1e-11))


def _refactored(fit: ModelFit, refactor_above: float) -> ModelFit:
    """With a new matrix of states, if the fit has moved far from the one that it has."""
    weights = fit.segment_levels * np.exp(fit.log_drift.real)
    reweighted = np.abs(np.log(weights / fit.matrix.weights)).max() >= LARGEST_LOG_WEIGHT_CHANGE
    if _rms(fit.table - fit.matrix.table) < refactor_above and not reweighted:
        return fit
    return replace(fit, matrix=StateMatrix.of(fit.model.states, fit.table, weights))


def reusing_pass(fit: ModelFit, step: GlsStep) -> ModelFit:
    """One pass with the Jacobian and the variances of a fit nearby (the chord method)."""
    return _updated(fit, step.applied_to(_linear_data(fit, step.effects)))


def _one_pass(fit: ModelFit, options: FitOptions) -> ModelFit:
    effects = [RandomEffect(name, variance_names(name), z) for name, z in _jacobian(fit).items()]
    own_effects = []
    for name, functions in fit.model.own.items() if options.own_errors else ():
        coordinates = fit.matrix.own_coordinates(name, functions)
        own_effects.append(OwnEffect(name, variance_names(name), functions, fit.gains, coordinates))
    data = _linear_data(fit, effects)
    step = gls_step(fit.matrix, effects, own_effects, data, fit.variances, options.tolerance)
    return _updated(fit, step)


def _linear_data(fit: ModelFit, effects: Sequence[RandomEffect]) -> Complexes:
    """M: the weighted residuals, with the random effects put back so that they are found anew."""
    data = fit.matrix.weights * fit.unexplained
    for effect in effects:
        if effect.name in fit.coefficients and effect.name not in FREE_FAMILIES:
            data = data + effect.columns @ fit.coefficients[effect.name]
    return np.asarray(data)


def _updated(fit: ModelFit, step: GlsStep) -> ModelFit:
    found = step.coefficients
    own_signal = _own_signal(fit, step) if step.own_effects else np.zeros_like(step.data)
    errors = sum(effect.columns @ found[effect.name] for effect in step.effects) + own_signal
    kept = {name: fit.coefficients.get(name, 0) for name in FREE_FAMILIES}
    return replace(
        fit,
        gains=fit.gains + fit.matrix.least_squares(step.data - errors),
        coefficients={name: value + kept.get(name, 0) for name, value in found.items()},
        variances=step.variances,
        gls=step,
        own_signal=np.asarray(own_signal / fit.matrix.weights, dtype=np.complex128),
    )


def _jacobian(fit: ModelFit) -> dict[str, Complexes]:
    """M x K for each family but the elements' own: how the weighted readings change with it."""
    signal = (fit.signal + fit.own_signal)[:, None]
    columns = fit.model.shared_columns(fit.gains)
    columns |= {name: signal * basis for name, basis in fit.model.drift.items()}
    columns |= {name: basis.astype(np.complex128) for name, basis in fit.model.leakage.items()}
    if fit.faults.size:
        columns[FAULTS] = fit.faults
    return {name: fit.matrix.weights[:, None] * column for name, column in columns.items()}


def _own_signal(fit: ModelFit, step: GlsStep) -> Complexes:
    """M: what the elements' own errors add to the weighted readings."""
    states = fit.model.states
    functions = np.hstack([own.functions for own in step.own_effects]) * fit.matrix.table[:, None]
    found, count = step.coefficients, states.elements
    sizes = np.vstack([found[own.name].reshape(-1, count) * own.gains for own in step.own_effects])
    if states.phase_states <= states.count:  # a table for each element is then the smaller
        values = np.take_along_axis(functions @ sizes, states.codes, axis=0).sum(axis=1)
    else:
        pairs = zip(functions.T, sizes, strict=True)
        values = sum(function[states.codes] @ size for function, size in pairs)
    return np.asarray(values * fit.matrix.weights)

"""The model of a reading, and its fit by Gauss-Newton passes.

    reading = bench gain x (Σ gain x shared table[code] x (1 + own error[code]) + leakage) + noise

Readings are scaled so that the elements' powers add up to about 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from allon.calibration.solver import basis_functions
from allon.calibration.solver.gls import GlsStep, RandomEffect, gls_step, reduced_basis
from allon.calibration.solver.reml import FREE, NOISE
from allon.calibration.solver.state_matrix import StateMatrix
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

FAULTS = "faults"
STEPS = "steps"
MOST_OWN_FREE_TERMS = 600
MOST_PASSES = 12
SETTLED_SHARE = 0.15
"""Passes end when what they neglect is less than this share of the gains' error."""
LARGEST_LOG_DRIFT = 3.0


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The families of errors that a table of states allows."""

    states: States

    @cached_property
    def shared(self) -> dict[str, Complexes]:
        """Over the codes, the same in all elements."""
        found = {
            "shared bits": basis_functions.bit_basis(self.states),
            "shared modulator": basis_functions.modulator_basis(self.states),
            "shared smooth": basis_functions.smooth_basis(self.states),
            "shared free": basis_functions.fourier_basis(self.states),
        }
        return {name: each for name, each in found.items() if each.size}

    @cached_property
    def own(self) -> dict[str, Complexes]:
        """Over the codes, in each element alone. Too many free terms are as good as noise."""
        found = {name.replace("shared", "own"): each for name, each in self.shared.items()}
        found.pop("own smooth", None)
        if self.states.elements * (self.states.phase_states - 2) > MOST_OWN_FREE_TERMS:
            del found["own free"]
        return found

    @cached_property
    def drift(self) -> dict[str, Floats]:
        """Over the readings, in the logarithm of the bench's gain."""
        found = {
            "smooth drift": basis_functions.polynomial_drift_basis(self.states),
            "rough drift": basis_functions.random_walk_basis(self.states),
            STEPS: basis_functions.step_basis(self.states),
        }
        return {name: each for name, each in found.items() if each.size}

    @cached_property
    def leakage(self) -> dict[str, Floats]:
        """Over the readings, beside the elements' sum."""
        found = {"leakage": np.ones((self.states.count, 1))}
        if STEPS in self.drift:
            found["leakage change"] = self.drift[STEPS]
        return found

    def shared_columns(self, gains: Complexes) -> dict[str, Complexes]:
        count, elements = self.states.codes.shape
        layout = (self.states.codes.ravel(), np.arange(count + 1) * elements)
        by_code = csr_array((np.tile(gains, count), *layout), (count, self.states.phase_states))
        sums = by_code.toarray() if self.states.phase_states <= 4 * elements else by_code
        nominal = self.states.nominal[:, None]
        return {name: sums @ (nominal * each) for name, each in self.shared.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelFit:
    model: ErrorModel
    matrix: StateMatrix
    readings: Complexes
    """Scaled, and divided by the first estimate of each segment's gain."""
    segment_levels: Floats
    """M: the size of that estimate."""
    gains: Complexes
    faults: Complexes
    """M x S: further columns, each fitted freely: an outlier, a faulty bit, compression."""
    coefficients: Mapping[str, Complexes] = field(default_factory=dict)
    variances: Mapping[str, float] = field(default_factory=dict)
    gls: GlsStep | None = None
    own_signal: Complexes | float = 0.0
    """M: what the elements' own errors add to each reading."""

    def _sum(self, families: Mapping[str, Complexes | Floats], size: int) -> Complexes:
        known = (
            each @ self.coefficients[name]
            for name, each in families.items()
            if name in self.coefficients
        )
        return sum(known, np.zeros(size, dtype=np.complex128))

    @cached_property
    def shared_errors(self) -> Complexes:
        return 1 + self._sum(self.model.shared, self.model.states.phase_states)

    @cached_property
    def log_drift(self) -> Complexes:
        logs = self._sum(self.model.drift, len(self.readings))
        return np.clip(logs.real, -LARGEST_LOG_DRIFT, LARGEST_LOG_DRIFT) + 1j * logs.imag

    @cached_property
    def table(self) -> Complexes:
        return self.model.states.nominal * self.shared_errors

    @cached_property
    def signal(self) -> Complexes:
        """M: the readings of a steady bench, but for the faults and the elements' own errors."""
        elements = self.table[self.model.states.codes] @ self.gains
        return elements + self._sum(self.model.leakage, len(self.readings))

    @cached_property
    def unexplained(self) -> Complexes:
        """M: the elements' own errors and the noise."""
        from_faults = self._sum({FAULTS: self.faults}, len(self.readings))
        return self.readings * np.exp(-self.log_drift) - self.signal - from_faults

    def own_errors(self) -> Complexes:
        """N x L: the factor by which each element's states are off the shared table."""
        errors = np.ones((len(self.gains), self.model.states.phase_states), dtype=np.complex128)
        for name, each in self.model.own.items():
            if name in self.coefficients:
                errors += (each @ self.coefficients[name].reshape(each.shape[1], -1)).T
        return errors


def gauss_newton(fit: ModelFit, *, own: bool, refactor_above: float) -> ModelFit:
    """Gauss-Newton passes, until the terms that a pass neglects are negligible."""
    for _ in range(MOST_PASSES):
        before, fit = fit, _one_pass(_refactored(fit, refactor_above), own)
        if _neglected(before, fit) < SETTLED_SHARE * _error_size(fit):
            break
    return fit


def _neglected(before: ModelFit, after: ModelFit) -> float:
    """The size of the products of two changes, which a linear pass leaves out."""
    drift = np.abs(after.log_drift - before.log_drift)
    table = _rms(after.table - before.table)
    bend = _rms(after.table - after.matrix.table) + _rms(drift)
    moved = float(np.linalg.norm(after.gains - before.gains))
    return moved * bend + _rms(drift * (drift + table))


def _rms(values: Complexes | Floats) -> float:
    return float(np.linalg.norm(values) / np.sqrt(len(values)))


def _error_size(fit: ModelFit) -> float:
    """Roughly how far the gains are from the truth. Readings without noise have no such floor."""
    spread = np.linalg.norm(fit.unexplained) / np.sqrt(fit.matrix.redundancy)
    share = np.sqrt(len(fit.gains) / len(fit.readings))
    return float(max(min(spread, np.sqrt(2 * fit.variances[NOISE]) + spread / 3) * share, 1e-11))


def _refactored(fit: ModelFit, refactor_above: float) -> ModelFit:
    weights = fit.segment_levels * np.exp(fit.log_drift.real)
    moved = _rms(fit.table - fit.matrix.table)
    if moved < refactor_above and np.abs(np.log(weights / fit.matrix.weights)).max() < 0.3:
        return fit
    return replace(fit, matrix=StateMatrix(fit.model.states, fit.table, weights))


def _one_pass(fit: ModelFit, own: bool) -> ModelFit:
    matrix, columns = fit.matrix, _columns(fit)
    # A free term's prior is centred on its last value, so that it is not drawn towards zero.
    kept = {name: fit.coefficients.get(name, 0) for name in (STEPS, FAULTS)}
    target = matrix.weights * fit.unexplained
    for name, each in columns.items():
        if name in fit.coefficients and name not in kept:
            target = target + each @ fit.coefficients[name]
    whole = np.column_stack([*columns.values(), matrix.residual(target)])
    basis = matrix.residual_basis if own else reduced_basis(matrix, whole)
    effects = [_effect(name, each, matrix, basis) for name, each in columns.items()]
    if own:
        effects += [_own_effect(name, each, fit) for name, each in fit.model.own.items()]
    gls = gls_step(matrix, basis, effects, target, fit.variances)
    found = gls.coefficients
    own_signal = _own_signal(fit, found) if own else 0.0
    errors = sum(each @ found[name] for name, each in columns.items()) + own_signal
    change = matrix.inverse @ (target - errors)
    return replace(
        fit,
        gains=fit.gains + change,
        coefficients={name: each + kept.get(name, 0) for name, each in found.items()},
        variances=gls.variances,
        gls=gls,
        own_signal=np.asarray(own_signal / matrix.weights, dtype=np.complex128),
    )


def _columns(fit: ModelFit) -> dict[str, Complexes]:
    """How the readings change with each coefficient but the elements' own."""
    signal = (fit.signal + fit.own_signal)[:, None]
    columns = fit.model.shared_columns(fit.gains)
    columns |= {name: signal * each for name, each in fit.model.drift.items()}
    columns |= {name: each.astype(np.complex128) for name, each in fit.model.leakage.items()}
    if fit.faults.size:
        columns[FAULTS] = fit.faults
    return {name: fit.matrix.weights[:, None] * each for name, each in columns.items()}


def _effect(name: str, columns: Complexes, matrix: StateMatrix, basis: Complexes) -> RandomEffect:
    return RandomEffect(
        name, _variance_names(name), basis.conj().T @ columns, lambda: matrix.inverse @ columns
    )


def _own_effect(name: str, family: Complexes, fit: ModelFit) -> RandomEffect:
    matrix, gains = fit.matrix, np.tile(fit.gains, family.shape[1])
    residual = matrix.own_residual(name, family) * gains
    return RandomEffect(
        name, _variance_names(name), residual, lambda: matrix.own_gain_errors(name, family) * gains
    )


def _own_signal(fit: ModelFit, coefficients: Mapping[str, Complexes]) -> Complexes:
    codes, total = fit.model.states.codes, np.zeros(len(fit.readings), dtype=np.complex128)
    for name, family in fit.model.own.items():
        by_function = coefficients[name].reshape(family.shape[1], -1) * fit.gains
        for shape, each in zip(family.T, by_function, strict=True):
            total += (fit.matrix.table * shape)[codes] @ each
    return np.asarray(total * fit.matrix.weights)


def _variance_names(family: str) -> tuple[str, str]:
    if family in (STEPS, FAULTS):
        return FREE, FREE
    if family.endswith(("bits", "drift")):
        return f"{family} gain", f"{family} phase"
    return family, family

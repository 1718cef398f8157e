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
from allon.calibration.solver.gls import Effect, LinearFit, fit_linear, reached_basis
from allon.calibration.solver.reml import FREE, NOISE
from allon.calibration.solver.state_matrix import Design
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats

SUSPECTS = "suspects"
STEPS = "steps"
MOST_OWN_FREE_TERMS = 600
MOST_PASSES = 12
SETTLED_SHARE = 0.15
"""Passes end when what they neglect is less than this share of the gains' error."""
LARGEST_LOG_DRIFT = 3.0


@dataclass(frozen=True, eq=False)
class Model:
    """The families of errors that a table of states allows."""

    states: States

    @cached_property
    def shared(self) -> dict[str, Complexes]:
        """Over the codes, the same in all elements."""
        found = {
            "shared bits": basis_functions.bit_shapes(self.states),
            "shared modulator": basis_functions.modulator_shapes(self.states),
            "shared smooth": basis_functions.smooth_shapes(self.states),
            "shared free": basis_functions.free_shapes(self.states),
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
    def timed(self) -> dict[str, Floats]:
        """Over the readings, in the logarithm of the bench's gain."""
        found = {
            "smooth drift": basis_functions.smooth_drift_shapes(self.states),
            "rough drift": basis_functions.rough_drift_shapes(self.states),
            STEPS: basis_functions.step_shapes(self.states),
        }
        return {name: each for name, each in found.items() if each.size}

    @cached_property
    def added(self) -> dict[str, Floats]:
        """Over the readings, beside the elements' sum."""
        found = {"leakage": np.ones((self.states.count, 1))}
        if STEPS in self.timed:
            found["leakage change"] = self.timed[STEPS]
        return found

    def shared_columns(self, gains: Complexes) -> dict[str, Complexes]:
        count, elements = self.states.codes.shape
        layout = (self.states.codes.ravel(), np.arange(count + 1) * elements)
        by_code = csr_array((np.tile(gains, count), *layout), (count, self.states.phase_states))
        sums = by_code.toarray() if self.states.phase_states <= 4 * elements else by_code
        nominal = self.states.nominal[:, None]
        return {name: sums @ (nominal * each) for name, each in self.shared.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    model: Model
    design: Design
    readings: Complexes
    """Scaled, and divided by the first estimate of each part's gain."""
    part_sizes: Floats
    """M: the size of that estimate."""
    gains: Complexes
    suspects: Complexes
    """M x S: further columns, each fitted freely: a wild reading, a faulty bit, compression."""
    coefficients: Mapping[str, Complexes] = field(default_factory=dict)
    variances: Mapping[str, float] = field(default_factory=dict)
    linear: LinearFit | None = None
    own_part: Complexes | float = 0.0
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
        logs = self._sum(self.model.timed, len(self.readings))
        return np.clip(logs.real, -LARGEST_LOG_DRIFT, LARGEST_LOG_DRIFT) + 1j * logs.imag

    @cached_property
    def table(self) -> Complexes:
        return self.model.states.nominal * self.shared_errors

    @cached_property
    def signal(self) -> Complexes:
        """M: the readings of a steady bench, but for the suspects and the elements' own errors."""
        elements = self.table[self.model.states.codes] @ self.gains
        return elements + self._sum(self.model.added, len(self.readings))

    @cached_property
    def unexplained(self) -> Complexes:
        """M: the elements' own errors and the noise."""
        suspected = self._sum({SUSPECTS: self.suspects}, len(self.readings))
        return self.readings * np.exp(-self.log_drift) - self.signal - suspected

    def own_errors(self) -> Complexes:
        """N x L: the factor by which each element's states are off the shared table."""
        errors = np.ones((len(self.gains), self.model.states.phase_states), dtype=np.complex128)
        for name, each in self.model.own.items():
            if name in self.coefficients:
                errors += (each @ self.coefficients[name].reshape(each.shape[1], -1)).T
        return errors


def settled(fit: Fit, *, own: bool, stale: float) -> Fit:
    """Pass after pass. The design is made anew when the shared table is `stale` away from it."""
    for _ in range(MOST_PASSES):
        before, fit = fit, _one_pass(_freshened(fit, stale), own)
        if _neglected(before, fit) < SETTLED_SHARE * _error_size(fit):
            break
    return fit


def _neglected(before: Fit, after: Fit) -> float:
    """The size of the products of two changes, which a linear pass leaves out."""
    drift = np.abs(after.log_drift - before.log_drift)
    table = _rms(after.table - before.table)
    bend = _rms(after.table - after.design.table) + _rms(drift)
    moved = float(np.linalg.norm(after.gains - before.gains))
    return moved * bend + _rms(drift * (drift + table))


def _rms(values: Complexes | Floats) -> float:
    return float(np.linalg.norm(values) / np.sqrt(len(values)))


def _error_size(fit: Fit) -> float:
    """Roughly how far the gains are from the truth. Readings without noise have no such floor."""
    spread = np.linalg.norm(fit.unexplained) / np.sqrt(fit.design.spare_count)
    share = np.sqrt(len(fit.gains) / len(fit.readings))
    return float(max(min(spread, np.sqrt(2 * fit.variances[NOISE]) + spread / 3) * share, 1e-11))


def _freshened(fit: Fit, stale: float) -> Fit:
    weights = fit.part_sizes * np.exp(fit.log_drift.real)
    moved = _rms(fit.table - fit.design.table)
    if moved < stale and np.abs(np.log(weights / fit.design.weights)).max() < 0.3:
        return fit
    return replace(fit, design=Design(fit.model.states, fit.table, weights))


def _one_pass(fit: Fit, own: bool) -> Fit:
    design, columns = fit.design, _columns(fit)
    # A free term's prior is centred on its last value, so that it is not drawn towards zero.
    kept = {name: fit.coefficients.get(name, 0) for name in (STEPS, SUSPECTS)}
    target = design.weights * fit.unexplained
    for name, each in columns.items():
        if name in fit.coefficients and name not in kept:
            target = target + each @ fit.coefficients[name]
    whole = np.column_stack([*columns.values(), design.spare(target)])
    basis = design.spare_basis if own else reached_basis(design, whole)
    effects = [_effect(name, each, design, basis) for name, each in columns.items()]
    if own:
        effects += [_own_effect(name, each, fit) for name, each in fit.model.own.items()]
    linear = fit_linear(design, basis, effects, target, fit.variances)
    found = linear.coefficients
    own_part = _own_part(fit, found) if own else 0.0
    errors = sum(each @ found[name] for name, each in columns.items()) + own_part
    change = design.inverse @ (target - errors)
    return replace(
        fit,
        gains=fit.gains + change,
        coefficients={name: each + kept.get(name, 0) for name, each in found.items()},
        variances=linear.variances,
        linear=linear,
        own_part=np.asarray(own_part / design.weights, dtype=np.complex128),
    )


def _columns(fit: Fit) -> dict[str, Complexes]:
    """How the readings change with each coefficient but the elements' own."""
    signal = (fit.signal + fit.own_part)[:, None]
    columns = fit.model.shared_columns(fit.gains)
    columns |= {name: signal * each for name, each in fit.model.timed.items()}
    columns |= {name: each.astype(np.complex128) for name, each in fit.model.added.items()}
    if fit.suspects.size:
        columns[SUSPECTS] = fit.suspects
    return {name: fit.design.weights[:, None] * each for name, each in columns.items()}


def _effect(name: str, columns: Complexes, design: Design, basis: Complexes) -> Effect:
    return Effect(
        name, _variance_names(name), basis.conj().T @ columns, lambda: design.inverse @ columns
    )


def _own_effect(name: str, family: Complexes, fit: Fit) -> Effect:
    design, gains = fit.design, np.tile(fit.gains, family.shape[1])
    spare = design.own_spare(name, family) * gains
    return Effect(
        name, _variance_names(name), spare, lambda: design.own_absorbed(name, family) * gains
    )


def _own_part(fit: Fit, coefficients: Mapping[str, Complexes]) -> Complexes:
    codes, total = fit.model.states.codes, np.zeros(len(fit.readings), dtype=np.complex128)
    for name, family in fit.model.own.items():
        by_shape = coefficients[name].reshape(family.shape[1], -1) * fit.gains
        for shape, each in zip(family.T, by_shape, strict=True):
            total += (fit.design.table * shape)[codes] @ each
    return np.asarray(total * fit.design.weights)


def _variance_names(family: str) -> tuple[str, str]:
    if family in (STEPS, SUSPECTS):
        return FREE, FREE
    if family.endswith(("bits", "drift")):
        return f"{family} gain", f"{family} phase"
    return family, family

"""The model of a reading, and the values of its parameters at one stage of a fit.

    y_m = d_m · (Σ_n x_n · exp(jθ_mn) · (1 + s(c_mn)) · (1 + o_n(c_mn)) + leakage + faults) + noise

c_mn is element n's code in state m and θ_mn its nominal phase. x_n is the element's gain, s the
state errors that all elements share, o_n the element's own, and d_m the bench's drifting gain.
s, o_n and log d are sums of `basis_functions`. The readings are scaled so that Σ |x_n|² ≈ 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from allon.calibration.solver.algebra.state_matrix import StateMatrix
from allon.calibration.solver.gls import basis_functions
from allon.calibration.solver.gls.linear_step import GlsStep
from allon.calibration.solver.states import States
from allon.calibration.solver.variances.reml import FREE
from allon.common.arrays import Complexes, Floats

FAULTS = "faults"
STEPS = "steps"
FREE_FAMILIES = (STEPS, FAULTS)
"""Fitted whatever their size: their prior is wide, and centred on their last value."""
MOST_OWN_FREE_TERMS = 600
MOST_TABLE_ENTRIES = 1 << 22
"""A larger table of each element's states is not kept."""
LARGEST_LOG_DRIFT = 3.0


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The families of errors that a table of states allows."""

    states: States

    @cached_property
    def shared(self) -> dict[str, Complexes]:
        """L x K for each family of state errors that are the same in all elements."""
        found = {
            "shared bits": basis_functions.bit_basis(self.states),
            "shared modulator": basis_functions.modulator_basis(self.states),
            "shared smooth": basis_functions.smooth_basis(self.states),
            "shared free": basis_functions.fourier_basis(self.states),
        }
        return {name: basis for name, basis in found.items() if basis.size}

    @cached_property
    def own(self) -> dict[str, Complexes]:
        """L x K for each family of errors in one element. Too many free terms count as noise."""
        found = {name.replace("shared", "own"): basis for name, basis in self.shared.items()}
        found.pop("own smooth", None)
        if self.states.elements * (self.states.phase_states - 2) > MOST_OWN_FREE_TERMS:
            del found["own free"]
        return found

    @cached_property
    def drift(self) -> dict[str, Floats]:
        """M x K for each family of changes in the logarithm of the bench's gain."""
        found = {
            "smooth drift": basis_functions.polynomial_drift_basis(self.states),
            "rough drift": basis_functions.random_walk_basis(self.states),
            STEPS: basis_functions.step_basis(self.states),
        }
        return {name: basis for name, basis in found.items() if basis.size}

    @cached_property
    def leakage(self) -> dict[str, Floats]:
        """M x K: the leakage, and its change after each break."""
        found = {"leakage": np.ones((self.states.count, 1))}
        if STEPS in self.drift:
            found["leakage change"] = self.drift[STEPS]
        return found

    def shared_columns(self, gains: Complexes) -> dict[str, Complexes]:
        """M x K for each shared family: what a unit of each coefficient adds to the readings."""
        sums, nominal = self.sums_by_code(gains), self.states.nominal[:, None]
        return {name: sums @ (nominal * basis) for name, basis in self.shared.items()}

    def sums_by_code(self, gains: Complexes) -> Complexes:
        """M x L: the sum of the gains of the elements that have each code, in each state.

        With far more codes than elements it is a sparse array, which is good only for products.
        """
        (count, elements), levels = self.states.codes.shape, self.states.phase_states
        if levels > 4 * elements:
            layout = (self.states.codes.ravel(), np.arange(count + 1) * elements)
            sparse: Complexes = csr_array((np.tile(gains, count), *layout), (count, levels))
            return sparse
        return np.asarray(self._incidence @ gains).reshape(count, levels)

    @cached_property
    def _incidence(self) -> csc_array:
        """M L x N: 1 where an element has a code in a state."""
        (count, elements), levels = self.states.codes.shape, self.states.phase_states
        rows = (self.states.codes.T + np.arange(count) * levels).ravel()
        layout = (rows, np.arange(elements + 1) * count)
        ones = np.ones(len(rows), dtype=np.complex128)
        return csc_array((ones, *layout), (count * levels, elements))


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """The values of the model's parameters, as fitted to complex readings or to magnitudes."""

    model: ErrorModel
    gains: Complexes
    coefficients: Mapping[str, Complexes] = field(default_factory=dict)
    variances: Mapping[str, float] = field(default_factory=dict)

    def _sum(self, families: Mapping[str, Complexes | Floats], size: int) -> Complexes:
        total = np.zeros(size, dtype=np.complex128)
        for name, basis in families.items():
            if name in self.coefficients:
                total += basis @ self.coefficients[name]
        return total

    @cached_property
    def shared_errors(self) -> Complexes:
        """L: 1 + s, the factor by which each code is off its nominal value in all elements."""
        return 1 + self._sum(self.model.shared, self.model.states.phase_states)

    @cached_property
    def table(self) -> Complexes:
        """L: what each code gives in an element that has no errors of its own."""
        return self.model.states.nominal * self.shared_errors


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelFit(Parameters):
    """The parameters of the model after some Gauss-Newton passes, and what they predict."""

    matrix: StateMatrix
    readings: Complexes
    """Scaled, and divided by the first estimate of each segment's gain."""
    segment_levels: Floats
    """M: the size of that first estimate, by which the noise was divided too."""
    faults: Complexes
    """M x S: further columns, each fitted freely: an outlier, a faulty bit, compression."""
    gls: GlsStep | None = None
    own_signal: Complexes | float = 0.0
    """M: what the elements' own errors add to each reading."""

    @cached_property
    def log_drift(self) -> Complexes:
        """M: log d."""
        logs = self._sum(self.model.drift, len(self.readings))
        return np.clip(logs.real, -LARGEST_LOG_DRIFT, LARGEST_LOG_DRIFT) + 1j * logs.imag

    @cached_property
    def signal(self) -> Complexes:
        """M: the readings of a steady bench, but for the faults and the elements' own errors."""
        leakage = self._sum(self.model.leakage, len(self.readings))
        return self.model.sums_by_code(self.gains) @ self.table + leakage

    @cached_property
    def unexplained(self) -> Complexes:
        """M: the elements' own errors and the noise."""
        from_faults = self._sum({FAULTS: self.faults}, len(self.readings))
        return self.readings * np.exp(-self.log_drift) - self.signal - from_faults

    def own_errors(self) -> Complexes:
        """N x L: the factor by which each element's states are off the shared table."""
        errors = np.ones((len(self.gains), self.model.states.phase_states), dtype=np.complex128)
        for name, basis in self.model.own.items():
            if name in self.coefficients:
                errors += (basis @ self.coefficients[name].reshape(basis.shape[1], -1)).T
        return errors


def variance_names(family: str) -> tuple[str, str]:
    """The variances of a coefficient's real part (a gain error) and imaginary part (a phase)."""
    if family in FREE_FAMILIES:
        return FREE, FREE
    if family.endswith(("bits", "drift")):
        return f"{family} gain", f"{family} phase"
    return family, family

"""The error model of a magnitude, and how the magnitude changes with each of its terms.

    field     = Σ gain x shared table[code] x (1 + own error[code]) + leakage
    magnitude = bench gain x √(|field|² + noise floor) + noise

The terms are those of `ErrorModel`. To first order, a change e of the field changes the magnitude
by Re(u* e), where u is the field's unit phasor: one real equation for each reading. A drift of the
bench's phase changes nothing, so it is left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from allon.calibration.solver.gls.error_model import (
    LARGEST_LOG_DRIFT,
    STEPS,
    Parameters,
    variance_names,
)
from allon.calibration.solver.variances.reml import FREE
from allon.common.arrays import Bools, Complexes, Floats

FLOOR = "noise floor"
COMPRESSION = "compression"
FAULTY = "faulty shifters"
SMALLEST_FLOOR_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class Term:
    """Real columns: what a unit of the real, or imaginary, part of each coefficient adds."""

    family: str
    unit: complex
    """1 for the real parts of the family's coefficients, j for the imaginary parts."""
    variance: str
    columns: NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class FaultyShifter:
    element: int
    response: Complexes
    """L: what a unit of the fault adds to the element's field at each code."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerFit(Parameters):
    """One estimate of everything in the model. The elements' powers add up to about 1."""

    magnitudes: Floats
    """M: scaled, and as measured."""
    segment_levels: Floats
    """M: a first estimate of the bench's gain in each segment."""
    used: Bools
    """M: false for the outliers."""
    field_error_power: float = 0.0
    """Roughly the mean square error of a predicted field, across its direction."""
    least_noise_power: float = 0.0
    """A variance that every magnitude has, beside those that are estimated."""
    faulty: tuple[FaultyShifter, ...] = ()
    compression: Floats | None = None
    """M: what a unit of compression adds to each magnitude, once some has been detected."""

    @cached_property
    def state_table(self) -> Complexes:
        """N x L: what each code gives in each element, but for faulty shifters."""
        table = np.broadcast_to(self.table, (len(self.gains), len(self.table)))
        for name, basis in self.model.own.items():
            if name in self.coefficients:
                own = self.coefficients[name].reshape(basis.shape[1], -1)
                table = table + self.table * (basis @ own).T
        return table

    @cached_property
    def log_drift(self) -> Floats:
        logs = self._sum(self.model.drift, len(self.magnitudes)).real
        return np.clip(logs, -LARGEST_LOG_DRIFT, LARGEST_LOG_DRIFT)

    @cached_property
    def bench_gain(self) -> Floats:
        return np.asarray(self.segment_levels * np.exp(self.log_drift))

    @cached_property
    def _matrix(self) -> Complexes:
        return self.state_table[np.arange(len(self.gains)), self.model.states.codes]

    @cached_property
    def _fault_fields(self) -> Complexes:
        codes = self.model.states.codes
        fields = [shifter.response[codes[:, shifter.element]] for shifter in self.faulty]
        return np.reshape(fields, (len(fields), len(codes))).T.astype(np.complex128)

    @cached_property
    def fields(self) -> Complexes:
        """M: the complex readings of a steady bench."""
        added: dict[str, Complexes | Floats] = {**self.model.leakage, FAULTY: self._fault_fields}
        return np.asarray(self._matrix @ self.gains + self._sum(added, len(self.magnitudes)))

    @cached_property
    def levels(self) -> Floats:
        """M: the magnitudes that an ideal receiver would read."""
        return np.asarray(self.bench_gain * np.abs(self.fields))

    @cached_property
    def _receiver(self) -> dict[str, Floats]:
        """The floor f is linear in r - |s| = f / (r + |s|), which is r² = |s|² + f."""
        floor = 1 / np.maximum(self.magnitudes * self.used + self.levels, SMALLEST_FLOOR_LEVEL)
        columns = {FLOOR: floor, COMPRESSION: self.compression}
        return {name: column[:, None] for name, column in columns.items() if column is not None}

    @cached_property
    def residuals(self) -> Floats:
        """M: measured minus predicted magnitudes."""
        return self.magnitudes - self.levels - self._sum(self._receiver, len(self.levels)).real

    @cached_property
    def _projection(self) -> Complexes:
        """Over the used rows: a change e of the field adds Re(projection x e)."""
        return np.asarray(self.bench_gain * np.exp(-1j * np.angle(self.fields)))[self.used]

    def gain_columns(self) -> Floats:
        """Used rows x 2N: the change for a step along each gain, then for a step across each."""
        turned = self._matrix[self.used] * np.exp(1j * np.angle(self.gains))
        turned *= self._projection[:, None]
        return np.hstack([turned.real, -turned.imag])

    def own_columns(self, basis: Complexes) -> NDArray[np.complex64]:
        """Used rows x KN, complex: each of K basis functions in each element, per unit of gain.

        Single precision will do for errors of a few percent, and these are the largest matrices.
        """
        responses = (self.table * basis.T).astype(np.complex64)
        columns = np.hstack([each[self.model.states.codes[self.used]] for each in responses])
        columns *= self._projection[:, None].astype(np.complex64)
        return columns

    def terms(self, *, own: bool) -> Iterator[Term]:
        """Every term but the gains, over the used rows. `own` adds each element's own errors."""
        in_field = self.model.shared_columns(self.gains) | self.model.leakage
        if self.faulty:
            in_field[FAULTY] = self._fault_fields
        for name, columns in in_field.items():
            yield from _complex_terms(name, self._projection[:, None] * columns[self.used])
        for name, basis in self.model.own.items() if own else ():
            gains = np.tile(self.gains, basis.shape[1]).astype(np.complex64)
            yield from _complex_terms(name, self.own_columns(basis) * gains)
        for name, drift in self.model.drift.items():
            variance = FREE if name == STEPS else variance_names(name)[0]
            yield Term(name, 1, variance, (self.levels[:, None] * drift)[self.used])
        for name, column in self._receiver.items():
            yield Term(name, 1, FREE if name == COMPRESSION else name, column[self.used])


def as_complex(values: Floats) -> Complexes:
    """Real values in the form that the functions for complex readings take."""
    return values.astype(np.complex128)


def _complex_terms(family: str, columns: NDArray[np.complexfloating]) -> Iterator[Term]:
    real, imaginary = (FREE, FREE) if family == FAULTY else variance_names(family)
    yield Term(family, 1, real, np.ascontiguousarray(columns.real))
    yield Term(family, 1j, imaginary, -columns.imag)

"""The linear algebra of one matrix of states, which many passes and frequencies can share.

The readings are y = A x + e, with A the M x N matrix of states and x the gains. Of the QR
factorisation A = [Q₁ Q₂] [R; 0], the M - N columns of Q₂ span the residual space: Q₂ᴴ y = Q₂ᴴ e
holds nothing of the gains, and so shows the errors alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from allon.calibration.solver.householder import HouseholderQr, adjoint_product, single
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class StateMatrix:
    """A[m, n] = weights[m] · table[code of element n in state m]."""

    states: States
    table: Complexes
    """L: the factor that each code is taken to give."""
    weights: Floats
    """M: the size of the bench's gain, so that every row has the same noise."""
    qr: HouseholderQr
    _own_coordinates: dict[str, Complexes] = field(default_factory=dict)

    @classmethod
    def nominal(cls, states: States) -> "StateMatrix":
        """For ideal phase shifters on a steady bench."""
        return cls(states, states.nominal, np.ones(states.count), states.qr)

    @classmethod
    def of(cls, states: States, table: Complexes, weights: Floats) -> "StateMatrix":
        return cls(states, table, weights, HouseholderQr.of(weights[:, None] * table[states.codes]))

    @property
    def redundancy(self) -> int:
        """M - N: the dimension of the residual space."""
        return self.states.count - self.states.elements

    def least_squares(self, readings: Complexes) -> Complexes:
        """The gains that fit M readings best."""
        return self.qr.solve(readings)

    def coordinates(self, columns: Complexes) -> Complexes:
        """Q₂ᴴ times M rows: their coordinates in the residual space."""
        if self._few_residuals:
            return self._residual_adjoint.astype(columns.dtype, copy=False) @ columns
        return self.qr.adjoint_times(columns)[self.states.elements :]

    def from_coordinates(self, coordinates: Complexes) -> Complexes:
        """Q₂ times M - N rows."""
        if self._few_residuals:
            return adjoint_product(self._residual_adjoint, coordinates)
        return self._padded_product(coordinates)

    def residual(self, columns: Complexes) -> Complexes:
        """Q₂ Q₂ᴴ times M rows: what least squares leaves of each column."""
        return self.from_coordinates(self.coordinates(columns))

    @cached_property
    def residual_shares(self) -> Floats:
        """M: how much of an error in each reading shows in the residuals (1 - its leverage)."""
        if self._few_residuals:
            return np.asarray(np.sum(np.abs(self._residual_adjoint) ** 2, axis=0))
        span = self.qr.times(np.eye(self.states.count, self.states.elements, dtype=np.complex128))
        return np.asarray(1 - np.sum(np.abs(span) ** 2, axis=1))

    @cached_property
    def pseudo_inverse(self) -> Complexes:
        """N x M: R⁻¹ Q₁ᴴ in single precision, which is enough for sigmas but not for gains."""
        padded = single(np.zeros_like(self.states.codes, dtype=np.complex64))
        padded[: self.states.elements] = lapack.ctrtri(single(self.qr.triangle))[0].conj().T
        return self.qr.times(padded).conj().T

    def own_columns(self, functions: Complexes) -> Iterator[Complexes]:
        """M x N for each basis function: what it adds to the readings in each element alone."""
        weights = self.weights.astype(np.float32)[:, None]
        for response in single(self.table * functions.T):
            columns = response[self.states.codes]
            columns *= weights
            yield columns

    def own_coordinates(self, name: str, functions: Complexes) -> Complexes:
        """K x (M - N) x N: the `own_columns` of K functions in the residual space."""
        if name not in self._own_coordinates:
            shape = functions.shape[1], self.redundancy, self.states.elements
            found = single(np.empty(shape, dtype=np.complex64))
            for index, columns in enumerate(self.own_columns(functions)):
                found[index] = self.coordinates(columns)
            self._own_coordinates[name] = found
        return self._own_coordinates[name]

    @property
    def _few_residuals(self) -> bool:
        """Whether Q₂ is so narrow that a product with it is faster than with the reflectors."""
        return self.redundancy <= self.states.elements

    @cached_property
    def _residual_adjoint(self) -> Complexes:
        """(M - N) x M: Q₂ᴴ."""
        return self._padded_product(np.eye(self.redundancy, dtype=np.complex128)).conj().T

    def _padded_product(self, coordinates: Complexes) -> Complexes:
        padded = np.zeros((self.states.count, *coordinates.shape[1:]), dtype=coordinates.dtype)
        padded[self.states.elements :] = coordinates
        return self.qr.times(padded)

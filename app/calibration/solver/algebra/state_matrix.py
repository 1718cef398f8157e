"""The linear algebra of one matrix of states, which many passes and frequencies can share.

The readings are y = A x + e, with A the M x N matrix of states and x the gains. Of the QR
factorisation A = [Q₁ Q₂] [R; 0], the M - N columns of Q₂ span the residual space: Q₂ᴴ y = Q₂ᴴ e
holds nothing of the gains, and so shows the errors alone.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from allon.calibration.solver.algebra.householder import HouseholderQr, adjoint_product, single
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
    _own_rotated: dict[str, Complexes] = field(default_factory=dict)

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
            return self._residual_adjoint @ columns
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
        span = self.qr.times(single(np.eye(*self.states.codes.shape, dtype=np.complex128)))
        return np.asarray(1 - np.sum(np.abs(span) ** 2, axis=1, dtype=np.float64))

    @cached_property
    def inverse_triangle(self) -> Complexes:
        """N x N: R⁻¹ in single precision, which is enough for sigmas but not for gains."""
        return np.asarray(lapack.ctrtri(single(self.qr.triangle))[0])

    def span_coordinates(self, columns: Complexes) -> Complexes:
        """Q₁ᴴ times M rows."""
        return self.qr.adjoint_times(columns)[: self.states.elements]

    def own_coordinates(self, name: str, functions: Complexes) -> Complexes:
        """K x (M - N) x N: Q₂ᴴ Z, in single precision.

        Z is M x N for each of the K basis `functions`: what it adds to the readings in each
        element alone. The products are kept under `name`.
        """
        if name not in self._own_rotated:
            if self._few_residuals:
                self._own_rotated[name] = self._own_product(self._residual_adjoint, functions)
            else:  # the reflectors give Q₁ᴴ Z too, at no further cost
                weights, codes = self.weights.astype(np.float32)[:, None], self.states.codes
                found = single(np.empty((functions.shape[1], *codes.shape), dtype=np.complex64))
                for index, response in enumerate(single(self.table * functions.T)):
                    found[index] = self.qr.adjoint_times(response[codes] * weights)
                self._own_rotated[name] = found
        return self._own_rotated[name][:, -self.redundancy :]

    def own_span_product(self, left: Complexes, name: str, functions: Complexes) -> Complexes:
        """`left` Q₁ᴴ Z for each of the K functions, once `own_coordinates` has been called."""
        if not self._few_residuals:
            return left @ self._own_rotated[name][:, : self.states.elements]
        padded = np.zeros((self.states.count, len(left)), dtype=left.dtype)
        padded[: self.states.elements] = left.conj().T
        return self._own_product(self.qr.times(padded).conj().T, functions)

    def _own_product(self, left: Complexes, functions: Complexes) -> Complexes:
        weighted, responses = single(left * self.weights), single(self.table * functions.T)
        return np.array([weighted @ response.take(self.states.codes) for response in responses])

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

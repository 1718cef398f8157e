"""The linear algebra of one matrix of states, which many passes and frequencies can share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular

from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class StateMatrix:
    """Readings split into a part that gains explain, and a residual space that shows the errors."""

    states: States
    table: Complexes
    """L: what each code is taken to give."""
    weights: Floats
    """M: the size of the bench's gain, so that every row has the same noise."""
    _own_residual: dict[str, Complexes] = field(default_factory=dict)
    _own_gain_errors: dict[str, Complexes] = field(default_factory=dict)

    @classmethod
    def nominal(cls, states: States) -> "StateMatrix":
        return cls(states, states.nominal, np.ones(states.count))

    @property
    def redundancy(self) -> int:
        return self.states.count - self.states.elements

    @cached_property
    def values(self) -> Complexes:
        return self.weights[:, None] * self.table[self.states.codes]

    @cached_property
    def _factors(self) -> tuple[Complexes, Complexes]:
        span, triangle = qr(self.values, mode="economic", check_finite=False)
        return span, triangle

    @cached_property
    def inverse(self) -> Complexes:
        """N x M: least squares."""
        span, triangle = self._factors
        return np.asarray(solve_triangular(triangle, span.conj().T, check_finite=False))

    @cached_property
    def residual_basis(self) -> Complexes:
        """M x (M - N), orthonormal."""
        # Any full set of directions will do; fixed random ones are never unlucky in practice.
        directions = np.random.default_rng(0).normal(size=(self.states.count, self.redundancy))
        once = qr(
            self.residual(directions.astype(np.complex128)), mode="economic", check_finite=False
        )[0]
        return self.residual(once)

    @cached_property
    def residual_shares(self) -> Floats:
        """M: how much of an error in each reading shows in the residual space."""
        return np.asarray(1 - np.sum(np.abs(self._factors[0]) ** 2, axis=1))

    def residual(self, columns: Complexes) -> Complexes:
        """What least squares leaves of each column."""
        span = self._factors[0]
        return columns - span @ (span.T @ columns.conj()).conj()

    def own_residual(self, name: str, functions: Complexes) -> Complexes:
        """The residual space of each shape in each element alone, shape by shape."""
        if name not in self._own_residual:
            self._own_residual[name] = self._own(self.residual_basis.conj().T, functions)
        return self._own_residual[name]

    def own_gain_errors(self, name: str, functions: Complexes) -> Complexes:
        """What least squares makes of the same columns. Single precision does for sigmas."""
        if name not in self._own_gain_errors:
            self._own_gain_errors[name] = self._own(self.inverse.astype(np.complex64), functions)
        return self._own_gain_errors[name]

    def _own(self, left: NDArray[np.complexfloating], functions: Complexes) -> Complexes:
        weighted = (left * self.weights).astype(left.dtype)
        responses = (self.table * functions.T).astype(left.dtype)
        return np.hstack([weighted @ each[self.states.codes] for each in responses])

"""The linear algebra of one matrix of states, which many passes and frequencies can share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular

from allon.calibration.solver.states import States
from allon.common.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Design:
    """Readings split into a part that gains explain, and a spare part that shows the errors."""

    states: States
    table: Complexes
    """L: what each code is taken to give."""
    weights: Floats
    """M: the size of the bench's gain, so that every row has the same noise."""
    _own_spare: dict[str, Complexes] = field(default_factory=dict)
    _own_absorbed: dict[str, Complexes] = field(default_factory=dict)

    @classmethod
    def nominal(cls, states: States) -> "Design":
        return cls(states, states.nominal, np.ones(states.count))

    @property
    def spare_count(self) -> int:
        return self.states.count - self.states.elements

    @cached_property
    def matrix(self) -> Complexes:
        return self.weights[:, None] * self.table[self.states.codes]

    @cached_property
    def _factors(self) -> tuple[Complexes, Complexes]:
        span, triangle = qr(self.matrix, mode="economic", check_finite=False)
        return span, triangle

    @cached_property
    def inverse(self) -> Complexes:
        """N x M: least squares."""
        span, triangle = self._factors
        return np.asarray(solve_triangular(triangle, span.conj().T, check_finite=False))

    @cached_property
    def spare_basis(self) -> Complexes:
        """M x (M - N), orthonormal."""
        # Any full set of directions will do; fixed random ones are never unlucky in practice.
        directions = np.random.default_rng(0).normal(size=(self.states.count, self.spare_count))
        once = qr(
            self.spare(directions.astype(np.complex128)), mode="economic", check_finite=False
        )[0]
        return self.spare(once)

    @cached_property
    def spare_shares(self) -> Floats:
        """M: how much of an error in each reading shows in the spare part."""
        return np.asarray(1 - np.sum(np.abs(self._factors[0]) ** 2, axis=1))

    def spare(self, columns: Complexes) -> Complexes:
        """What least squares leaves of each column."""
        span = self._factors[0]
        return columns - span @ (span.T @ columns.conj()).conj()

    def own_spare(self, name: str, shapes: Complexes) -> Complexes:
        """The spare part of each shape in each element alone, shape by shape."""
        if name not in self._own_spare:
            self._own_spare[name] = self._own(self.spare_basis.conj().T, shapes)
        return self._own_spare[name]

    def own_absorbed(self, name: str, shapes: Complexes) -> Complexes:
        """What least squares makes of the same columns. Single precision does for sigmas."""
        if name not in self._own_absorbed:
            self._own_absorbed[name] = self._own(self.inverse.astype(np.complex64), shapes)
        return self._own_absorbed[name]

    def _own(self, left: NDArray[np.complexfloating], shapes: Complexes) -> Complexes:
        weighted = (left * self.weights).astype(left.dtype)
        responses = (self.table * shapes.T).astype(left.dtype)
        return np.hstack([weighted @ each[self.states.codes] for each in responses])

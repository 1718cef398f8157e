"""The covariance of the residuals as a sum of variance components: C = σ² I + Σ v_k K_k.

A component of few columns F is kept as those, with K = F Fᵀ. Everything here is real.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs, lapack

from allon.calibration.solver.algebra.cholesky import BLOCK, solve_lower
from allon.calibration.solver.variances.variance_prior import NOISE
from allon.common.arrays import Floats, Ints

FREE = "free"
"""Not a variance to be found: terms that are fitted whatever their size."""
FREE_VARIANCE = 1.0
LARGE_PROBLEM = 400
"""Above this dimension, traces are estimated and single precision is used where it is safe."""
TRACE_PROBES = 32
SINGLE_PRECISION_RANGE = 3e3
"""The largest ratio of the mean variance to the noise at which rounding stays far below noise."""


@dataclass(frozen=True, eq=False)
class RemlProblem:
    """Data with zero mean and the covariance C. Arrays of variances follow the order of `names`."""

    data: Floats
    kernels: Mapping[str, Floats]
    """K, by the name of its variance."""
    noise_only_dimensions: int
    """Further dimensions, which only noise can reach and in which the data are zero."""
    factors: Mapping[str, Floats] = field(default_factory=dict)
    """F, by the name of its variance."""

    @cached_property
    def names(self) -> list[str]:
        """Of the variances to be found, the noise first."""
        return [NOISE, *(name for name in {**self.kernels, **self.factors} if name != FREE)]

    @property
    def large(self) -> bool:
        return len(self.data) > LARGE_PROBLEM

    def lower_covariance(self, variances: Floats) -> Floats:
        """C, of which only the lower triangle is valid."""
        sizes, count = np.append(variances, FREE_VARIANCE), len(self.data)
        trace = sizes @ self.traces
        in_single = self.large and trace < SINGLE_PRECISION_RANGE * count * sizes[0]
        dtype = np.float32 if in_single else np.float64
        (axpy,) = get_blas_funcs(("axpy",), dtype=dtype)
        scaled = (self._columns * np.sqrt(sizes[self._owners])).astype(dtype, copy=False)
        total: Floats = np.zeros((count, count), dtype=dtype, order="F")
        for start in range(0, count, BLOCK):
            block = slice(start, start + BLOCK)
            np.matmul(scaled[start:], scaled[block].T, out=total[start:, block])
        for name, kernel in self.kernels.items():
            axpy(kernel.ravel("K"), total.ravel("K"), a=sizes[self._index(name)])
        # The second term keeps rounding from making the matrix indefinite.
        total.ravel("K")[:: count + 1] += sizes[0] + 1e-14 * trace
        return total

    def products(self, vector: Floats) -> Floats:
        """K_k times the vector: one column for each variance."""
        by_owner = np.zeros((len(self._owners), len(self.names) + 1))
        by_owner[np.arange(len(self._owners)), self._owners] = vector @ self._columns
        found = self._columns @ by_owner
        found[:, 0] = vector
        for name, kernel in self.kernels.items():
            found[:, self._index(name)] += kernel @ vector.astype(kernel.dtype)
        return found[:, :-1]

    def inverse_traces(self, cholesky: Floats) -> Floats:
        """tr(C⁻¹ K_k) for each variance, given the L of C = L Lᵀ.

        It is the sum of uᵀ K u over the columns u of L⁻ᵀ. A large problem has u = L⁻ᵀ z for a few
        random z instead (Hutchinson's estimator), which adds 1/32 to the variance that the
        estimates have from the data anyway, and saves inverting L.
        """
        if self.large:
            probes = solve_lower(cholesky, self._probes, transposed=True)
        else:
            probes = lapack.dtrtri(cholesky, lower=True)[0].T
        projected = self._columns.T.astype(probes.dtype, copy=False) @ probes
        squares = np.einsum("ij,ij->i", projected, projected)
        found = np.bincount(self._owners, squares, len(self.names) + 1)
        found[0] = np.einsum("ij,ij->", probes, probes)
        inverse = probes @ probes.T if self.kernels and not self.large else None
        for name, kernel in self.kernels.items():
            if inverse is None:
                trace = np.sum(probes * (kernel @ probes.astype(kernel.dtype)), dtype=np.float64)
            else:
                trace = np.dot(inverse.ravel("K"), kernel.ravel("K"))
            found[self._index(name)] += trace
        return np.asarray(found[:-1], dtype=np.float64)

    @cached_property
    def traces(self) -> Floats:
        """tr(K_k) for each variance and then for the free terms, with 0 for the noise."""
        squares = np.einsum("ij,ij->j", self._columns, self._columns)
        found = np.bincount(self._owners, squares, len(self.names) + 1)
        for name, kernel in self.kernels.items():
            found[self._index(name)] += np.trace(kernel)
        return np.asarray(found, dtype=np.float64)

    @cached_property
    def _columns(self) -> Floats:
        """All factors side by side, after a column of zeros so that there always is one."""
        return np.vstack([np.zeros(len(self.data)), *(f.T for f in self.factors.values())]).T

    @cached_property
    def _owners(self) -> Ints:
        """The index of the variance of each of the `_columns`."""
        counts = [1, *(factor.shape[1] for factor in self.factors.values())]
        return np.repeat([0, *map(self._index, self.factors)], counts)

    @cached_property
    def _probes(self) -> Floats:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.data), TRACE_PROBES))
        return np.asarray(signs / np.sqrt(TRACE_PROBES))

    def _index(self, name: str) -> int:
        return len(self.names) if name == FREE else self.names.index(name)

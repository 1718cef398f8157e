"""The QR factorisation A = Q [R; 0] by Householder reflections, with Q never formed.

Each panel of columns gives one block reflector I - V T Vᴴ (the compact WY form), and Q is their
product. One LAPACK call could do it all, but for a large array it would take many seconds, in which
nothing could report progress, be cancelled, or let the thread that measures run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import LinearOperator, eigsh

from allon.calibration.solver.progress import report, stage
from allon.common.arrays import Complexes

NARROW_PANEL = 96
WIDE_PANEL = 192
MOST_COLUMNS_FOR_NARROW_PANELS = 1500
SINGULAR_PIVOT = 1e-10
LANCZOS_TOLERANCE = 1e-3
"""On the residual, which bounds the relative error of an eigenvalue."""


@dataclass(frozen=True, eq=False)
class HouseholderQr:
    """Products with Q keep the precision, single or double, of the columns that they are given."""

    reflectors: list[tuple[Complexes, Complexes]]
    """V and T for each panel. V has no rows above its panel's diagonal."""
    triangle: Complexes
    """N x N: R."""

    @classmethod
    def of(cls, matrix: Complexes) -> "HouseholderQr":
        """Factor an M x N matrix, M ≥ N."""
        work, count = np.array(matrix, dtype=np.complex128), matrix.shape[1]
        width = NARROW_PANEL if count <= MOST_COLUMNS_FOR_NARROW_PANELS else WIDE_PANEL
        reflectors = []
        for start in range(0, count, width):
            end = min(start + width, count)
            packed, t, _ = lapack.zgeqrt(end - start, work[start:, start:end])
            work[start:, start:end] = packed
            v = np.tril(packed, -1)
            np.fill_diagonal(v, 1)
            reflectors.append((v, np.triu(t)))
            _reflect(v, reflectors[-1][1].conj().T, work[start:, end:])
            report(1 - (1 - end / count) ** 2.5)
        return cls(reflectors, np.asfortranarray(np.triu(work[:count])))

    def adjoint_times(self, columns: Complexes) -> Complexes:
        """Qᴴ times M rows. The first N rows of the result lie in the span of A, the rest beyond."""
        result = columns.copy()
        for v, t in self._reflectors_like(result):
            _reflect(v, t.conj().T, result[-len(v) :])
        return result

    def times(self, columns: Complexes) -> Complexes:
        """Q times M rows."""
        result = columns.copy()
        for v, t in reversed(self._reflectors_like(columns)):
            _reflect(v, t, result[-len(v) :])
        return result

    def solve(self, values: Complexes) -> Complexes:
        """The x that minimises |A x - values|."""
        projected = self.adjoint_times(values)[: len(self.triangle)]
        return np.asarray(blas.ztrsv(self.triangle, projected))

    def condition_number(self) -> float:
        """κ(A) = κ(R), from the largest eigenvalues of RᴴR and its inverse (Lanczos)."""
        r, pivots = self.triangle, np.abs(np.diag(self.triangle))
        if pivots.min() <= SINGULAR_PIVOT * pivots.max():
            return np.inf
        with stage(0.0, 0.5):
            largest = _eigenvalue(lambda x: blas.ztrmv(r, blas.ztrmv(r, x), trans=2), len(r))
        with stage(0.5, 1.0):
            inverse = _eigenvalue(lambda x: blas.ztrsv(r, blas.ztrsv(r, x, trans=2)), len(r))
        return float(np.sqrt(largest * inverse))

    @cached_property
    def _single(self) -> list[tuple[Complexes, Complexes]]:
        return [(single(v), single(t)) for v, t in self.reflectors]

    def _reflectors_like(self, columns: Complexes) -> list[tuple[Complexes, Complexes]]:
        return self._single if columns.dtype == np.complex64 else self.reflectors


def single(values: Complexes) -> Complexes:
    """In single precision, in which products take half the time."""
    return values.astype(np.complex64, copy=False)


def _reflect(v: Complexes, t: Complexes, rows: Complexes) -> None:
    """Multiply `rows` by I - V T Vᴴ, in place."""
    report(0.0)  # no news, but a chance to cancel
    rows -= v @ (t @ adjoint_product(v, rows))


def adjoint_product(left: Complexes, right: Complexes) -> Complexes:
    """leftᴴ right, with only the smaller of the two conjugated."""
    return left.conj().T @ right if left.size < right.size else (left.T @ right.conj()).conj()


def _eigenvalue(product: Callable[[Complexes], Complexes], size: int) -> float:
    """The largest eigenvalue of the Hermitian matrix by which `product` multiplies."""

    def reported(vector: Complexes) -> Complexes:
        report(0.0)
        return product(vector)

    operator = LinearOperator((size, size), matvec=reported, dtype=np.complex128)
    start = np.random.default_rng(0).normal(size=size) + 0j
    return float(eigsh(operator, 1, v0=start, tol=LANCZOS_TOLERANCE)[0][0])

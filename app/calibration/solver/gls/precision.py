"""The precision matrix W of the readings, with all gains left free, for the tests of faults.

W = Q₂ C⁻¹ Q₂ᴴ in the terms of `linear_step`, with gain and phase errors taken as equal in size so
that C is a complex matrix.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from allon.calibration.solver.algebra.cholesky import lower_factor
from allon.calibration.solver.algebra.householder import adjoint_product
from allon.calibration.solver.gls.linear_step import GlsStep, quarters
from allon.calibration.solver.variances.reml import NOISE
from allon.common.arrays import Complexes, Floats


class PrecisionMatrix:
    def __init__(self, step: GlsStep) -> None:
        self._matrix, self._reduction = step.matrix, step.reduction
        self._noise = 2 * step.variances[NOISE]
        (a, _), (c, d) = quarters(step.reml.lower_covariance)
        hermitian = a + d + 1j * (c - c.T)
        (trtri,) = get_lapack_funcs(("trtri",), (hermitian,))
        self.whitener: Complexes = trtri(lower_factor(hermitian), lower=True)[0]
        """R x R: the L⁻¹ of C = L Lᴴ."""

    def times(self, columns: Complexes) -> Complexes:
        """W times M rows."""
        root, reduction = self._root, self._reduction
        product = root @ adjoint_product(root, columns.astype(root.dtype, copy=False))
        if reduction is None:
            return product.astype(np.complex128, copy=False)
        rest = self._matrix.coordinates(columns)  # what the reduction leaves out is noise alone
        rest = rest - reduction @ adjoint_product(reduction, rest)
        return np.asarray(product + self._matrix.from_coordinates(rest) / self._noise)

    @cached_property
    def diagonal(self) -> Floats:
        found = np.sum(self._root.real**2 + self._root.imag**2, axis=1, dtype=np.float64)
        if self._reduction is not None:
            kept = np.sum(np.abs(self._matrix.from_coordinates(self._reduction)) ** 2, axis=1)
            found += (self._matrix.residual_shares - kept) / self._noise
        return np.asarray(found)

    @cached_property
    def _root(self) -> Complexes:
        """M x R: Q₂ L⁻ᴴ."""
        adjoint = self.whitener.conj().T
        root = adjoint if self._reduction is None else self._reduction @ adjoint
        return self._matrix.from_coordinates(root)

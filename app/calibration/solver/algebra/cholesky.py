"""The Cholesky factorisation C = L Lᴴ and solves with L, block by block.

scipy holds Python's global lock for the whole of such a call, and the thread that measures would
stand still meanwhile. Here nearly all the work is in numpy's matrix products, which release it.
"""

from typing import TypeVar

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from allon.common.arrays import Complexes, Floats

BLOCK = 128
MOST_ROWS_IN_ONE_CALL = 400

_Array = TypeVar("_Array", Floats, Complexes)


def lower_factor(matrix: _Array) -> _Array:
    """L, in Fortran order and the matrix's own precision. Only the lower triangle is read."""
    (potrf,) = get_lapack_funcs(("potrf",), (matrix,))
    (trsm,) = get_blas_funcs(("trsm",), (matrix,))
    if len(matrix) <= MOST_ROWS_IN_ONE_CALL:
        return np.asarray(potrf(matrix, lower=True)[0])
    factor = np.zeros(matrix.shape, dtype=matrix.dtype, order="F")
    for start in range(0, len(matrix), BLOCK):
        block, below = slice(start, start + BLOCK), slice(start + BLOCK, None)
        known = (factor[block, :start].conj() @ factor[start:, :start].T).T
        panel = matrix[start:, block] - known
        factor[block, block] = corner = potrf(panel[:BLOCK], lower=True)[0]
        if len(panel) > BLOCK:
            factor[below, block] = trsm(1.0, corner, panel[BLOCK:], side=1, lower=True, trans_a=2)
    return factor


def solve_lower(factor: Floats, columns: Floats, *, transposed: bool = False) -> Floats:
    """L⁻¹, or L⁻ᵀ, times a matrix of columns, in the precision of L."""
    (trsm,), solved = get_blas_funcs(("trsm",), (factor,)), columns.astype(factor.dtype)
    size = len(factor) if len(factor) <= MOST_ROWS_IN_ONE_CALL else BLOCK
    starts = range(0, len(factor), size)
    for start in reversed(starts) if transposed else starts:
        block, below = slice(start, start + size), slice(start + size, None)
        if transposed:
            solved[block] -= factor[below, block].T @ solved[below]
        else:
            solved[block] -= factor[block, :start] @ solved[:start]
        corner = factor[block, block]
        solved[block] = trsm(1.0, corner, solved[block], lower=True, trans_a=transposed)
    return solved

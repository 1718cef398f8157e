"""Levenberg-Marquardt steps on unquantised phases, towards a matrix that is exactly unitary."""

import numpy as np

from allon.codebooks.search.family import Family
from allon.common.arrays import Complexes, Floats


def minimise_residuals(family: Family, phases: Floats, rounds: int) -> tuple[Floats, Floats]:
    """Minimise Σ ‖B Bᴴ - I‖² over the frequencies, where B is the family's matrix at each.

    Each row of `phases`, in radians, is one start. Each of the `rounds` solves
    (JᵀJ + λI) δ = -Jᵀr, and keeps the step only if it lowers the cost. Gives the improved phases
    and their costs.
    """
    phases, damping = phases.copy(), np.full(len(phases), 0.3 / family.unknowns)
    costs = _costs(family, phases)
    for _ in range(rounds):
        matrices = family.matrices(np.exp(1j * phases))
        jacobian = _jacobian(family, phases, matrices)
        normal = jacobian @ jacobian.mT + damping[:, None, None] * np.eye(family.unknowns)
        trial = phases - np.linalg.solve(normal, jacobian @ _residuals(matrices)[..., None])[..., 0]
        trial_costs = _costs(family, trial)
        better = trial_costs < costs
        phases[better], costs[better] = trial[better], trial_costs[better]
        if np.median(costs) < 1e-12:
            break
        damping = np.maximum(damping * np.where(better, 0.3, 6.0), 1e-9)
    return phases, costs


def _residuals(matrices: Complexes) -> Floats:
    """A Hermitian matrix's real and imaginary parts, added, keep its norm and lose nothing."""
    gram = np.einsum("sfij,sfkj->sfik", matrices, matrices.conj()) - np.eye(matrices.shape[2])
    return np.asarray((gram.real + gram.imag).reshape(len(matrices), -1))


def _costs(family: Family, phases: Floats) -> Floats:
    return np.asarray((_residuals(family.matrices(np.exp(1j * phases))) ** 2).sum(axis=1))


def _jacobian(family: Family, phases: Floats, matrices: Complexes) -> Floats:
    """The derivative of each residual by each phase, indexed by start, unknown and residual."""
    places, weights, _ = family.terms
    starts, frequencies, rows, _ = matrices.shape
    turned = 1j * np.exp(1j * phases)[:, :, None] * weights
    changes = turned[..., None] * matrices.conj().transpose(0, 3, 1, 2)[:, places[:, 1]]
    jacobian = np.zeros((starts, len(places), frequencies, rows, rows))
    for row in range(rows):
        here = slice(*np.searchsorted(places[:, 0], [row, row + 1]))
        jacobian[:, here, :, row, :] += changes[:, here].real + changes[:, here].imag
        jacobian[:, here, :, :, row] += changes[:, here].real - changes[:, here].imag
    return jacobian.reshape(starts, len(places), -1)

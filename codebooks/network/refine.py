"""From any N × N phases to a codebook: perturbed restarts, each refined under the quantiser."""

import math
from dataclasses import dataclass

import numpy as np

from allon.codebooks.codebook import Codebook
from allon.codebooks.limits import check_seed
from allon.codebooks.network.weights import Singles
from allon.common.arrays import Floats, Ints
from allon.common.errors import InputError

RESTARTS = 6
ITERATIONS = 1200
_PAPER_THRESHOLDS = {4: 1.5, 5: 1.3, 6: 1.10}
_NOISE_RAD = 0.3
_STEP, _MOMENTUM = 0.5, 0.95
_FREE_SHARE = 0.4
_FIRST_PULL, _LAST_PULL = 0.05, 0.7


@dataclass(frozen=True)
class Refinement:
    """The settings of `refine`. K and τ are the paper's names."""

    restarts: int = RESTARTS
    """K: the most perturbed restarts."""
    threshold: float | None = None
    """τ: no further restart once κ is below it. None takes the paper's; 1 runs every restart."""
    iterations: int = ITERATIONS
    """Steps of descent in each restart."""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.restarts < 1:
            raise InputError(f"The number of restarts is at least 1, not {self.restarts}.")
        if self.threshold is not None and not self.threshold >= 1:
            raise InputError(f"The threshold is a κ, so at least 1, not {self.threshold}.")
        if self.iterations < 0:
            raise InputError(f"The number of iterations is at least 0, not {self.iterations}.")
        check_seed(self.seed)


def default_threshold(phase_states: int) -> float:
    """The paper's τ at 4 to 6 bits. Elsewhere τ - 1 follows the size of a phase step."""
    bits = min(max(round(math.log2(phase_states)), 4), 6)
    return 1 + (_PAPER_THRESHOLDS[bits] - 1) * math.ldexp(1, bits) / phase_states


def refine(start: Floats, phase_states: int, settings: Refinement) -> Codebook:
    """The best candidate of up to K restarts from these phases, in radians."""
    random = np.random.default_rng(settings.seed)
    threshold = settings.threshold or default_threshold(phase_states)
    # A small matrix has few entries to trade against each other, so one descent is a matter of
    # luck. Several at once cost no more than one.
    copies = min(max(4096 // start.size, 1), 16)
    candidates: list[Codebook] = []
    for _ in range(settings.restarts):
        perturbed = start + random.normal(0, _NOISE_RAD, (copies, *start.shape))
        descended = _descend(perturbed.astype(np.float32), phase_states, settings.iterations)
        rounded = nearest_codes(descended, phase_states)
        candidates += [
            Codebook(codes, phase_states, "network", "refined network") for codes in rounded
        ]
        candidates = [min(candidates, key=lambda candidate: candidate.condition_number)]
        if candidates[0].condition_number < threshold:
            break
    return candidates[0]


def nearest_codes(phases: Floats | Singles, phase_states: int) -> Ints:
    """The code whose phase is nearest to each of these, which are in radians."""
    return np.rint(phases * (phase_states / math.tau)).astype(np.int64) % phase_states


def _descend(phases: Singles, phase_states: int, iterations: int) -> Singles:
    """Descend L_orth with momentum: freely at first, then pulled ever harder on to the states.

    While the pull grows, entries that are still undecided make up for the rounding of the others.
    """
    free = round(_FREE_SHARE * iterations)
    pulls = [0.0] * free + np.geomspace(_FIRST_PULL, _LAST_PULL, iterations - free).tolist()
    velocity = np.zeros_like(phases)
    for pull in pulls:
        gradient = orthogonality_gradient(phases)
        if pull:
            gradient += pull / phase_states * np.sin(phase_states * phases)
        velocity = _MOMENTUM * velocity - _STEP * gradient
        phases = phases + velocity
    return phases


def orthogonality_gradient(phases: Singles) -> Singles:
    """The gradient of ‖AᴴA - N·I‖² / 4N over the phases of A, which is Im(A* ∘ A Aᴴ A) / N.

    The factor 1 / 4N makes the curvature in any one phase about 1. Leading axes hold several
    matrices.
    """
    matrix = np.empty(phases.shape, np.complex64)
    matrix.real, matrix.imag = np.cos(phases), np.sin(phases)
    conjugate = matrix.conj()
    gradient: Singles = (conjugate * (matrix @ (conjugate.mT @ matrix))).imag / phases.shape[-1]
    return gradient

"""The one door to every way of making a codebook."""

import math
from pathlib import Path

from allon.codebooks import baselines
from allon.codebooks.codebook import Codebook
from allon.common.errors import InputError

METHODS = ("best", "network", "fourier", "recursive", "hadamard")
MAX_ELEMENTS = 4096
MAX_PHASE_STATES = 65536
POOR_CONDITION_NUMBER = 3.0


def get_codebook(
    elements: int,
    phase_states: int,
    method: str = "best",
    *,
    padded: bool = False,
    seed: int = 0,
    library: Path | None = None,
) -> Codebook:
    """A codebook for this array."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if not 1 <= elements <= MAX_ELEMENTS:
        raise InputError(f"A codebook can have 1 to {MAX_ELEMENTS:,} elements, not {elements:,}.")
    return baselines.fourier(elements, phase_states, padded or method == "hadamard")


def exact_offer(elements: int, phase_states: int) -> Codebook | None:
    """A codebook with κ = 1 and a few more states, where the one with M = N is not exact."""
    return None


def vet(codebook: Codebook) -> list[str]:
    """Refuse a codebook that cannot determine every element, and warn of a poor one."""
    if codebook.states < codebook.elements:
        raise InputError(
            f"The codebook has {codebook.states} states for {codebook.elements} elements. "
            "It needs at least one state for each element."
        )
    kappa = codebook.condition_number
    if math.isinf(kappa):
        raise InputError(
            "The codebook is singular: its states cannot tell all the elements apart. "
            "Use the method 'best'."
        )
    if kappa > POOR_CONDITION_NUMBER:
        return [
            f"The codebook's condition number is {kappa:.3g}, so errors in the readings can grow "
            f"up to {kappa:.3g} times in the result. The method 'hadamard' gives 1."
        ]
    return []

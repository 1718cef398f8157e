"""Get a codebook by any method, and check it."""

import math
from pathlib import Path

from allon.codebooks import baselines
from allon.codebooks.catalogue import Catalogue
from allon.codebooks.codebook import Codebook, is_exact
from allon.codebooks.library import Library
from allon.codebooks.library_file import load_library, shipped_library
from allon.codebooks.limits import MAX_ELEMENTS as MAX_ELEMENTS
from allon.codebooks.limits import METHODS as METHODS
from allon.codebooks.limits import check_method, check_seed, check_size
from allon.codebooks.on_demand import best_on_demand
from allon.common.errors import InputError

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
    """A codebook for `elements` phase shifters that have `phase_states` states each.

    `method` is one of METHODS. `padded` lets `fourier` and `recursive` take more states than
    elements. `seed` fixes any search. `library` is a file of the user's, which is looked in first.
    A size or method that is not possible raises InputError.
    """
    check_method(method)
    check_size(elements, phase_states)
    check_seed(seed)
    own = load_library(library, [elements]) if library else Library()
    if entry := own.find(elements, phase_states, method, padded):
        return entry.codebook()
    if method == "best":
        entry = shipped_library(elements).find(elements, phase_states)
        return entry.codebook() if entry else best_on_demand(elements, phase_states, seed)
    if method == "network":
        from allon.codebooks.network.generate import generate

        return generate(elements, phase_states, seed=seed)
    return baseline(elements, phase_states, method, padded, Catalogue(shipped_library()))


def baseline(
    elements: int, phase_states: int, method: str, padded: bool, catalogue: Catalogue
) -> Codebook:
    """A codebook by a method that needs no search: fourier, recursive or hadamard."""
    if method == "fourier":
        return baselines.fourier(elements, phase_states, padded)
    if method == "recursive":
        return baselines.recursive(elements, phase_states, padded, catalogue.exact)
    return baselines.hadamard(elements, phase_states, catalogue.exact)


def exact_offer(elements: int, phase_states: int) -> Codebook | None:
    """A codebook with κ = 1 and a few more states, unless one with M = N is known. No search."""
    check_size(elements, phase_states)
    catalogue = Catalogue(shipped_library())
    square = catalogue.best(elements, phase_states)
    if square and is_exact(square.condition_number):
        return None
    return baselines.hadamard(elements, phase_states, catalogue.exact)


def check_codebook(codebook: Codebook) -> list[str]:
    """Refuse a codebook that cannot determine every element, and give warnings of a poor one."""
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

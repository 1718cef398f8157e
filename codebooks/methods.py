"""Get a codebook by any method, and check it."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from allon.codebooks import baselines
from allon.codebooks.catalogue import Catalogue
from allon.codebooks.codebook import Codebook, is_exact
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library, shipped_library
from allon.codebooks.limits import MAX_ELEMENTS as MAX_ELEMENTS
from allon.codebooks.limits import METHODS as METHODS
from allon.codebooks.limits import check_method, check_seed, check_size
from allon.codebooks.pattern import Pattern
from allon.codebooks.search.long_sequence import long_search_could_win, search_long
from allon.common.errors import AllonError, InputError
from allon.common.storage import cache_folder

POOR_CONDITION_NUMBER = 3.0
_WORK_S = 2.0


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
        return entry.codebook() if entry else _best_on_demand(elements, phase_states, seed)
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


def _best_on_demand(elements: int, phase_states: int, seed: int) -> Codebook:
    """Beyond the shipped library: a good construction, or a short search, kept for next time."""
    construction = Catalogue(shipped_library()).best(elements, phase_states)
    if construction and construction.condition_number <= _hard_to_beat(elements, phase_states):
        return construction.make().with_phase_states(phase_states).codebook("best")
    path = cache_folder() / "codebooks" / f"{elements}-{phase_states}-{seed}.npz"
    if cached := _cached(path, elements, phase_states):
        return cached
    found = _searched(elements, phase_states, np.random.default_rng(seed))
    if construction and construction.condition_number <= found.condition_number:
        found = construction.make()
    with suppress(AllonError, OSError):  # without a cache, the next call searches again
        path.parent.mkdir(parents=True, exist_ok=True)
        save_library(Library([LibraryEntry.of_pattern(found, phase_states)]), path)
    return found.with_phase_states(phase_states).codebook("best")


def _hard_to_beat(elements: int, phase_states: int) -> float:
    """The κ that a short search seldom betters, or not by enough to wait for."""
    return max(1.01, 1 + (2.8 if elements % 2 and elements > 256 else 1.0) / phase_states)


def _cached(path: Path, elements: int, phase_states: int) -> Codebook | None:
    with suppress(AllonError):
        if entry := load_library(path).find(elements, phase_states):
            return entry.codebook()
    return None


def _searched(elements: int, phase_states: int, rng: np.random.Generator) -> Pattern:
    from allon.codebooks.search.strategy import search  # loads numba

    found = search(elements, {phase_states: 1.0}, _WORK_S, rng)
    if long_search_could_win(found, phase_states):
        found.append(search_long(elements, phase_states, min(10 * elements, 2000), rng))
    return min(found, key=lambda pattern: pattern.condition_number)

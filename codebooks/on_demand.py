"""Sizes and phase states beyond the shipped library: a short search, kept for the next time."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from allon.codebooks.catalogue import Catalogue
from allon.codebooks.codebook import Codebook
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library, shipped_library
from allon.codebooks.pattern import Pattern
from allon.codebooks.search.long_sequence import long_search_could_win, search_long
from allon.common.errors import AllonError
from allon.common.folders import cache_folder

_WORK_S = 2.0


def best_on_demand(elements: int, phase_states: int, seed: int) -> Codebook:
    """The best construction if it is good enough, else the result of a search of a few seconds."""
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

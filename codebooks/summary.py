"""The figures by which methods are compared, with each other and with the paper's network."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from allon.codebooks.codebook import is_exact
from allon.codebooks.library import LibraryEntry


@dataclass(frozen=True)
class MethodSummary:
    """One method at one number of phase states, over a range of sizes."""

    method: str
    padded: bool
    phase_states: int
    sizes: int
    mean: float
    """The mean κ, over the sizes that are not singular."""
    worst: float
    worst_elements: int
    exact: int
    singular: int
    most_extra_states: int


def summarise(entries: Iterable[LibraryEntry]) -> list[MethodSummary]:
    """One summary for each method and number of phase states, in order of first appearance."""
    groups: dict[tuple[str, bool, int], list[LibraryEntry]] = defaultdict(list)
    for entry in entries:
        groups[entry.method, entry.padded, entry.phase_states].append(entry)
    return [_summary(group) for group in groups.values()]


def _summary(entries: list[LibraryEntry]) -> MethodSummary:
    finite = [entry.condition_number for entry in entries if entry.condition_number < math.inf]
    worst = max(entries, key=lambda entry: round(entry.condition_number, 9))
    return MethodSummary(
        worst.method,
        worst.padded,
        worst.phase_states,
        sizes=len(entries),
        mean=fmean(finite) if finite else math.inf,
        worst=worst.condition_number,
        worst_elements=worst.elements,
        exact=sum(map(is_exact, finite)),
        singular=len(entries) - len(finite),
        most_extra_states=max(entry.states - entry.elements for entry in entries),
    )


class PaperKappas(NamedTuple):
    mean: float
    worst: float


PAPER_KAPPAS = {4: PaperKappas(1.41, 1.45), 5: PaperKappas(1.17, 1.20), 6: PaperKappas(1.08, 1.09)}
"""The paper's mean and worst κ over N = 2 to 256 at M = N, by the number of bits."""

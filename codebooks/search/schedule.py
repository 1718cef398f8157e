"""Which size a build searches next, and for how long: the worst entries get the most."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from allon.codebooks.codebook import is_exact
from allon.codebooks.library import Entry, Library
from allon.codebooks.search.long_sequence import long_search_could_win, search_long

Job = Callable[[], list[Entry]]
_Latest = Callable[[], Library]

_MISSING = 25.0  # more than any entry needs
_TYPICAL_NEED = 20.0
_EFFORT_RANGE = (0.05, 20.0)
_LARGEST_FOR_NETWORK = 256  # one try cannot be cut short, and its time grows as N³


@dataclass(frozen=True)
class Schedule:
    sizes: Sequence[int]
    phase_states: Sequence[int]
    deadline: float
    with_network: bool

    def jobs(self, latest: _Latest, seeds: list[int], core_s: float) -> Iterator[Job]:
        """Round after round over the sizes that are not exact, until the deadline."""
        drawn = self._rounds(latest, seeds, core_s)
        return itertools.takewhile(lambda _: time.time() < self.deadline, drawn)

    def _rounds(self, latest: _Latest, seeds: list[int], core_s: float) -> Iterator[Job]:
        """A short round for the sizes that lack entries; then about three use up the budget."""
        lacking = [size for size in self.sizes if _MISSING in self._needs(latest(), size).values()]
        yield from self._round(latest, lacking, [*seeds, 0], min(core_s / 12, len(lacking)))
        if self.with_network:
            yield from self._network_tries(latest, seeds[0])
        for turn in itertools.count(1):
            if not (inexact := [size for size in self.sizes if self._needs(latest(), size)]):
                return
            yield from self._round(latest, inexact, [*seeds, turn], core_s / 3)

    def _round(
        self, latest: _Latest, sizes: list[int], seeds: list[int], effort: float
    ) -> Iterator[Job]:
        portions = {size: _portion(size, self._needs(latest(), size)) for size in sizes}
        for size in sorted(sizes, key=lambda size: -portions[size]):
            if shares := self._needs(latest(), size):
                own = np.clip(effort * portions[size] / sum(portions.values()), *_EFFORT_RANGE)
                yield partial(_search, size, shares, own, [*seeds, size], self.deadline)

    def _needs(self, library: Library, elements: int) -> dict[int, float]:
        needs = {
            states: _need(library.find(elements, states), states) for states in self.phase_states
        }
        return {states: need for states, need in needs.items() if need}

    def _network_tries(self, latest: _Latest, seed: int) -> Iterator[Job]:
        for elements, states in itertools.product(self.sizes, self.phase_states):
            entry = latest().find(elements, states)
            if entry and _network_could_win(entry):
                yield partial(_try_network, elements, states, seed)


def _shortfall(entry: Entry) -> float:
    """log κ falls as 1 / L, so this compares entries across bits. Odd sizes get 1 to 3.5."""
    return math.log(entry.condition_number) * entry.phase_states


def _need(entry: Entry | None, phase_states: int) -> float:
    if entry is None or entry.method != "best":
        return _MISSING
    if is_exact(entry.condition_number):
        return 0.0
    need = min(_shortfall(entry), 3.5) ** 2 + 0.1
    if phase_states == 4 and entry.elements % 2 == 0:
        need += 8  # an exact matrix may exist, and would serve every finer shifter too
    return need if 4 <= phase_states <= 64 else 0.3 * need


def _portion(elements: int, needs: Mapping[int, float]) -> float:
    """Small sizes are soon exhausted."""
    return (0.1 + sum(needs.values()) / _TYPICAL_NEED) * min(1.0, elements / 40)


def _network_could_win(entry: Entry) -> bool:
    """Refining all N² codes reaches a shortfall near 3, and less only in small matrices."""
    bar = 0.5 if entry.elements <= 16 else 2.6
    return entry.elements <= _LARGEST_FOR_NETWORK and _shortfall(entry) > bar


def _search(
    elements: int, shares: Mapping[int, float], effort: float, seeds: list[int], deadline: float
) -> list[Entry]:
    from allon.codebooks.search.contest import search  # loads numba

    rng = np.random.default_rng(seeds)
    found = search(elements, shares, effort, rng, deadline)
    for states in sorted(shares):
        if long_search_could_win(found, states) and time.time() < deadline:
            found.append(search_long(elements, states, min(int(300 * effort) + 20, 3000), rng))
    return [Entry.of_pattern(pattern, pattern.phase_states) for pattern in found]


def _try_network(elements: int, phase_states: int, seed: int) -> list[Entry]:
    from allon.codebooks.network.generate import generate

    entry = Entry.of(generate(elements, phase_states, seed=seed, threshold=1.0))
    return [replace(entry, method="best", origin="network method")]

"""Which size a build searches next, and for how long: the worst entries get the most."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from allon.codebooks.codebook import is_exact
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.search.long_sequence import long_search_could_win, search_long

Job = Callable[[], list[LibraryEntry]]
_Latest = Callable[[], Library]

_MISSING = 25.0  # more than any entry needs
_TYPICAL_PRIORITY = 20.0
_WORK_RANGE_S = (0.05, 20.0)
_LARGEST_FOR_NETWORK = 256  # one try cannot be cut short, and its time grows as N³


@dataclass(frozen=True)
class SearchSchedule:
    """The searches of one build. `deadline` is a `time.time()`."""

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
        lacking = [
            size for size in self.sizes if _MISSING in self._priorities(latest(), size).values()
        ]
        yield from self._round(latest, lacking, [*seeds, 0], min(core_s / 12, len(lacking)))
        if self.with_network:
            yield from self._network_tries(latest, seeds[0])
        for turn in itertools.count(1):
            if not (inexact := [size for size in self.sizes if self._priorities(latest(), size)]):
                return
            yield from self._round(latest, inexact, [*seeds, turn], core_s / 3)

    def _round(
        self, latest: _Latest, sizes: list[int], seeds: list[int], work_s: float
    ) -> Iterator[Job]:
        portions = {size: _portion(size, self._priorities(latest(), size)) for size in sizes}
        for size in sorted(sizes, key=lambda size: -portions[size]):
            if shares := self._priorities(latest(), size):
                own = np.clip(work_s * portions[size] / sum(portions.values()), *_WORK_RANGE_S)
                yield partial(_search, size, shares, own, [*seeds, size], self.deadline)

    def _priorities(self, library: Library, elements: int) -> dict[int, float]:
        priorities = {
            states: _priority(library.find(elements, states), states)
            for states in self.phase_states
        }
        return {states: priority for states, priority in priorities.items() if priority}

    def _network_tries(self, latest: _Latest, seed: int) -> Iterator[Job]:
        for elements, states in itertools.product(self.sizes, self.phase_states):
            entry = latest().find(elements, states)
            if entry and _network_could_win(entry):
                yield partial(_try_network, elements, states, seed)


def _scaled_log_kappa(entry: LibraryEntry) -> float:
    """L log κ, which compares entries across L phase states. Odd sizes get 1 to 3.5."""
    return math.log(entry.condition_number) * entry.phase_states


def _priority(entry: LibraryEntry | None, phase_states: int) -> float:
    if entry is None or entry.method != "best":
        return _MISSING
    if is_exact(entry.condition_number):
        return 0.0
    priority = min(_scaled_log_kappa(entry), 3.5) ** 2 + 0.1
    if phase_states == 4 and entry.elements % 2 == 0:
        priority += 8  # an exact matrix may exist, and would serve every finer shifter too
    return priority if 4 <= phase_states <= 64 else 0.3 * priority


def _portion(elements: int, priorities: Mapping[int, float]) -> float:
    """A size's relative share of the time. Small sizes are soon searched in full."""
    return (0.1 + sum(priorities.values()) / _TYPICAL_PRIORITY) * min(1.0, elements / 40)


def _network_could_win(entry: LibraryEntry) -> bool:
    """Refining all N² codes reaches L log κ near 3, and less only in small matrices."""
    bar = 0.5 if entry.elements <= 16 else 2.6
    return entry.elements <= _LARGEST_FOR_NETWORK and _scaled_log_kappa(entry) > bar


def _search(
    elements: int, shares: Mapping[int, float], work_s: float, seeds: list[int], deadline: float
) -> list[LibraryEntry]:
    from allon.codebooks.search.strategy import search  # loads numba

    rng = np.random.default_rng(seeds)
    found = search(elements, shares, work_s, rng, deadline)
    for states in sorted(shares):
        if long_search_could_win(found, states) and time.time() < deadline:
            found.append(search_long(elements, states, min(int(300 * work_s) + 20, 3000), rng))
    return [LibraryEntry.of_pattern(pattern, pattern.phase_states) for pattern in found]


def _try_network(elements: int, phase_states: int, seed: int) -> list[LibraryEntry]:
    from allon.codebooks.network.generate import generate

    entry = LibraryEntry.of(generate(elements, phase_states, seed=seed, threshold=1.0))
    return [replace(entry, method="best", origin="network method")]

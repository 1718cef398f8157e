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
from allon.codebooks.search.long_sequence import search_long

Job = Callable[[], list[Entry]]

_MISSING = 12.0
_TYPICAL_NEED = 20.0
_LONGEST_EFFORT = 20.0
_LARGEST_FOR_NETWORK = 256  # one try cannot be cut short, and its time grows as N³


@dataclass(frozen=True)
class Schedule:
    sizes: Sequence[int]
    phase_states: Sequence[int]
    deadline: float
    with_network: bool

    def jobs(self, latest: Callable[[], Library], seeds: list[int], core_s: float) -> Iterator[Job]:
        """Round after round over the sizes that are not exact, until the deadline."""
        drawn = self._searches(latest, seeds, core_s)
        return itertools.takewhile(lambda _: time.time() < self.deadline, drawn)

    def _searches(
        self, latest: Callable[[], Library], seeds: list[int], core_s: float
    ) -> Iterator[Job]:
        for turn in itertools.count():
            if turn == 1 and self.with_network:
                yield from self._network_tries(latest, seeds[0])
            needs = {size: sum(self._needs(latest(), size).values()) for size in self.sizes}
            queue = sorted(filter(needs.get, needs), key=lambda size: -needs[size])
            if not queue:
                return
            # A short first round leaves no entry missing; about three more use up the budget.
            effort = core_s / (3 if turn else 12) / sum(map(_portion, queue, map(needs.get, queue)))
            for size in queue:
                if shares := self._needs(latest(), size):
                    own = np.clip(effort * _portion(size, needs[size]), 0.05, _LONGEST_EFFORT)
                    yield partial(_search, size, shares, own, [*seeds, turn, size], self.deadline)

    def _needs(self, library: Library, elements: int) -> dict[int, float]:
        needs = {
            states: _need(library.find(elements, states), states) for states in self.phase_states
        }
        return {states: need for states, need in needs.items() if need}

    def _network_tries(self, latest: Callable[[], Library], seed: int) -> Iterator[Job]:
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
    need = min(_shortfall(entry) ** 2, _MISSING) + 0.1
    if phase_states == 4 and entry.elements % 2 == 0:
        need += 8  # an exact matrix may exist, and would serve every finer shifter too
    return need if 4 <= phase_states <= 64 else 0.3 * need


def _portion(elements: int, need: float) -> float:
    """Small sizes are soon exhausted."""
    return (0.1 + need / _TYPICAL_NEED) * min(1.0, elements / 40)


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
    served = {p.phase_states for p in found if math.log(p.condition_number) * p.phase_states < 3.5}
    for states in shares.keys() - served:
        if time.time() < deadline:
            found.append(search_long(elements, states, min(int(300 * effort) + 20, 3000), rng))
    return [Entry.of_pattern(pattern, pattern.phase_states) for pattern in found]


def _try_network(elements: int, phase_states: int, seed: int) -> list[Entry]:
    from allon.codebooks.network.generate import generate

    entry = Entry.of(generate(elements, phase_states, seed=seed, threshold=1.0))
    return [replace(entry, method="best", origin="network method")]

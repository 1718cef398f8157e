"""The best square matrix that needs no search: stored, constructed, or a product of those."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from allon.codebooks.codebook import is_better, is_exact
from allon.codebooks.exact import construct
from allon.codebooks.fields import divisors
from allon.codebooks.library import Library
from allon.codebooks.pattern import Pattern, doubled_to_real, kronecker


@dataclass(frozen=True)
class Construction:
    """A matrix whose κ is known before it is made. Its phase states divide those asked for."""

    condition_number: float
    make: Callable[[], Pattern]


class Catalogue:
    """Finds the best known square matrix of any order, and remembers it."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._constructions: dict[tuple[int, int], Construction | None] = {}

    def best(self, order: int, phase_states: int) -> Construction | None:
        """The way to the lowest κ without a search, or None if there is none."""
        if (order, phase_states) not in self._constructions:
            candidates = self._candidates(order, phase_states)
            self._constructions[order, phase_states] = _first_best(candidates)
        return self._constructions[order, phase_states]

    def exact(self, order: int, phase_states: int) -> Pattern | None:
        """A matrix with κ = 1, or None if none is known."""
        construction = self.best(order, phase_states)
        if construction and is_exact(construction.condition_number):
            return construction.make()
        return None

    def _candidates(self, order: int, phase_states: int) -> Iterator[Construction]:
        for entry in self._library.of_size(order):
            fits = phase_states % entry.packed.phase_states == 0
            if fits and entry.method == "best" and entry.states == order:
                yield Construction(entry.condition_number, entry.pattern)
        if constructed := construct(order, phase_states):
            yield Construction(1.0, lambda: constructed)
        if order % 2 == 0 and (half := self.best(order // 2, 4)):
            yield Construction(half.condition_number, lambda: doubled_to_real(half.make()))
        for factor in divisors(order):
            if 1 < factor <= order // factor:
                yield from self._product(factor, order // factor, phase_states)

    def _product(self, small: int, large: int, phase_states: int) -> Iterator[Construction]:
        first, second = self.best(small, phase_states), self.best(large, phase_states)
        if first and second:
            kappa = first.condition_number * second.condition_number
            yield Construction(kappa, lambda: kronecker(first.make(), second.make()))


def _first_best(candidates: Iterator[Construction]) -> Construction | None:
    best = None
    for construction in candidates:
        if best is None or is_better(construction.condition_number, best.condition_number):
            best = construction
        if is_exact(best.condition_number):
            break
    return best

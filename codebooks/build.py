"""Making or improving a library file. An entry is only ever replaced by a better one."""

import itertools
import math
import time
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from allon.codebooks.catalogue import Catalogue
from allon.codebooks.codebook import is_better
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library, shipped_library
from allon.codebooks.limits import check_method, check_seed, check_size
from allon.codebooks.methods import baseline, get_codebook
from allon.codebooks.search.schedule import SearchSchedule
from allon.codebooks.workers import run_jobs, usable_cores
from allon.common.errors import InputError

DEFAULT_SEARCH_S = 60.0


@dataclass(frozen=True)
class BuildPlan:
    """What a build makes: every combination of a size and a number of phase states."""

    sizes: Sequence[int]
    phase_states: Sequence[int]
    method: str = "best"
    padded: bool = False
    budget_s: float | None = None
    """Unless given, `best` searches for a minute and other methods run until they are done."""
    seed: int = 0
    workers: int | None = None
    """The number of processes. Unless given, one for each core."""
    from_scratch: bool = False
    """Do not start `best` from the shipped library."""
    with_network: bool = False
    """Let the network method, too, try the entries of `best` where it could win."""

    def __post_init__(self) -> None:
        check_method(self.method)
        check_seed(self.seed)
        if not self.sizes or not self.phase_states:
            raise InputError("A library needs at least one size and one number of phase states.")
        for elements, phase_states in itertools.product(self.sizes, self.phase_states):
            check_size(elements, phase_states)
        if self.budget_s is not None and not 0 <= self.budget_s < math.inf:
            raise InputError(f"The time budget must be 0 s or more, not {self.budget_s}.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"A build needs at least one worker, not {self.workers}.")

    @property
    def limit_s(self) -> float:
        if self.budget_s is None:
            return DEFAULT_SEARCH_S if self.method == "best" else math.inf
        return self.budget_s

    def entries_in(self, library: Library) -> list[LibraryEntry]:
        wanted = itertools.product(self.sizes, self.phase_states)
        found = (library.find(*size, self.method, self.padded) for size in wanted)
        return [entry for entry in found if entry and entry.method == self.method]


@dataclass(frozen=True)
class BuildProgress:
    """The state of a build after one step."""

    library: Library
    gained: tuple[LibraryEntry, ...]
    """What this step added or improved. A search that finds nothing better gains nothing."""
    fraction: float
    """How much of the build is done, from 0 to 1."""


_Steps = Generator[BuildProgress, None, None]


def build_library(path: Path, plan: BuildPlan) -> _Steps:
    """Carry on from what `path` holds, and yield after each step.

    The file is kept up to date, so the caller may stop at any time, even by ending the process.
    """
    library = load_library(path) if path.exists() else Library()
    save_library(library, path)  # a place that cannot be written is refused before the work
    steps = _searching(library, plan) if plan.method == "best" else _generating(library, plan)
    saved, next_save = library, 0.0
    try:
        with closing(steps):
            for progress in steps:
                library = progress.library if progress.gained else library
                if library is not saved and (start := time.monotonic()) >= next_save:
                    save_library(saved := library, path)
                    # Quick methods fill a large file so fast that saving would take all the time.
                    next_save = start + 4 * (time.monotonic() - start)
                yield progress
    finally:
        if library is not saved:
            save_library(library, path)


def _generating(library: Library, plan: BuildPlan) -> _Steps:
    deadline, catalogue = time.time() + plan.limit_s, Catalogue(shipped_library())
    held = {(entry.elements, entry.phase_states) for entry in plan.entries_in(library)}
    wanted = [size for size in itertools.product(plan.sizes, plan.phase_states) if size not in held]
    for done, size in enumerate(wanted, start=1):
        if time.time() >= deadline:
            return
        if plan.method == "network":
            entry = LibraryEntry.of(get_codebook(*size, "network", seed=plan.seed))
        else:
            codebook = baseline(*size, plan.method, plan.padded, catalogue)
            entry = LibraryEntry.of(codebook, plan.padded)
        library = library.merged([entry])
        yield BuildProgress(library, (entry,), done / len(wanted))


def _searching(library: Library, plan: BuildPlan) -> _Steps:
    start, workers = time.time(), plan.workers or usable_cores()
    shipped = Library() if plan.from_scratch else shipped_library()
    deadline = start + plan.limit_s
    schedule = SearchSchedule(plan.sizes, plan.phase_states, deadline, plan.with_network)
    jobs = schedule.jobs(lambda: library, _seeds(library, plan), plan.limit_s * workers)
    with closing(run_jobs(jobs, workers)) as results:
        for sizes, found in _search_results(plan, results):
            known = shipped.merged([*library, *found]) if len(shipped) else library.merged(found)
            gained = tuple(_derived(library, Catalogue(known), sizes, plan.phase_states))
            library = library.merged(gained)
            fraction = min(1, (time.time() - start) / max(plan.limit_s, 1e-9))
            yield BuildProgress(library, gained, fraction)


def _search_results(
    plan: BuildPlan, results: Iterable[list[LibraryEntry]]
) -> Iterator[tuple[Sequence[int], list[LibraryEntry]]]:
    """New entries, each time with the sizes that could gain by them. At first there are none."""
    for first in range(0, len(plan.sizes), 32):
        yield plan.sizes[first : first + 32], []
    for found in results:
        factors = {entry.elements for entry in found}
        yield [size for size in plan.sizes if any(size % factor == 0 for factor in factors)], found


def _derived(
    library: Library, catalogue: Catalogue, sizes: Sequence[int], phase_states: Sequence[int]
) -> Iterator[LibraryEntry]:
    """The entries that the catalogue improves. Unplanned ones too: more bits are never worse."""
    for elements in sizes:
        own = (entry for entry in library.of_size(elements) if entry.method == "best")
        held = {entry.phase_states: entry.condition_number for entry in own}
        for states in sorted({*phase_states, *held}):
            construction = catalogue.best(elements, states)
            if construction and is_better(
                construction.condition_number, held.get(states, math.inf)
            ):
                yield LibraryEntry.of_pattern(construction.make(), states)


def _seeds(library: Library, plan: BuildPlan) -> list[int]:
    """A build that carries on from another must not repeat that one's searches."""
    return [plan.seed, zlib.crc32(b"".join(entry.packed.data for entry in library))]

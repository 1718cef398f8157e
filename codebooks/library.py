"""A library: codebooks by size and phase states, packed so that listing them costs nothing."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from allon.codebooks.codebook import Codebook, is_better
from allon.codebooks.limits import PADDABLE
from allon.codebooks.pattern import Group, Pattern
from allon.common.errors import InputError

Key = tuple[int, int, str, bool]


@dataclass(frozen=True)
class Packed:
    """A pattern whose sequences stay compressed until they are needed."""

    phase_states: int
    rows: int
    columns: int
    border: int
    group: Group
    data: bytes

    @classmethod
    def of(cls, pattern: Pattern) -> "Packed":
        rows, columns, _ = pattern.sequences.shape
        states = pattern.phase_states
        data = (pattern.sequences % states).astype(_code_type(states)).tobytes()
        return cls(states, rows, columns, pattern.border, pattern.group, zlib.compress(data))

    def unpack(self, origin: str) -> Pattern:
        shape = (self.rows, self.columns, math.prod(self.group))
        kind = _code_type(self.phase_states)
        try:
            data = zlib.decompressobj().decompress(self.data, 2 * math.prod(shape) + 2)
            sequences = np.frombuffer(data, kind).reshape(shape).astype(np.int64)
        except (zlib.error, ValueError) as error:
            raise InputError("The library is damaged: an entry's codes are garbled.") from error
        if sequences.max() >= self.phase_states:
            raise InputError("The library is damaged: an entry has codes beyond its phase states.")
        return Pattern(sequences, self.phase_states, origin, self.group, self.border)


def _code_type(phase_states: int) -> str:
    return "u1" if phase_states <= 256 else "<u2"


@dataclass(frozen=True)
class LibraryEntry:
    """One codebook of a library. Its figures can be read without expanding it."""

    elements: int
    states: int
    phase_states: int
    method: str
    condition_number: float
    origin: str
    packed: Packed
    padded: bool = False
    """Made by the padded form of its method, though at some sizes that adds no states."""

    @classmethod
    def of(cls, codebook: Codebook, padded: bool = False) -> "LibraryEntry":
        pattern = Pattern.from_codes(codebook.codes, codebook.phase_states, codebook.origin)
        sizes = (codebook.elements, codebook.states, codebook.phase_states)
        kappa = codebook.condition_number
        padded = codebook.method in PADDABLE and (padded or codebook.states > codebook.elements)
        return cls(*sizes, codebook.method, kappa, codebook.origin, Packed.of(pattern), padded)

    @classmethod
    def of_pattern(cls, pattern: Pattern, phase_states: int) -> "LibraryEntry":
        """An entry of the method `best`, for any multiple of the pattern's phase states."""
        sizes = (pattern.elements, pattern.states, phase_states)
        return cls(*sizes, "best", pattern.condition_number, pattern.origin, Packed.of(pattern))

    @property
    def key(self) -> Key:
        """A library holds one entry for each key."""
        return (self.elements, self.phase_states, self.method, self.padded)

    def pattern(self) -> Pattern:
        return self.packed.unpack(self.origin)

    def codebook(self) -> Codebook:
        return self.pattern().with_phase_states(self.phase_states).codebook(self.method)


class Library:
    """An unchanging set of entries. Of two with the same key it keeps the better."""

    def __init__(self, entries: Iterable[LibraryEntry] = ()) -> None:
        self._by_size: dict[int, dict[Key, LibraryEntry]] = {}
        self._take(entries)

    def _take(self, entries: Iterable[LibraryEntry]) -> None:
        for entry in entries:
            if self.gains(entry):
                # A new table, because other libraries may share the old one.
                kept = self._by_size.get(entry.elements, {})
                self._by_size[entry.elements] = kept | {entry.key: entry}

    def gains(self, entry: LibraryEntry) -> bool:
        """Whether the entry is new, or better than the one that it would replace."""
        held = self._by_size.get(entry.elements, {}).get(entry.key)
        return held is None or is_better(entry.condition_number, held.condition_number)

    def __iter__(self) -> Iterator[LibraryEntry]:
        """In order of size, phase states and method."""
        for _, kept in sorted(self._by_size.items()):
            yield from (kept[key] for key in sorted(kept))

    def __len__(self) -> int:
        return sum(map(len, self._by_size.values()))

    def merged(self, entries: Iterable[LibraryEntry]) -> "Library":
        """This library with the entries, or another library's, added wherever they are better."""
        library = Library()
        library._by_size = dict(self._by_size)
        library._take(entries)
        return library

    def of_size(self, elements: int) -> list[LibraryEntry]:
        return list(self._by_size.get(elements, {}).values())

    def find(
        self, elements: int, phase_states: int, method: str = "best", padded: bool = False
    ) -> LibraryEntry | None:
        """The entry by that method. Lacking one of its own, `best` takes the best of any method."""
        if method != "best":
            key = (elements, phase_states, method, padded and method in PADDABLE)
            return self._by_size.get(elements, {}).get(key)
        fitting = [entry for entry in self.of_size(elements) if entry.phase_states == phase_states]
        return min(fitting, key=_preference, default=None)


def _preference(entry: LibraryEntry) -> tuple[bool, float, int]:
    return (entry.method != "best", round(entry.condition_number, 9), entry.states)

"""A family: all the patterns that share one layout of blocks and one symmetry."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.codebooks.fields import divisors
from allon.codebooks.pattern import Group, Pattern, paired
from allon.codebooks.search.orbits import random_group, random_orbits
from allon.common.arrays import Complexes, Ints

MAX_UNKNOWNS = 130
_MAX_BLOCKS = 4
_MAX_BORDER = 3


@dataclass(frozen=True)
class BlockLayout:
    """`blocks` × `blocks` circulants in a border. In a `pair`, the first row sets the second."""

    blocks: int
    length: int
    border: int = 0
    pair: bool = False

    @property
    def elements(self) -> int:
        return self.border + self.blocks * self.length

    @property
    def free_shape(self) -> tuple[int, int]:
        side = self.border + self.blocks
        return (1 if self.pair else side, side)

    def describe(self) -> str:
        if self.length == 1:
            return "search of all entries"
        blocks = "circulant" if self.blocks == 1 else f"{self.blocks} × {self.blocks} circulants"
        core = "pair of circulants" if self.pair else blocks
        return f"searched {core}" + (f" in a border of {self.border}" if self.border else "")


@dataclass(frozen=True, eq=False)
class Family:
    layout: BlockLayout
    group: Group
    orbits: Ints
    """The orbit of each member of the group."""

    @cached_property
    def unknown_at(self) -> Ints:
        """The number of the unknown code at each place in the free sequences."""
        edge, shape = self.layout.border, self.layout.free_shape
        keys = np.arange(math.prod(shape)).reshape(*shape, 1) * len(self.orbits) + 0 * self.orbits
        keys[edge:, edge:] += self.orbits
        return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

    @property
    def unknowns(self) -> int:
        core = self.layout.blocks * (1 if self.layout.pair else self.layout.blocks)
        return math.prod(self.layout.free_shape) + core * int(self.orbits.max())

    @cached_property
    def terms(self) -> tuple[Ints, Complexes, Complexes]:
        """The matrix at each distinct frequency is `base` + Σ phasor × `weights`, over √N.

        Gives the (row, column) that each unknown adds to, its weights, and the base.
        """
        edge, spectra = self.layout.border, self._orbit_spectra()
        at_zero = np.eye(1, spectra.shape[1])
        places, weights = [], []
        for row, column in np.ndindex(self.layout.free_shape):
            in_core = (row >= edge) + (column >= edge)
            block = spectra if in_core == 2 else at_zero * math.sqrt(self.layout.length) ** in_core
            places += [(row, column)] * len(block)
            weights += list(block)
        base = np.zeros((*self.layout.free_shape, spectra.shape[1]), dtype=np.complex128)
        base[range(edge), range(edge), 1:] = 1  # the border is absent there: leave no residue
        return np.array(places), np.array(weights) / math.sqrt(self.layout.elements), base

    def matrices(self, values: Complexes) -> Complexes:
        """The matrices for each row of the unknowns' phasors, by frequency, row and column."""
        _, weights, base = self.terms
        matrices = np.repeat(base.transpose(2, 0, 1)[None], len(values), axis=0)
        for (row, column), span in self._spans.items():
            matrices[:, :, row, column] += values[:, span] @ weights[span]
        return matrices

    @cached_property
    def _spans(self) -> dict[tuple[int, ...], slice]:
        """The unknowns of each block."""
        at = self.unknown_at
        places = np.ndindex(at.shape[:2])
        return {place: slice(at[place][0], at[place].max() + 1) for place in places}

    def _orbit_spectra(self) -> Complexes:
        """Each orbit's transform at the frequencies that differ, the zero frequency first."""
        members = self.orbits == np.arange(self.orbits.max() + 1)[:, None]
        shaped = members.reshape(len(members), *self.group)
        spectra = np.fft.fftn(shaped, axes=range(1, shaped.ndim)).reshape(members.shape)
        fingerprints = np.round(np.sqrt(np.arange(len(members)) + np.pi) @ spectra, 6)
        return np.asarray(spectra[:, np.sort(np.unique(fingerprints, return_index=True)[1])])

    def pattern(self, codes: Ints, phase_states: int) -> Pattern:
        sequences = codes[self.unknown_at]
        if self.layout.pair:
            sequences = paired(sequences[0, 0], sequences[0, 1], phase_states, self.group)
        layout = self.layout
        return Pattern(sequences, phase_states, layout.describe(), self.group, layout.border)


def layouts(elements: int) -> list[BlockLayout]:
    """The layouts worth searching. At an even size a pair, with the most unknowns, always wins."""
    if elements % 2 == 0 and elements > 2:
        return [BlockLayout(2, elements // 2, pair=True)]
    return [
        BlockLayout(blocks, (elements - border) // blocks, border)
        for border in range(min(_MAX_BORDER + 1, elements - 1))
        for blocks in divisors(elements - border)
        if blocks <= _MAX_BLOCKS and border <= blocks < elements - border
    ]


def families(elements: int, rng: np.random.Generator, draws: int = 24) -> list[Family]:
    """Distinct families with few enough unknowns to search, drawn at random."""
    found: dict[object, Family] = {}
    for layout in layouts(elements):
        for _ in range(draws):
            group = random_group(layout.length, rng)
            family = Family(layout, group, random_orbits(group, rng))
            # Orbits of equal sizes in a vector space are mostly the same in another basis.
            cyclic = math.lcm(*group) == layout.length
            sizes = np.sort(np.bincount(family.orbits))
            shape = (family.orbits if cyclic else np.append(sizes, rng.integers(2))).tobytes()
            if family.unknowns <= MAX_UNKNOWNS:
                found.setdefault((layout, group, shape), family)
    if elements**2 <= MAX_UNKNOWNS:
        found["every entry"] = Family(BlockLayout(elements, 1), (), np.zeros(1, dtype=np.int64))
    return list(found.values())

"""A matrix of codes held as the few sequences that generate it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.fft import fftn
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from allon.codebooks.codebook import Codebook, condition_number, phasors
from allon.common.arrays import Floats, Ints

Group = tuple[int, ...]
"""An abelian group as the lengths of its cyclic factors. Members are numbered in C order."""


def coordinates(group: Group) -> Ints:
    """The members' coordinates: one row for each factor and one column for each member."""
    return np.indices(group, dtype=np.int64).reshape(len(group), math.prod(group))


def negatives(group: Group) -> Ints:
    """The number of -g, for each member g."""
    return np.asarray(np.ravel_multi_index(tuple(-coordinates(group)), group, mode="wrap"))


def _circulants(sequences: NDArray[np.uint16], group: Group) -> NDArray[np.uint16]:
    """All the blocks as one table. Each row is a window on the sequence written out twice."""
    rows, columns, length = sequences.shape
    twice = np.tile(sequences.reshape(rows, columns, *group), (2,) * len(group))
    windows = sliding_window_view(twice, (1, 1, *group))
    shifts = (slice(factor, 0, -1) for factor in group)
    blocks = np.moveaxis(windows[:, :, *shifts], 1, 1 + len(group))
    return blocks.reshape(rows * length, columns * length)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Circulant blocks inside a border.

    `sequences[i, j]` is the first row of block (i, j), whose entry (g, h) is the sequence at
    h - g in `group`. The first `border` values of i and j stand for single rows and columns,
    constant along each block. With the trivial group, a pattern is an ordinary table.
    """

    sequences: Ints
    phase_states: int
    origin: str
    group: Group = ()
    border: int = 0

    @classmethod
    def from_codes(cls, codes: Ints, phase_states: int, origin: str) -> "Pattern":
        return cls(codes[:, :, None], phase_states, origin)

    @property
    def elements(self) -> int:
        _, columns, length = self.sequences.shape
        return int(self.border + (columns - self.border) * length)

    @property
    def states(self) -> int:
        rows, _, length = self.sequences.shape
        return int(self.border + (rows - self.border) * length)

    def codes(self) -> Ints:
        return self._narrow_codes().astype(np.int64)

    def _narrow_codes(self) -> NDArray[Any]:
        """The codes in 16 bits: allocating memory is most of the time that a look-up takes."""
        edge, length = self.border, self.sequences.shape[2]
        sequences = (self.sequences % self.phase_states).astype(np.uint16)
        first = sequences[:, :, 0]
        codes = np.empty((self.states, self.elements), dtype=np.uint16)
        codes[:edge, :edge] = first[:edge, :edge]
        codes[:edge, edge:] = first[:edge, edge:].repeat(length, axis=1)
        codes[edge:, :edge] = first[edge:, :edge].repeat(length, axis=0)
        codes[edge:, edge:] = _circulants(sequences[edge:, edge:], self.group)
        return codes

    def codebook(self, method: str) -> Codebook:
        codebook = Codebook(self._narrow_codes(), self.phase_states, method, self.origin)
        if self.group or "singular_values" in self.__dict__:  # then they cost little
            return codebook.with_singular_values(self.singular_values)
        return codebook

    def with_singular_values(self, singular_values: Floats) -> "Pattern":
        """This pattern, given the singular values that follow from the way it was made."""
        self.__dict__["singular_values"] = singular_values
        return self

    @cached_property
    def singular_values(self) -> Floats:
        """The singular values, from the small matrix that each frequency of the group leaves."""
        edge, (rows, columns, length) = self.border, self.sequences.shape
        values = phasors(self.sequences, self.phase_states)
        core = values[edge:, edge:].reshape(rows - edge, columns - edge, *self.group)
        spectra = fftn(core, axes=range(2, core.ndim)).reshape(*core.shape[:2], length)
        # Only the zero frequency meets the border.
        zero = values[:, :, 0] * math.sqrt(length)
        zero[:edge, :edge] = values[:edge, :edge, 0]
        zero[edge:, edge:] = spectra[:, :, 0]
        blocks = spectra[:, :, 1:].transpose(2, 0, 1)
        others = abs(blocks) if rows - edge == 1 else np.linalg.svd(blocks, compute_uv=False)
        return np.concatenate([np.linalg.svd(zero, compute_uv=False), others.ravel()])

    @property
    def condition_number(self) -> float:
        return condition_number(self.singular_values)

    def with_phase_states(self, phase_states: int) -> "Pattern":
        """The same phases, as codes of a shifter with a multiple of the states."""
        if phase_states == self.phase_states:
            return self
        sequences = self.sequences * (phase_states // self.phase_states)
        carried = replace(self, sequences=sequences, phase_states=phase_states)
        known = self.__dict__.get("singular_values")
        return carried if known is None else carried.with_singular_values(known)


def kronecker_codes(outer: Ints, inner: Ints) -> Ints:
    """The Kronecker product of the phasors: codes add."""
    sums = outer[:, None, :, None] + inner[:, None, :]
    return sums.reshape(len(outer) * len(inner), -1)


def kronecker(first: Pattern, second: Pattern) -> Pattern:
    """The Kronecker product, up to the order of rows and columns. Condition numbers multiply."""
    states = math.lcm(first.phase_states, second.phase_states)
    kept, spread = sorted((first, second), key=lambda factor: -math.prod(factor.group))
    codes = spread.with_phase_states(states).codes()
    sums = kept.with_phase_states(states).sequences[:, None, :, None] + codes[:, None, :, None]
    sequences = sums.reshape(len(kept.sequences) * len(codes), -1, sums.shape[-1]) % states
    origin = f"Kronecker product of orders {first.elements} and {second.elements}"
    product = Pattern(sequences, states, origin, kept.group, kept.border * len(codes))
    singular_values = np.outer(first.singular_values, second.singular_values)
    return product.with_singular_values(singular_values.ravel())


def doubled_to_real(pattern: Pattern) -> Pattern:
    """A 1-bit matrix of twice the order of a 2-bit one, with the same condition number."""
    blocks = np.array([[[0, 0], [1, 0]], [[1, 0], [1, 1]], [[1, 1], [0, 1]], [[0, 1], [0, 0]]])
    rows, columns, length = pattern.sequences.shape
    sequences = blocks[pattern.with_phase_states(4).sequences % 4].transpose(0, 3, 1, 4, 2)
    origin = f"real form of the 2-bit matrix of order {pattern.elements}"
    shape = (2 * rows, 2 * columns, length)
    real = Pattern(sequences.reshape(shape), 2, origin, pattern.group, 2 * pattern.border)
    return real.with_singular_values(np.tile(pattern.singular_values, 2) * math.sqrt(2))


def paired(first: Ints, second: Ints, phase_states: int, group: Group) -> Ints:
    """The sequences of [[A, B], [-Bᴴ, Aᴴ]], whose squared singular values are |â|² + |b̂|²."""
    mirror = negatives(group)
    lower = [phase_states // 2 - second[mirror], -first[mirror]]
    return np.asarray(np.array([[first, second], lower]) % phase_states)

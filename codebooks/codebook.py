"""The codebook value: which phase code each element takes in each state."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.common.errors import InputError


def phasors(codes: Ints, phase_states: int) -> Complexes:
    """The factor exp(+j 2π c / L) of every code c, where L is `phase_states`."""
    table: Complexes = np.exp(2j * np.pi * np.arange(phase_states) / phase_states)
    return table[codes % phase_states]


def condition_number(singular_values: Floats) -> float:
    """κ: the largest singular value over the smallest, or infinity for a singular matrix."""
    largest, smallest = singular_values.max(), singular_values.min()
    return math.inf if smallest < 1e-10 * largest else float(largest / smallest)


def is_exact(kappa: float) -> bool:
    """Whether κ is 1, to within rounding error."""
    return kappa < 1 + 1e-9


def is_better(kappa: float, other: float) -> bool:
    """Whether `kappa` is lower than `other` by more than rounding error."""
    return kappa < other * (1 - 1e-10)


@dataclass(frozen=True, eq=False)
class Codebook:
    """M states (rows) of N elements (columns), each a code from 0 to `phase_states` - 1."""

    codes: Ints
    phase_states: int
    method: str = "file"
    origin: str = ""
    """How it was made, in a few words: "Paley I", or the file's name."""

    def __post_init__(self) -> None:
        given = np.asarray(self.codes)
        whole = given.dtype.kind in "iu" or np.array_equal(given, np.round(given))
        if given.ndim != 2 or given.size == 0 or not whole:
            raise InputError("A codebook is a table of whole numbers with one row for each state.")
        if given.min() < 0 or given.max() >= self.phase_states:
            raise InputError(
                f"The codebook holds codes from {given.min()} to {given.max()}, but "
                f"{self.phase_states} phase states allow only 0 to {self.phase_states - 1}."
            )
        codes = given.astype(np.int64)
        codes.flags.writeable = False
        object.__setattr__(self, "codes", codes)

    @property
    def states(self) -> int:
        return int(self.codes.shape[0])

    @property
    def elements(self) -> int:
        return int(self.codes.shape[1])

    @property
    def matrix(self) -> Complexes:
        """The M × N complex weights that the codes stand for."""
        return phasors(self.codes, self.phase_states)

    @cached_property
    def singular_values(self) -> Floats:
        """The singular values of `matrix`, largest first."""
        return np.asarray(np.linalg.svd(self.matrix, compute_uv=False), dtype=np.float64)

    @property
    def condition_number(self) -> float:
        """κ. Infinite where the states do not determine every element."""
        return math.inf if self.states < self.elements else condition_number(self.singular_values)

    def with_singular_values(self, singular_values: Floats) -> "Codebook":
        """This codebook, given its singular values: at N = 4,096 they take a minute to find."""
        self.__dict__["singular_values"] = np.sort(singular_values)[::-1]
        return self

"""What a solver is given: the states and their readings, and nothing else."""

from dataclasses import dataclass
from typing import Literal

from allon.common.arrays import Complexes, Ints

Scheme = Literal["all-on", "on-off", "rev"]
OFF = -1
"""In a table of codes, an element that is switched off. Only the ON-OFF scheme uses it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    codes: Ints
    """M x N, as they went to the hardware, in the order measured. Rows may repeat."""
    readings: Complexes
    """M x F: one column for each frequency."""
    phase_states: int
    phase_sign: int = 1
    scheme: Scheme = "all-on"
    segments: Ints | None = None
    """M, rising from 0: it steps after each break, over which the bench's gain may have moved."""
    element_numbers: Ints | None = None
    """N: how findings name the columns. Default: from 1."""
    power_only: bool = False
    """Whether only the magnitude of a reading (the square root of its power) has a meaning."""

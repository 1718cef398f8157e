"""What is wanted of a file of readings, and what one file gives before it is sorted into states."""

from dataclasses import dataclass
from typing import Literal

from allon.common.arrays import Complexes, Floats, Ints

DEFAULT_PARAMETER = "S21"

Sweep = Literal["", "time", "power", "time domain"]
"""What changes from point to point where the frequency does not; empty if the file does not say."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which of a file's contents are the readings. `import_files` describes the fields."""

    parameter: str | None = None
    columns: str | None = None
    variable: str | None = None
    power_only: bool = False
    frequency_hz: float | None = None
    states: int | None = None
    """How many readings there must be."""


@dataclass(frozen=True, eq=False)
class Points:
    """Values in the file's order, with what the file says about each."""

    values: Complexes
    frequencies_hz: Floats | None = None
    frequency_label: str = ""
    """The column, variable or comment that gave the frequencies."""
    frequency_is_certain: bool = True
    """False if that label, such as "fc", only suggests the frequency of the readings."""
    states: Ints | None = None
    sweep: Sweep = ""
    phase_unit: str = ""
    """Either "deg" or "rad", if the file gives phases and not real and imaginary parts."""
    largest_phase: float = 0.0
    """In that unit."""
    units_of: str = ""
    """The program whose units were assumed, where the file names none."""
    other_unit: str = ""
    """The unit of the levels, if it is neither a ratio nor one that can be turned into dBm."""
    other_traces: tuple[str, ...] = ()
    """What else `Selection.parameter` could choose."""
    notes: tuple[str, ...] = ()
    """What was done with the file that its owner may not expect."""

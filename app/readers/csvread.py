"""Recognises readings from a rig that loaded its states with Octave's csvread or dlmread.

Those functions turn each comment line above the states into a row of zeros, which the rig then
measures as a state.
"""

from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.readers.states import StatesFile

_FEWEST_LINES = 4
"""With fewer comment lines, either sign could be chance."""
_ALIKE = 0.1
_NEXT_TIME = "Next time, write the states without comments (allon plan --no-comments)."


def check_surplus(count: int, table: StatesFile, states: Path, readings: Path) -> None:
    """Refuse, with the cause, one reading too many for each comment line."""
    lines = table.leading_lines
    if lines >= _FEWEST_LINES and count == len(table.codes) + lines:
        raise InputError(
            f"{readings} has {count} readings for {len(table.codes)} states. "
            f"{_cause(table, states)} If the rig used one of them, remove the first {lines} "
            "readings: the others are good. " + _NEXT_TIME
        ) from None


def check_first_readings(readings: Complexes, table: StatesFile, states: Path) -> None:
    """Refuse readings of the right number of which one for each comment line is the same."""
    lines = table.leading_lines
    first, rest = readings[:lines], readings[lines:]
    if min(lines, len(rest)) < _FEWEST_LINES or (table.codes[:lines] == table.codes[0]).all():
        return
    if np.std(first) < _ALIKE * min(np.std(rest), abs(first.mean())):
        raise InputError(
            f"The first {lines} readings are alike, though their states differ. "
            f"{_cause(table, states)} If the rig used one of them, it never reached the last "
            f"{lines} states: measure those, add their readings, and remove the first {lines}. "
            f"{_NEXT_TIME}"
        )


def _cause(table: StatesFile, states: Path) -> str:
    return (
        f"{states.name} begins with {table.leading_lines} comment lines, which Octave's csvread "
        "and dlmread turn into all-zero states."
    )

"""Checks on the readings of all states together, which show what no single file can.

One cause is a rig that loaded its states with Octave's csvread or dlmread. Those turn each comment
line above the states into a row of zeros, which the rig then measures as a state.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.common.remedy import escaped
from allon.common.text import quoted
from allon.readers.formats import read_points
from allon.readers.points import DEFAULT_PARAMETER, Points, Selection
from allon.readers.states import StatesFile

_FEWEST_STATES = 4
_FULL_TURN_RAD = 6.3
_FEWEST_LINES = 4
"""With fewer comment lines, either sign could be chance."""
_ALIKE = 0.1
_NEXT_TIME = "Next time, write the states without comments (<job plan --no-comments>)."


def unit_notes(values: Complexes, first: Points, largest_phase: float, source: str) -> list[str]:
    """Notes on phases that belie their unit: those of many states fill the circle.

    Units that were only assumed are refused unless the values bear them out.
    """
    like_radians = len(values) >= _FEWEST_STATES and 1 < largest_phase < _FULL_TURN_RAD
    if first.units_of:
        if like_radians or np.abs(values).min() >= 1:
            raise InputError(
                f"{source} has the column names of {first.units_of}, which writes dB and degrees, "
                "but the values could be linear or in radians. Say what each column holds "
                "(<option --columns>), such as frequency_hz,db,deg."
            )
        return [f"The columns were read as {first.units_of} writes them, in dB and degrees."]
    if first.phase_unit == "deg" and like_radians:
        return [
            f"{escaped(source)}: no phase is beyond {largest_phase:.2f}°. "
            "Check that they are not in radians."
        ]
    if first.phase_unit == "rad" and 45 < largest_phase <= 360:
        return [
            f"{escaped(source)}: the phases reach {largest_phase:.0f} rad. "
            "Check that they are not in degrees."
        ]
    return []


def check_measured(
    values: Complexes, first: Points, files: Sequence[Path], selection: Selection, source: str
) -> None:
    """Refuse a parameter that is the same number in every state while the file has others.

    Analysers fill what they did not measure with a constant, such as 0 or -200 dB. A measured
    value has noise, even if the array never changes.
    """
    if (selection.states or 0) < _FEWEST_STATES or len(values) != selection.states:
        return
    if not first.other_traces or (values != values[0]).any():
        return
    states = selection.states if len(files) == 1 else None
    varying = [
        name
        for name in first.other_traces[:15]
        if _varies(files[:_FEWEST_STATES], replace(selection, parameter=name, states=states))
    ]
    parameter = selection.parameter or DEFAULT_PARAMETER
    if varying:
        verb = "varies" if len(varying) == 1 else "vary"
        raise InputError(
            f"{parameter} in {source} is the same constant in every state, so it is a placeholder "
            f"that the analyser did not measure. {', '.join(map(quoted, varying))} {verb}: "
            "choose the parameter that was measured (<option --parameter>)."
        )
    raise InputError(
        f"{parameter} in {source} is the same constant in every state, and so is every other "
        "trace. The analyser did not sweep again between the states, or one file was copied."
    )


def _varies(files: Sequence[Path], selection: Selection) -> bool:
    with suppress(InputError):
        traces = [read_points(file, selection).values for file in files]
        if len(files) == 1:
            return bool((traces[0] != traces[0][0]).any())
        return not all(np.array_equal(traces[0], trace, equal_nan=True) for trace in traces)
    return False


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

"""Checks on the readings of all states together, which show what no single file can."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.common.text import quoted
from allon.readers.formats import read_points
from allon.readers.points import DEFAULT_PARAMETER, Points, Selection

_FEWEST_STATES = 4
_FULL_TURN_RAD = 6.3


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
                "(--columns), such as frequency_hz,db,deg."
            )
        return [f"The columns were read as {first.units_of} writes them, in dB and degrees."]
    if first.phase_unit == "deg" and like_radians:
        return [
            f"{source}: no phase is beyond {largest_phase:.2f}°. "
            "Check that they are not in radians."
        ]
    if first.phase_unit == "rad" and 45 < largest_phase <= 360:
        return [
            f"{source}: the phases reach {largest_phase:.0f} rad. "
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
            "choose the parameter that was measured (--parameter)."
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
        return not all(np.array_equal(traces[0], each, equal_nan=True) for each in traces)
    return False

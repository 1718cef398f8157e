"""From a table of codes, angles or complex weights to the codes that go to the hardware."""

from collections.abc import Callable

import numpy as np

from allon.common.arrays import Bools, Complexes, Floats, Ints
from allon.common.errors import InputError

UNITS = ("codes", "degrees", "radians", "complex")
HOW_TO_SETTLE = (
    'Give the unit (<option --states-in>), or begin the file with a line such as "# unit: codes".'
)

_TOLERANCE_STEPS = 0.1
"""Lets 5.625° be written as 6, and still notices angles that belong to finer shifters."""

Refusal = Callable[[int, int, str], InputError]
"""The error for a fault in the value at a row and column."""


def to_codes(values: Complexes, phase_states: int, unit: str, refusal: Refusal) -> Ints:
    """The code of each value in `unit`, one of UNITS. Each must lie on a phase state."""
    for good, fault in _conditions(values, phase_states, unit):
        if not good.all():
            row, column = np.argwhere(~good)[0].tolist()
            raise refusal(row, column, fault)
    codes: Ints = np.round(_steps(values, phase_states, unit)).astype(np.int64) % phase_states
    return codes


def evident_unit(values: Complexes, phase_states: int, name: str) -> str:
    """The one unit in which the values make sense, or else the one whose refusal helps most."""
    if values.imag.any() or (np.isin(values, (1, -1)).all() and (values == -1).any()):
        return "complex"
    largest, whole = np.abs(values).max(), (values == np.round(values)).all()
    as_degrees = largest >= 90 and fits_unit(values, phase_states, "degrees")
    if fits_unit(values, phase_states, "codes"):
        if as_degrees and 180 <= largest <= 360 and phase_states != 360:
            raise InputError(f"{name} reads as well in codes as in degrees. {HOW_TO_SETTLE}")
        return "codes"
    if whole:
        return "degrees" if as_degrees else "codes"
    return "radians" if largest < 6.3 and fits_unit(values, phase_states, "radians") else "degrees"


def fits_unit(values: Complexes, phase_states: int, unit: str) -> bool:
    return all(good.all() for good, _ in _conditions(values, phase_states, unit))


def _steps(values: Complexes, phase_states: int, unit: str) -> Floats:
    turn = {"codes": phase_states, "degrees": 360}.get(unit, 2 * np.pi)
    angles = np.angle(values) if unit == "complex" else values.real
    return np.asarray(angles * (phase_states / turn), dtype=np.float64)


def _conditions(values: Complexes, phase_states: int, unit: str) -> list[tuple[Bools, str]]:
    steps = _steps(values, phase_states, unit)
    off = np.abs(steps - np.round(steps))
    real = values.imag == 0, f"is complex, but the file holds {unit}"
    if unit == "codes":
        allowed = f"is not a code of {phase_states} phase states, 0 to {phase_states - 1}"
        if values.real.min() == 1 and values.real.max() == phase_states:
            allowed += ". Codes count from 0"
        return [real, ((off == 0) & (steps >= 0) & (steps < phase_states), allowed)]
    on_grid = (
        (off <= _TOLERANCE_STEPS) & (np.abs(steps) < 1e9),
        f"lies between two of the {phase_states} phase states, {360 / phase_states:g}° apart",
    )
    if unit == "complex":
        size = np.abs(values)
        level = np.abs(size - size.max()) < 0.02 * size.max()
        weak = "is weaker than other weights, but every element must be fully on"
        return [(level, weak), on_grid]
    return [real, on_grid]

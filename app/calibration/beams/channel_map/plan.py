"""The states and the turns with which a channel map is measured.

The same states are read at boresight, after a turn in azimuth, and after a further turn in
elevation. Each axis moves once, so the play in its gears cannot show in the other's turn.

With complex readings each element takes just two codes, half a turn apart. Whatever the errors of
its shifter, it then adds exactly a + b or a - b to a reading, so b is found without any such error
and only the path changes it from one pointing to the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.geometry import SPEED_OF_LIGHT_MM_S, positions_mm
from allon.calibration.planning.plan import state_count
from allon.common.arrays import Floats
from allon.common.errors import InputError

SPARE_STATES = 12
"""At each pointing. They show drift, leakage and outliers, and keep the whole within 3 N + 40."""
SPAN_DEG = 220.0
"""The phase that a turn puts across the array. At 360° its two edges would look the same."""
POWER_SPAN_DEG = 300.0
"""Power gives rougher phases, so a large array is turned further, up to this."""
GUARD_STEPS = 4
"""The phase of so many columns is always kept free between the two edges."""
HAND_SPAN_DEG = 180.0
LARGEST_TURN_DEG = 15.0
"""Further round, the elements' own patterns begin to differ."""
SMALLEST_SHARE = 0.4
"""Of the wanted turn: with less, neighbours may not be told apart."""
FLAT = 0.01
"""In wavelengths: an array that is no wider than this has nothing to measure along that axis."""
AXES = ("azimuth", "elevation")

Angles = tuple[float, float]


@dataclass(frozen=True)
class Turn:
    """One turn of the array, from the pointing before."""

    axis: int
    """0 for azimuth, which measures x; 1 for elevation, which measures y."""
    angle_deg: float
    by_hand: bool = False


def map_states(elements: int, bench: Bench) -> tuple[int, int]:
    """The number of states at each pointing, and of the codes that each element takes.

    Power cannot tell a two-code array from its complex conjugate, so it takes four codes.
    """
    if not bench.power_only:
        return elements + SPARE_STATES, 2
    levels = bench.array.levels
    return state_count(elements, "standard", power_only=True), levels if levels % 4 else 4


def extended_axes(bench: Bench) -> list[int]:
    """The axes, 0 for x and 1 for y, along which the elements lie apart."""
    return [axis for axis in (0, 1) if _extent_wavelengths(bench, axis) > FLAT]


def steps_across(places_mm: Floats, axis: int) -> float:
    """The number of pitches from edge to edge. For an irregular layout, that of a like grid."""
    counts = [len(np.unique(coordinates)) for coordinates in places_mm.T]
    irregularity = max(math.prod(counts) / len(places_mm), 1.0)
    return max(counts[axis] / math.sqrt(irregularity) - 1, 1.0)


def choose_turns(bench: Bench, *, by_hand: bool = False) -> tuple[Turn, ...]:
    """A turn for each axis that can be measured. `by_hand` is for axes that have no motor.

    Raises InputError if nothing could be measured.
    """
    table, needed = bench.turntable, extended_axes(bench)
    if not needed:
        raise InputError("The array's elements all lie in one place, so it has no map to measure.")
    motors = [] if table is None else [0] if table.elevation_axis is None else [0, 1]
    turns = tuple(
        _motor_turn(bench, axis) if axis in motors else _hand_turn(bench, axis)
        for axis in needed
        if by_hand or axis in motors
    )
    if not turns:
        lack = (
            "no <key [turntable]>"
            if table is None
            else "one column, and no <key turntable.elevation_axis>"
        )
        raise InputError(
            f"Only turning the array shows where its elements are, and this bench has {lack}. "
            "With <option --by-hand>, allon asks you to turn it."
        )
    return turns


def aims_deg(turns: tuple[Turn, ...]) -> list[tuple[Angles, Angles]]:
    """For each pointing, boresight first: the turntable's angles, and those set by hand."""
    angles, aims = np.zeros((2, 2)), [((0.0, 0.0), (0.0, 0.0))]
    for turn in turns:
        angles[int(turn.by_hand), turn.axis] = turn.angle_deg
        motor, hand = angles.tolist()
        aims.append(((motor[0], motor[1]), (hand[0], hand[1])))
    return aims


def hand_instruction(before_deg: Angles, after_deg: Angles) -> str:
    """What the operator must do to get from one pair of hand-set angles to the next."""
    if not any(after_deg):
        return "Turn the array back, so that it faces the probe."
    if after_deg[0] != before_deg[0]:
        return (
            f"Turn the array by about {after_deg[0]:g}° about its vertical axis, so that its right "
            "edge, as seen from the probe, comes nearer to the probe."
        )
    return (
        f"Without turning it sideways, tilt the array by about {after_deg[1]:g}°, so that its top "
        "edge comes nearer to the probe."
    )


def _extent_wavelengths(bench: Bench, axis: int) -> float:
    extent_mm = np.ptp(positions_mm(bench.array)[:, axis])
    return float(extent_mm * bench.frequency_hz / SPEED_OF_LIGHT_MM_S)


def _turn_deg(bench: Bench, axis: int, span_deg: float) -> float:
    """For the whole array, since a channel may lead to an element that is not active."""
    sine = min(span_deg / 360 / _extent_wavelengths(bench, axis), 1.0)
    return min(math.degrees(math.asin(sine)), LARGEST_TURN_DEG)


def _hand_turn(bench: Bench, axis: int) -> Turn:
    angle_deg = _turn_deg(bench, axis, HAND_SPAN_DEG)
    return Turn(axis, max(round(angle_deg, 0 if angle_deg > 5 else 1), 0.1), by_hand=True)


def _motor_turn(bench: Bench, axis: int) -> Turn:
    """To the side on which the soft limits leave room, in the 0.1° steps that controllers show."""
    table, name = bench.turntable, AXES[axis]
    steps = steps_across(positions_mm(bench.array), axis)
    widest_deg = POWER_SPAN_DEG if bench.power_only else SPAN_DEG
    span_deg = min(max(360 * steps / (steps + GUARD_STEPS), SPAN_DEG), widest_deg)
    wanted_deg = _turn_deg(bench, axis, span_deg)
    low, high = getattr(table, f"{name}_limits_deg")
    boresight_deg = getattr(table, f"boresight_{name}_deg")
    up, down = (min(wanted_deg, room) for room in (high - boresight_deg, boresight_deg - low))
    size_deg = math.floor(10 * max(up, down) - 1e-6) / 10
    if max(up, down) < SMALLEST_SHARE * wanted_deg:
        raise InputError(
            f"The map needs a turn of about {wanted_deg:.1f}° in {name}, and "
            f"<key turntable.{name}_limits_deg> allows only {max(up, down):g}° from boresight."
        )
    if table is not None and size_deg < 2 * table.tolerance_deg:
        raise InputError(
            f"The map needs a turn of only {max(up, down):.2f}° in {name}, which "
            f"<key turntable.tolerance_deg> = {table.tolerance_deg:g} would hardly tell from none. "
            "Set a smaller tolerance."
        )
    return Turn(axis, size_deg * getattr(table, f"{name}_sign") * (1 if up >= down else -1))

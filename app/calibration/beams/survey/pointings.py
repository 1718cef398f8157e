"""Where a survey points the array, after the small turns of its channel map.

An axis's angle counts from its boresight reading, with the bench's sign.
"""

import numpy as np

from allon.bench.bench import Bench
from allon.bench.instruments import TurntableSettings
from allon.calibration.beams.channel_map.plan import AXES, Angles
from allon.calibration.beams.geometry import (
    active_positions_mm,
    axis_angles_deg,
    axis_directions,
    direction_angles_deg,
)
from allon.common.arrays import Floats
from allon.common.errors import InputError

WIDEST_DEG = 54.0
INNER_RING_DEG = 28.0
LEAST_REACH_DEG = 10.0
CLEARANCE_DEG = 3.0
"""From the soft limits, so that a pointing can be approached from either side."""
LEAST_APART_DEG = 2.0


def wide_aims_deg(table: TurntableSettings, axes: list[int]) -> tuple[Angles, ...]:
    """Four directions at 28° and eight at 54°, or eight along one axis, and then one again.

    They shrink on each side on which the soft limits are nearer. The last repeats an earlier
    pointing, and is approached from the other side to show the backlash.
    """
    room = np.array([_room_deg(table, axis) if axis in axes else (0, 0) for axis in (0, 1)])
    reach = np.clip(room - CLEARANCE_DEG, 0, WIDEST_DEG)
    for axis in axes:
        if reach[axis].max() < LEAST_REACH_DEG:
            raise InputError(
                f"A survey needs {LEAST_REACH_DEG + CLEARANCE_DEG:g}° on one side of boresight, "
                f"and <key turntable.{AXES[axis]}_limits_deg> allows only {room[axis].max():g}°."
            )
    if len(axes) == 2:
        rings = [_ring(INNER_RING_DEG, range(45, 360, 90)), _ring(WIDEST_DEG, range(0, 360, 45))]
        wanted = axis_angles_deg(table.mount, np.vstack(rings))
    else:
        wanted = np.outer([1, 2, 3, 4, -1, -2, -3, -4], [WIDEST_DEG / 4] * 2)
    chosen = [np.zeros(2)]
    for angles in np.round(wanted * np.where(wanted < 0, *reach.T) / WIDEST_DEG):
        if np.linalg.norm(chosen - angles, axis=1).min() >= LEAST_APART_DEG:
            chosen.append(angles)
    clearances = [np.min((room + np.outer(angles, (1, -1)))[axes]) for angles in chosen]
    again = chosen[np.argmax(np.minimum(clearances, CLEARANCE_DEG))]
    aims = direction_angles_deg(axis_directions(table.mount, [*chosen[1:], again]))
    return tuple((azimuth, elevation) for azimuth, elevation in (aims.round(9) + 0.0).tolist())


def lacks_elevation(bench: Bench) -> bool:
    """Whether the array has a height, which the turntable cannot turn."""
    has_axis = bench.turntable is not None and bench.turntable.elevation_axis is not None
    return not has_axis and bool(np.ptp(active_positions_mm(bench.array)[:, 1]))


def _ring(off_boresight_deg: float, headings_deg: range) -> Floats:
    off, headings = np.radians(off_boresight_deg), np.radians(headings_deg)
    u, v = np.sin(off) * np.cos(headings), np.sin(off) * np.sin(headings)
    return np.column_stack([u, v, np.full(len(u), np.cos(off))])


def _room_deg(table: TurntableSettings, axis: int) -> tuple[float, float]:
    """How far the axis may turn to negative angles, and to positive ones."""
    name = AXES[axis]
    low, high = getattr(table, f"{name}_limits_deg")
    boresight_deg = getattr(table, f"boresight_{name}_deg")
    below, above = boresight_deg - low, high - boresight_deg
    return (below, above) if getattr(table, f"{name}_sign") > 0 else (above, below)

"""Where the elements are, and the path from each to the probe."""

import numpy as np
from numpy.typing import ArrayLike

from allon.bench.array import ArraySettings
from allon.bench.instruments import MOUNTS
from allon.common.arrays import Complexes, Floats

SPEED_OF_LIGHT_MM_S = 299_792_458e3


def positions_mm(array: ArraySettings) -> Floats:
    """x (right) and y (up) of every element, active or not, as seen from the probe."""
    if array.positions_mm:
        return np.array(array.positions_mm)
    rows, columns = array.rows or 1, array.columns or 1
    row, column = np.divmod(np.arange(array.size), columns)
    x = (column - (columns - 1) / 2) * (array.pitch_x_mm or 0.0)
    y = ((rows - 1) / 2 - row) * (array.pitch_y_mm or 0.0)
    return np.column_stack([x, y])


def active_positions_mm(array: ArraySettings) -> Floats:
    return np.asarray(positions_mm(array)[np.array(array.elements) - 1])


def directions(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Unit vectors (u, v, w) towards the probe, along the last axis."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    return np.stack([np.sin(azimuth) * level, np.sin(elevation), np.cos(azimuth) * level], axis=-1)


def direction_angles_deg(towards: Floats) -> Floats:
    """The inverse of `directions`: azimuth and elevation, along the last axis."""
    u, v, w = np.moveaxis(towards, -1, 0)
    return np.asarray(np.degrees(np.stack([np.arctan2(u, w), np.arctan2(v, np.hypot(u, w))], -1)))


def axis_directions(mount: str, angles_deg: ArrayLike) -> Floats:
    """As `directions`, for pairs of the turntable's angles. The other mount exchanges u and v."""
    azimuth, elevation = np.moveaxis(np.asarray(angles_deg), -1, 0)
    if mount == MOUNTS[0]:
        return directions(azimuth, elevation)
    return directions(elevation, azimuth)[..., [1, 0, 2]]


def axis_angles_deg(mount: str, towards: Floats) -> Floats:
    """The inverse of `axis_directions`."""
    if mount == MOUNTS[0]:
        return direction_angles_deg(towards)
    return direction_angles_deg(towards[..., [1, 0, 2]])[..., ::-1]


def path_factors(
    positions: Floats,
    frequency_hz: ArrayLike,
    towards: Floats,
    distance_m: float | None = None,
    ahead_mm: float = 0.0,
) -> Complexes:
    """Each element's path to the probe over one of `distance_m`, with elements on the last axis.

    The elements lie in a plane `ahead_mm` in front of the point about which they turn.
    Either the frequency or the direction may be a list. No distance means a plane wave.
    """
    wavenumber = 2 * np.pi * np.asarray(frequency_hz, dtype=float)[..., None] / SPEED_OF_LIGHT_MM_S
    nearer = towards[..., :2] @ positions.T + towards[..., 2:] * ahead_mm
    if distance_m is None:
        return np.asarray(np.exp(1j * wavenumber * (nearer - ahead_mm)))
    centre = 1000 * distance_m
    radius = centre + ahead_mm
    length = np.sqrt(radius**2 - 2 * radius * nearer + np.sum(positions**2, axis=1) + ahead_mm**2)
    return np.asarray(centre / length * np.exp(1j * wavenumber * (centre - length)))

"""Between the array's terms and the hardware's: elements and channels, angles and axes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.bench.instruments import MOUNTS, TurntableSettings
from allon.calibration.beams.geometry import (
    axis_angles_deg,
    axis_directions,
    direction_angles_deg,
    directions,
)
from allon.calibration.measurement import OFF
from allon.common.arrays import Bools, Ints
from allon.common.errors import InputError
from allon.drivers.protocols import ChannelState, Position

ASSUMED_BACKLASH_DEG = 1.0


@dataclass(frozen=True, eq=False)
class State:
    """One value for each active element."""

    phase_codes: Ints
    attenuator_codes: Ints | None = None
    corrected: bool = False


class ChannelLayout:
    """Applies the bench's channel map. Inactive elements are off."""

    def __init__(self, bench: Bench) -> None:
        self._size = bench.array.size
        channels = np.array(bench.beamformer.channel_map or range(1, self._size + 1)) - 1
        self._channels = channels[np.array(bench.array.elements) - 1]
        # Attenuation and enable are the same in nearly every state.
        self._full_gain = (0,) * self._size
        self._active_on = self._by_channel(self._channels >= 0)

    def channel_state(self, state: State) -> ChannelState:
        codes, attenuations, enabled = state.phase_codes, self._full_gain, self._active_on
        if state.attenuator_codes is not None:
            attenuations = self._by_channel(state.attenuator_codes)
        if codes.min() == OFF:
            codes, enabled = np.maximum(codes, 0), self._by_channel(codes != OFF)
        return ChannelState(self._by_channel(codes), attenuations, enabled)

    def _by_channel(self, values: Ints | Bools) -> tuple[Any, ...]:
        spread = np.zeros(self._size, dtype=values.dtype)
        spread[self._channels] = values
        return tuple(spread.tolist())


def axis_position(table: TurntableSettings, azimuth_deg: float, elevation_deg: float) -> Position:
    """Refuses angles that the table cannot reach, so that a scan is checked before it starts."""
    if elevation_deg and table.elevation_axis is None:
        raise InputError(
            "The turntable has no <key elevation_axis>: scan the horizontal plane only."
        )
    if _axes_differ(table, azimuth_deg, elevation_deg):
        towards = directions(azimuth_deg, elevation_deg)
        azimuth_deg, elevation_deg = axis_angles_deg(table.mount, towards).tolist()
    position = Position(
        table.boresight_azimuth_deg + table.azimuth_sign * azimuth_deg,
        table.boresight_elevation_deg + table.elevation_sign * elevation_deg,
    )
    for name, angle, (low, high) in (
        ("azimuth", position.azimuth_deg, table.azimuth_limits_deg),
        ("elevation", position.elevation_deg, table.elevation_limits_deg),
    ):
        if not low <= angle <= high:
            raise InputError(
                f"The {name} axis would have to go to {angle:g}°, outside its soft limits "
                f"(<key turntable.{name}_limits_deg>, {low:g} to {high:g})."
            )
    return position


def run_up(
    table: TurntableSettings,
    here: Position,
    target: Position,
    last: Position | None,
    *,
    run_up_deg: float | None = None,
) -> Position:
    """Where to go first, so that each axis reaches `target` with the array's angle rising.

    The gears then always bear on the same side, and their backlash cancels. `last` is the latest
    target that was reached that way. The result is `target` itself if no detour is needed.
    `run_up_deg` replaces the bench's backlash: negative from lower angles, positive from higher.
    """
    angles_deg = []
    for name in ("azimuth", "elevation"):
        now, end = (getattr(position, f"{name}_deg") for position in (here, target))
        play_deg = getattr(table, f"{name}_backlash_deg")
        play_deg = ASSUMED_BACKLASH_DEG if play_deg is None else play_deg
        forwards = getattr(table, f"{name}_sign")
        if run_up_deg is not None:
            play_deg, forwards = abs(run_up_deg), -forwards if run_up_deg > 0 else forwards
        before = getattr(last, f"{name}_deg", math.nan)
        bears = abs(now - before) <= table.tolerance_deg and forwards * (end - before) >= 0
        is_taken_up = (bears and run_up_deg is None) or forwards * (end - now) >= play_deg
        if play_deg and not is_taken_up and getattr(table, f"{name}_axis"):
            low, high = getattr(table, f"{name}_limits_deg")
            end = min(max(end - forwards * (play_deg + 2 * table.tolerance_deg), low), high)
        angles_deg.append(end)
    return Position(*angles_deg)


def reach_deg(table: TurntableSettings) -> list[list[float]]:
    """The least and the greatest angle off boresight, of the azimuth and of the elevation."""
    corners = map(Position, table.azimuth_limits_deg, table.elevation_limits_deg)
    return [sorted(ends) for ends in zip(*(_turned_deg(table, c) for c in corners), strict=True)]


def loading_position(table: TurntableSettings) -> Position:
    """Where units are mounted. An axis without a loading angle goes to boresight."""
    azimuth_deg, elevation_deg = table.loading_azimuth_deg, table.loading_elevation_deg
    return Position(
        table.boresight_azimuth_deg if azimuth_deg is None else azimuth_deg,
        table.boresight_elevation_deg if elevation_deg is None else elevation_deg,
    )


def off_boresight(table: TurntableSettings, position: Position) -> tuple[float, float]:
    """The array's azimuth and elevation in degrees, when the axes read `position`."""
    azimuth_deg, elevation_deg = _turned_deg(table, position)
    if _axes_differ(table, azimuth_deg, elevation_deg):
        towards = axis_directions(table.mount, (azimuth_deg, elevation_deg))
        azimuth_deg, elevation_deg = direction_angles_deg(towards).tolist()
    return azimuth_deg, elevation_deg


def _axes_differ(table: TurntableSettings, azimuth_deg: float, elevation_deg: float) -> bool:
    """Whether the axes' angles are not the array's: on the other mount, off the two cuts."""
    return table.mount != MOUNTS[0] and azimuth_deg != 0 and elevation_deg != 0


def _turned_deg(table: TurntableSettings, position: Position) -> tuple[float, float]:
    """How far each axis is from its zero."""
    return (
        table.azimuth_sign * (position.azimuth_deg - table.boresight_azimuth_deg) + 0.0,
        table.elevation_sign * (position.elevation_deg - table.boresight_elevation_deg) + 0.0,
    )

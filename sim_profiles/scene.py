"""What the simulated instruments share: the array's present state, and the axes that point it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.propagation import on_azimuth_table

FULL_SPEED_DEG_PER_S = 6.0
_LAG_S = 0.05
"""A move waits this long at most for someone to see that it has begun."""
_BUSY_OWED_S = 2.0
_FINEST_POINTS = 2001
"""A longer sweep is interpolated, which keeps the memory for its paths small."""


@dataclass
class _Move:
    start_deg: float
    end_deg: float
    began: float
    duration_s: float
    lagging: bool
    stalls: bool
    seen_busy: bool = False


class Axis:
    """However quick a move, the busy flag shows it once, and may first deny it once."""

    def __init__(self, position_deg: float, speed: float, backlash_deg: float = 0.0) -> None:
        self.rate_deg_per_s = FULL_SPEED_DEG_PER_S
        self.moves = 0
        self._speed = speed
        self._rest_deg = self._load_deg = position_deg
        self._backlash_deg = backlash_deg
        self._move: _Move | None = None

    @property
    def position_deg(self) -> float:
        if (move := self._move) is None:
            return self._rest_deg
        elapsed_s = time.monotonic() - move.began
        if elapsed_s < move.duration_s:
            return move.start_deg + (move.end_deg - move.start_deg) * elapsed_s / move.duration_s
        return move.end_deg if move.seen_busy or elapsed_s > _LAG_S else move.start_deg

    @property
    def load_deg(self) -> float:
        """Where the array really is. It stays behind until the motor has taken up the play."""
        motor_deg, half_deg = self.position_deg, self._backlash_deg / 2
        return min(max(self._load_deg, motor_deg - half_deg), motor_deg + half_deg)

    @property
    def moving(self) -> bool:
        """Whether the motor is driven, whatever the busy flag says."""
        if (move := self._move) is None:
            return False
        least_s = 0 if move.seen_busy else _LAG_S
        return move.stalls or time.monotonic() - move.began < max(move.duration_s, least_s)

    def seek(self, target_deg: float, *, lags: bool, fault: str = "") -> None:
        """A "stall" or a "limit" ends the move halfway; a stalled motor keeps pushing."""
        start_deg, self._load_deg = self.position_deg, self.load_deg
        end_deg = (start_deg + target_deg) / 2 if fault else target_deg
        duration_s = math.fabs(end_deg - start_deg) / self.rate_deg_per_s / self._speed
        self._move = _Move(start_deg, end_deg, time.monotonic(), duration_s, lags, fault == "stall")
        self.moves += 1

    def poll_busy(self) -> bool:
        if (move := self._move) is None:
            return False
        elapsed_s = time.monotonic() - move.began
        lagging, move.lagging = move.lagging, False
        if lagging and elapsed_s < _LAG_S:
            return False
        owed, move.seen_busy = not move.seen_busy and elapsed_s < _BUSY_OWED_S, True
        return owed or self.moving

    def stop(self) -> None:
        self.place(self.position_deg)

    def place(self, position_deg: float) -> None:
        """Put the axis somewhere at once."""
        self._load_deg = self.load_deg
        self._rest_deg, self._move = position_deg, None


@dataclass(frozen=True, eq=False)
class Registers:
    """One value for each channel of the beamformer."""

    phase: Ints
    attenuation: Ints | Floats
    """In steps. Hardware whose codes are not equal steps gives fractions."""
    enable: Ints

    @classmethod
    def at_power_on(cls, size: int) -> "Registers":
        zeros = np.zeros(size, dtype=np.int64)
        return cls(zeros, zeros, zeros + 1)


class Scene:
    def __init__(self, physics: Physics, speed: float) -> None:
        self.physics = physics
        self.speed = speed
        self.bench = physics.profile.bench
        self.radiating = Registers.at_power_on(self.bench.array.size)
        table = self.bench.turntable
        self._range = truth = physics.profile.true_range
        starts = (table.boresight_azimuth_deg, table.boresight_elevation_deg) if table else (0, 0)
        self.azimuth = Axis(starts[0], speed, truth.azimuth_backlash_deg or 0.0)
        self.elevation = Axis(starts[1], speed, truth.elevation_backlash_deg or 0.0)
        self._elements = np.arange(1, self.bench.array.size + 1, dtype=np.int64)
        self._channels = np.array(self.bench.beamformer.channel_map or self._elements) - 1

    @property
    def wired_axes(self) -> dict[str, Axis]:
        """By the controller's names for them."""
        if (table := self.bench.turntable) is None:
            return {}
        named = ((table.azimuth_axis, self.azimuth), (table.elevation_axis, self.elevation))
        return {name: axis for name, axis in named if name is not None}

    @property
    def angles_deg(self) -> tuple[float, float]:
        """The array's true azimuth and elevation, off its own normal."""
        azimuth = self.azimuth.load_deg - (self._range.boresight_azimuth_deg or 0.0)
        elevation = self.elevation.load_deg - (self._range.boresight_elevation_deg or 0.0)
        if (table := self.bench.turntable) is not None:
            azimuth, elevation = table.azimuth_sign * azimuth, table.elevation_sign * elevation
        if self._range.mount == "elevation-over-azimuth":
            return on_azimuth_table(azimuth, elevation)
        return azimuth, elevation

    def response(self, frequencies_hz: Floats, power_dbm: float | None = None) -> Complexes:
        """The noise-free transmission just now, over a sweep of rising or equal frequencies.

        `power_dbm`, by default the bench's, drives the array's amplifiers.
        """
        first, last = frequencies_hz[0], frequencies_hz[-1]
        if first == last:
            return np.repeat(self._response(frequencies_hz[:1], power_dbm), len(frequencies_hz))
        if len(frequencies_hz) <= _FINEST_POINTS:
            return self._response(frequencies_hz, power_dbm)
        coarse_hz = np.linspace(first, last, _FINEST_POINTS, dtype=np.float64)
        coarse = self._response(coarse_hz, power_dbm)
        return np.asarray(np.interp(frequencies_hz, coarse_hz, coarse))

    def _response(self, frequencies_hz: Floats, power_dbm: float | None) -> Complexes:
        azimuth_deg, elevation_deg = self.angles_deg
        self.physics.stand_at(azimuth_deg, elevation_deg)
        return self.physics.response(
            self.radiating.phase[self._channels],
            attenuation=self.radiating.attenuation[self._channels],
            enabled=self.radiating.enable[self._channels],
            elements=self._elements,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            frequencies_hz=frequencies_hz,
            power_dbm=power_dbm,
        )

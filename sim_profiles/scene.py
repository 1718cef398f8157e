"""What the simulated instruments share: the array's present state and where it points."""

from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.sim_profiles.axis import Axis
from allon.sim_profiles.physics import Physics

_FINEST_POINTS = 2001
"""A longer sweep is interpolated, which keeps the memory for its paths small."""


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
        self.azimuth = Axis(table.boresight_azimuth_deg if table else 0.0, speed)
        self.elevation = Axis(table.boresight_elevation_deg if table else 0.0, speed)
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
        """The array's own azimuth and elevation, from boresight."""
        azimuth, elevation = self.azimuth.position_deg, self.elevation.position_deg
        if (table := self.bench.turntable) is None:
            return azimuth, elevation
        return (
            table.azimuth_sign * (azimuth - table.boresight_azimuth_deg),
            table.elevation_sign * (elevation - table.boresight_elevation_deg),
        )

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

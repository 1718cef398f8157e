"""The whole bench, as its file describes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.bench.array import ArraySettings
from allon.bench.instruments import BeamformerSettings, TurntableSettings, VnaSettings
from allon.bench.limits import Limits
from allon.bench.shaping import Shaping
from allon.common.arrays import Floats
from allon.common.settings import Section, SettingError, setting


@dataclass(frozen=True, kw_only=True)
class SweepSettings(Section):
    start_hz: float = setting("Start", "The lowest frequency.", low=1e3, high=1.5e12)
    stop_hz: float = setting("Stop", "The highest frequency.", low=1e3, high=1.5e12)
    points: int = setting("Points", "Frequencies, evenly spaced.", low=2, high=1601)

    def check(self) -> None:
        if self.stop_hz <= self.start_hz:
            raise SettingError("stop_hz", self.stop_hz, f"above start_hz, {self.start_hz:g}")


@dataclass(frozen=True, kw_only=True)
class ProbeSettings(Section):
    distance_m: float | None = setting(
        "Probe distance",
        "From the array's centre, to remove the spherical path. Leave out for a plane wave.",
        default=None,
        low=0.001,
        high=1e4,
    )


@dataclass(frozen=True, kw_only=True)
class Bench(Section):
    """An array, the instruments around it and the limits by which it is judged."""

    frequency_hz: float = setting(
        "Frequency", "The frequency for which the array is corrected.", low=1e3, high=1.5e12
    )
    array: ArraySettings = setting("Array")
    vna: VnaSettings = setting("VNA")
    beamformer: BeamformerSettings = setting("Beamformer")
    turntable: TurntableSettings | None = setting(
        "Turntable", "Without it the operator points the array by hand.", default=None
    )
    sweep: SweepSettings | None = setting(
        "Sweep", "With it each state yields a band of frequencies.", default=None
    )
    probe: ProbeSettings = setting("Probe", factory=ProbeSettings)
    correction: Shaping = setting("Correction", factory=Shaping)
    limits: Limits = setting("Verdict limits", factory=Limits)

    @property
    def frequencies_hz(self) -> Floats:
        """Those of each reading."""
        if self.sweep is None:
            return np.array([self.frequency_hz])
        start, stop, points = self.sweep.start_hz, self.sweep.stop_hz, self.sweep.points
        return np.linspace(start, stop, points, dtype=np.float64)

    @cached_property
    def main_index(self) -> int:
        """Where `frequency_hz` lies among `frequencies_hz`."""
        return int(np.argmin(np.abs(self.frequencies_hz - self.frequency_hz)))

    def check(self) -> None:
        nearest = float(self.frequencies_hz[self.main_index])
        if abs(nearest - self.frequency_hz) > 1e-6 * nearest:
            allowed = f"one of the sweep's points; the nearest is {nearest:.10g}"
            raise SettingError("frequency_hz", self.frequency_hz, allowed)
        channels, size = self.beamformer.channel_map, self.array.size
        if channels is not None and sorted(channels) != list(range(1, size + 1)):
            allowed = f"a list that holds each channel from 1 to {size} once"
            raise SettingError("beamformer.channel_map", channels, allowed)

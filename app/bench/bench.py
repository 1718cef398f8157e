"""The whole bench, as its file describes it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from allon.bench.array import ArraySettings
from allon.bench.curve import check_curve
from allon.bench.gain_reference import GainReference
from allon.bench.gate import gate_requirement
from allon.bench.instruments import (
    INSTRUMENT_TITLES,
    BeamformerSettings,
    InstrumentSettings,
    ReceiverSettings,
    SourceSettings,
    TurntableSettings,
    VnaSettings,
)
from allon.bench.limits import Limits
from allon.bench.recipe import AcceptanceLimits, Recipe
from allon.bench.shaping import Shaping
from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.common.settings import Section, SettingError, setting

_SWEEP_OVERHEAD = 1.1
"""A point lasts a little over 1 / bandwidth."""
_STATE_OVERHEAD_S = 0.005
"""Setting a state and fetching a reading, on a wired network."""


@dataclass(frozen=True, kw_only=True)
class SweepSettings(Section):
    start_hz: float = setting("Start", "The lowest frequency.", low=1e3, high=1.5e12)
    stop_hz: float = setting("Stop", "The highest frequency.", low=1e3, high=1.5e12)
    points: int = setting("Points", "Frequencies, evenly spaced.", low=2, high=1601)
    gate_ns: float | None = setting(
        "Time gate",
        "The full width of a gate around the direct path, which removes echoes.",
        default=None,
        low=0.001,
        high=1e6,
    )

    def check(self) -> None:
        if self.stop_hz <= self.start_hz:
            raise SettingError("stop_hz", self.stop_hz, f"above <key start_hz>, {self.start_hz:g}")
        span_hz = self.stop_hz - self.start_hz
        if self.gate_ns and (
            allowed := gate_requirement(self.gate_ns, span_hz, span_hz / (self.points - 1))
        ):
            raise SettingError("gate_ns", self.gate_ns, allowed)


def _offset(label: str, help: str) -> float:
    offset_mm: float = setting(label, help, default=0.0, low=-1e4, high=1e4)
    return offset_mm


@dataclass(frozen=True, kw_only=True)
class ProbeSettings(Section):
    """The range's geometry. Right and up are as seen from the probe, at boresight."""

    distance_m: float | None = setting(
        "Probe distance",
        "From the array's face at boresight, to remove the spherical path.",
        default=None,
        low=0.001,
        high=1e4,
    )
    plane_wave: bool = setting(
        "Plane wave", "Instead of a distance: a compact range, or a far probe.", default=False
    )
    ahead_mm: float = _offset("Array ahead", "Of the turntable's axes, towards the probe.")
    aside_x_mm: float = _offset("Array to the right", "Its centre, from the turntable's axes.")
    aside_y_mm: float = _offset("Array above", "Its centre, from the turntable's axes.")

    def check(self) -> None:
        if self.distance_m is None:
            return
        if self.plane_wave:
            raise SettingError("plane_wave", True, "false beside <key probe.distance_m>")
        if self.ahead_mm <= -1000 * self.distance_m:
            allowed = f"above {-1000 * self.distance_m:g}, so that the probe is ahead of the axes"
            raise SettingError("ahead_mm", self.ahead_mm, allowed)


@dataclass(frozen=True, kw_only=True)
class Bench(Section):
    """An array, the instruments around it and the limits by which it is judged."""

    frequency_hz: float = setting(
        "Frequency", "The frequency for which the array is corrected.", low=1e3, high=1.5e12
    )
    array: ArraySettings = setting("Array")
    vna: VnaSettings | None = setting("VNA", "Measures gain and phase.", default=None)
    receiver: ReceiverSettings | None = setting(
        "Receiver", "Instead of a VNA: measures power only.", default=None
    )
    source: SourceSettings | None = setting(
        "Source",
        "A signal generator beside the receiver. Without it allon cannot switch RF.",
        default=None,
    )
    beamformer: BeamformerSettings = setting("Beamformer")
    turntable: TurntableSettings | None = setting(
        "Turntable", "Without it the operator points the array by hand.", default=None
    )
    sweep: SweepSettings | None = setting(
        "Sweep", "With it each state yields a band of frequencies.", default=None
    )
    probe: ProbeSettings = setting("Probe", factory=ProbeSettings)
    gain_reference: GainReference | None = setting(
        "Gain reference", "An antenna of known gain, as this range read it.", default=None
    )
    correction: Shaping = setting("Correction", factory=Shaping)
    limits: Limits = setting("Verdict limits", factory=Limits)
    recipe: Recipe | None = setting(
        "Recipe", "What is done with each unit in production.", default=None
    )
    acceptance: AcceptanceLimits = setting("Acceptance limits", factory=AcceptanceLimits)

    @property
    def frequencies_hz(self) -> Floats:
        """The frequencies at which each state is measured."""
        if self.sweep is None:
            return np.array([self.frequency_hz])
        start, stop, points = self.sweep.start_hz, self.sweep.stop_hz, self.sweep.points
        return np.linspace(start, stop, points, dtype=np.float64)

    @cached_property
    def main_index(self) -> int:
        """Where `frequency_hz` lies among `frequencies_hz`."""
        return int(np.argmin(np.abs(self.frequencies_hz - self.frequency_hz)))

    @property
    def instruments(self) -> dict[str, InstrumentSettings]:
        """The instruments that this bench has, by the names of their tables."""
        every = {name: getattr(self, name) for name in INSTRUMENT_TITLES}
        return {name: settings for name, settings in every.items() if settings is not None}

    @property
    def power_only(self) -> bool:
        """Whether readings have a size but no phase."""
        return self.receiver is not None or self.required_vna.power_only

    @property
    def meter_name(self) -> str:
        """The instrument that takes the readings: "vna" or "receiver"."""
        return "vna" if self.receiver is None else "receiver"

    @property
    def meter(self) -> VnaSettings | ReceiverSettings:
        """The settings of the instrument that takes the readings."""
        return self.receiver or self.required_vna

    @property
    def rf_name(self) -> str | None:
        """The instrument that switches RF: "vna", "source", or None if allon cannot switch it."""
        return next((name for name in ("vna", "source") if name in self.instruments), None)

    @property
    def required_vna(self) -> VnaSettings:
        """The VNA's settings, for code that cannot do without one."""
        if self.vna is None:
            raise InputError("The bench has no <key [vna]>.")
        return self.vna

    @property
    def power_dbm(self) -> float | None:
        """The source power, or None if allon does not set it."""
        source = self.source or self.vna
        return None if source is None else source.power_dbm

    @property
    def power_key(self) -> str | None:
        """The dotted key that sets `power_dbm`."""
        return None if self.rf_name is None else f"{self.rf_name}.power_dbm"

    @property
    def bandwidth_hz(self) -> float:
        """The VNA's IF bandwidth, or the receiver's resolution bandwidth."""
        if self.receiver is not None:
            return self.receiver.resolution_bandwidth_hz
        return self.required_vna.if_bandwidth_hz

    @property
    def bandwidth_key(self) -> str:
        """The dotted key that sets `bandwidth_hz`."""
        return "receiver.resolution_bandwidth_hz" if self.receiver else "vna.if_bandwidth_hz"

    def reading_seconds(self, *, band: bool = True) -> float:
        """An estimate for one state on real instruments: at every frequency, or at just one."""
        points = (len(self.frequencies_hz) if band else 1) * self.meter.averages
        sweep_s = _SWEEP_OVERHEAD * points / self.bandwidth_hz
        return sweep_s + self.beamformer.settle_s + _STATE_OVERHEAD_S

    def with_bandwidth(self, bandwidth_hz: float) -> Self:
        """The same bench with another `bandwidth_hz`."""
        return self.with_value(self.bandwidth_key, bandwidth_hz)

    def with_power(self, power_dbm: float) -> Self:
        """The same bench with another `power_dbm`."""
        if self.power_key is None:
            raise InputError("The bench has no <key [source]>, so allon cannot set the power.")
        return self.with_value(self.power_key, power_dbm)

    def with_value(self, key: str, value: object) -> Self:
        """The same bench with one setting changed, named by a key such as "array.phase_sign"."""
        first, *inner = key.split(".")
        for name in reversed(inner):
            value = {name: value}
        return self.changed(**{first: value})

    def check(self) -> None:
        self._check_instruments()
        self._check_recipe()
        nearest = float(self.frequencies_hz[self.main_index])
        if abs(nearest - self.frequency_hz) > 1e-6 * nearest:
            allowed = f"one of the sweep's points; the nearest is {nearest:.10g}"
            raise SettingError("frequency_hz", self.frequency_hz, allowed)
        channels, size = self.beamformer.channel_map, self.array.size
        if channels is not None and sorted(channels) != list(range(1, size + 1)):
            allowed = f"a list that holds each channel from 1 to {size} once"
            raise SettingError("beamformer.channel_map", channels, allowed)
        if (curve := self.beamformer.attenuator_curve) is not None:
            check_curve(curve, self.frequency_hz, self.array)
        if self.array.patterns is not None:
            self.array.patterns.check_suits(self.array.layout, self.frequency_hz)

    def _check_recipe(self) -> None:
        if (recipe := self.recipe) is None:
            return
        if recipe.scan and self.turntable is None:
            raise SettingError("recipe.scan", True, "false on a bench without a <key [turntable]>")
        if recipe.tune and not (self.array.attenuator_steps or self.correction.nulls):
            raise SettingError("recipe.tune", True, "false for an array without attenuators")
        pointing_deg = self.acceptance.max_pointing_error_deg
        if pointing_deg is not None and not recipe.scan:
            allowed = "left out unless <key recipe.scan> is true"
            raise SettingError("acceptance.max_pointing_error_deg", pointing_deg, allowed)
        if (gain_dbi := self.acceptance.min_gain_dbi) is not None and not recipe.verify:
            allowed = "left out unless <key recipe.verify> is true"
            raise SettingError("acceptance.min_gain_dbi", gain_dbi, allowed)
        sidelobe_db = self.acceptance.max_sidelobe_db
        if sidelobe_db is not None and not (recipe.scan or recipe.verify):
            allowed = "left out unless <key recipe.scan> or <key recipe.verify> is true"
            raise SettingError("acceptance.max_sidelobe_db", sidelobe_db, allowed)

    def _check_instruments(self) -> None:
        if self.receiver is None and self.vna is None:
            raise SettingError("vna", None, "given, unless the bench has a <key [receiver]>")
        for name, settings in (("receiver", self.receiver), ("source", self.source)):
            if settings is not None and self.vna is not None:
                allowed = "left out beside a <key [vna]>, with the rest of its table"
                raise SettingError(f"{name}.driver", settings.driver, allowed)
        if self.sweep is None:
            return
        if self.receiver is not None:
            allowed = (
                "left out with the rest of <key [sweep]>: a <key [receiver]> measures one frequency"
            )
            raise SettingError("sweep.points", self.sweep.points, allowed)
        if self.sweep.gate_ns is not None and self.power_only:
            allowed = "left out beside <key vna.power_only>: a time gate needs the readings' phase"
            raise SettingError("sweep.gate_ns", self.sweep.gate_ns, allowed)

"""The settings of each kind of instrument."""

import re
from dataclasses import dataclass
from typing import Any

from allon.bench import shared_keys as shared
from allon.bench.driver_options import TextCommands
from allon.common.settings import SettingError, setting

_AXES = {
    "emcenter": ("[1-9][AB]", 'a slot and an axis letter, such as "1A"'),
    "maturo-ncd": ("[0-9]{1,2}", 'a device number in quotes, such as "1"'),
}
_BORESIGHT = "The axis's true zero: what it reads when the array's normal is along the range."
_LIMITS = "Soft limits [lowest, highest], as the axis reads."
_LOADING = "What the axis reads where units are mounted. Default: boresight."
INSTRUMENT_TITLES = {
    "vna": "VNA",
    "receiver": "receiver",
    "source": "source",
    "beamformer": "beamformer",
    "turntable": "turntable",
}
"""Each instrument's name within a sentence, by its table in the bench file."""

MOUNTS = ("azimuth-over-elevation", "elevation-over-azimuth")
_PORTS = range(1, 5)


def _reading(label: str, help: str, default: object) -> Any:
    """A key in degrees, as an axis reads them."""
    return setting(label, help, default=default, low=-400, high=400)


def _backlash(label: str) -> Any:
    help = "The axis's play. Each position is approached from below, from beyond it. Default: 1°."
    return setting(label, help, default=None, low=0, high=10)


@dataclass(frozen=True, kw_only=True)
class TurntableSettings(shared.Connected):
    driver: str = setting(
        "Model", "The controller, or the name of an installed plug-in.", offered=tuple(_AXES)
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP)
    azimuth_axis: str = setting("Azimuth axis", 'EMCenter: slot and letter, "1A". NCD: "1".')
    elevation_axis: str | None = setting(
        "Elevation axis", "Leave out on a table with one axis.", default=None
    )
    mount: str = setting(
        "Mount",
        "Which axis rides on the other. The first named carries the array.",
        default=MOUNTS[0],
        choices=MOUNTS,
    )
    azimuth_sign: int = setting(
        "Azimuth sign", "-1 for an axis mounted the other way.", default=1, choices=(1, -1)
    )
    elevation_sign: int = setting(
        "Elevation sign", "-1 for an axis mounted the other way.", default=1, choices=(1, -1)
    )
    boresight_azimuth_deg: float = _reading("Boresight azimuth", _BORESIGHT, 0.0)
    boresight_elevation_deg: float = _reading("Boresight elevation", _BORESIGHT, 0.0)
    aligned: bool = setting(
        "Boresight is measured",
        "The boresight readings come from a survey, a laser or a mirror.",
        default=False,
    )
    azimuth_backlash_deg: float | None = _backlash("Azimuth backlash")
    elevation_backlash_deg: float | None = _backlash("Elevation backlash")
    azimuth_limits_deg: tuple[float, ...] = _reading("Azimuth limits", _LIMITS, (-90.0, 90.0))
    elevation_limits_deg: tuple[float, ...] = _reading("Elevation limits", _LIMITS, (-90.0, 90.0))
    loading_azimuth_deg: float | None = _reading("Loading azimuth", _LOADING, None)
    loading_elevation_deg: float | None = _reading("Loading elevation", _LOADING, None)
    speed_deg_per_s: float = setting(
        "Speed",
        "For estimates of time only. The controller keeps its own speed.",
        default=6.0,
        low=0.01,
        high=360,
    )
    tolerance_deg: float = setting(
        "Tolerance", "How near counts as arrived.", default=0.15, low=0.01, high=5
    )
    settle_s: float = setting(
        "Settling time", "The wait after each move.", default=0.0, low=0, high=600
    )
    stall_s: float = setting(
        "Stall time", "An axis that gets no nearer for so long has stalled.", default=5.0, low=0.05
    )
    command_gap_s: float | None = setting(
        "Pause after commands",
        "Default: 0.1 s on a maturo NCD, which loses commands that come faster; else none.",
        default=None,
        low=0,
        high=5,
    )
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)

    def check(self) -> None:
        super().check()
        pattern, example = _AXES.get(self.driver, (".+", "the plug-in's name for the axis"))
        for name in ("azimuth", "elevation"):
            axis, limits = getattr(self, f"{name}_axis"), getattr(self, f"{name}_limits_deg")
            if axis is not None and not re.fullmatch(pattern, axis):
                raise SettingError(f"{name}_axis", axis, example)
            if len(limits) != 2 or limits[0] > limits[1]:
                raise SettingError(f"{name}_limits_deg", limits, "[lowest, highest]")
            for key in (f"boresight_{name}_deg", f"loading_{name}_deg"):
                angle = getattr(self, key)
                if angle is not None and not limits[0] <= angle <= limits[1]:
                    within = f"within <key {name}_limits_deg>, {limits[0]:g} to {limits[1]:g}"
                    raise SettingError(key, angle, within)
        if self.loading_elevation_deg is not None and self.elevation_axis is None:
            allowed = "left out on a table without an <key elevation_axis>"
            raise SettingError("loading_elevation_deg", self.loading_elevation_deg, allowed)
        if self.elevation_axis == self.azimuth_axis:
            raise SettingError("elevation_axis", self.elevation_axis, "another axis than azimuth")


def _own_frequency(whose: str) -> Any:
    return setting(
        f"{whose} frequency",
        "Where the array converts the frequency. Default: the bench's frequency.",
        default=None,
        low=1e3,
        high=1.5e12,
    )


@dataclass(frozen=True, kw_only=True)
class VnaSettings(shared.Connected):
    driver: str = setting("Model", "The analyser's family.", choices=shared.VNA_DRIVERS)
    address: str = setting("Address", shared.ADDRESS_HELP)
    power_dbm: float = setting("Source power", "At the source port.", low=-120, high=30)
    if_bandwidth_hz: float = setting(
        "IF bandwidth", "Narrower is quieter and slower.", low=1, high=15e6
    )
    averages: int = setting("Averages", "Sweeps in each reading.", default=1, low=1, high=1024)
    parameter: str = setting(
        "Parameter",
        "The transmission path through the chamber.",
        default="S21",
        choices=tuple(f"S{to}{source}" for source in _PORTS for to in _PORTS if to != source),
    )
    power_only: bool = setting(
        "Use power only",
        "Ignore the phase of each reading, as for an array with its own frequency converter.",
        default=False,
    )
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings(shared.Connected):
    driver: str = setting(
        "Model",
        "A spectrum analyser, a PlutoSDR, or the name of an installed plug-in.",
        offered=(*shared.ANALYSER_DRIVERS, "pluto"),
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP, default="")
    frequency_hz: float | None = _own_frequency("Receiver")
    span_hz: float = setting(
        "Span",
        "0 reads the mean power at one frequency. More takes the highest peak in that span, "
        "for a tone that wanders.",
        default=0.0,
        low=0,
        high=1e10,
    )
    resolution_bandwidth_hz: float = setting(
        "Resolution bandwidth", "Narrower is quieter and slower.", default=1e3, low=1, high=1e7
    )
    reference_level_dbm: float = setting(
        "Reference level", "Above the strongest reading.", default=0.0, low=-130, high=30
    )
    attenuation_db: float = setting(
        "Attenuation", "At a spectrum analyser's input.", default=10.0, low=0, high=70
    )
    averages: int = setting("Averages", "Sweeps in each reading.", default=1, low=1, high=1024)
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)


@dataclass(frozen=True, kw_only=True)
class SourceSettings(shared.Connected):
    driver: str = setting(
        "Model",
        '"scpi" for a signal generator, or the name of an installed plug-in.',
        offered=("scpi",),
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP, default="")
    power_dbm: float = setting("Source power", "At the generator's output.", low=-120, high=30)
    frequency_hz: float | None = _own_frequency("Source")
    timeout_s: float = shared.timeout_key()
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)


@dataclass(frozen=True, kw_only=True)
class BeamformerSettings(shared.Connected):
    driver: str = setting(
        "Driver",
        '"text", "adar1000", or the name of an installed plug-in.',
        offered=("text", "adar1000"),
    )
    address: str = setting("Address", shared.PLUG_IN_ADDRESS_HELP, default="")
    settle_s: float = setting(
        "Settling time", "The wait after each new state.", default=0.0, low=0, high=60
    )
    timeout_s: float = shared.timeout_key()
    channel_map: tuple[int, ...] | None = setting(
        "Channel map",
        "The channel, counted from 1, of element 1, element 2 and so on. Default: the same number.",
        default=None,
        low=1,
    )
    attenuator_curve: tuple[tuple[float, ...], ...] | None = setting(
        "Attenuator curve",
        "The attenuators' measured gain and phase: the name of a file that <job tune> saved.",
        default=None,
    )
    visa_library: str = shared.visa_library_key()
    accept_model: str = shared.accept_model_key()
    commands: TextCommands = setting("Commands", "The text dialect.", factory=TextCommands)
    options: dict[str, Any] = setting("Options", shared.OPTIONS_HELP, factory=dict)


InstrumentSettings = (
    VnaSettings | ReceiverSettings | SourceSettings | BeamformerSettings | TurntableSettings
)

"""The settings of each kind of instrument."""

import re
from dataclasses import dataclass
from typing import Any

from allon.bench.addresses import SCPI_PORT, iio_address, visa_address
from allon.bench.dialect import TextCommands
from allon.common.settings import Section, SettingError, setting

INSTRUMENT_TITLES = {
    "vna": "VNA",
    "receiver": "receiver",
    "source": "source",
    "beamformer": "beamformer",
    "turntable": "turntable",
}
"""Each instrument's name within a sentence, by its table in the bench file."""

_ADDRESS = "Such as 192.168.1.20, localhost:5025 or COM3, or a VISA address."
_PLUG_IN_ADDRESS = _ADDRESS + " A plug-in may read it its own way."
_OPTIONS = "Settings that only this driver has."
_PORTS = range(1, 5)
_AXES = {
    "emcenter": ("[1-9][AB]", 'a slot and an axis letter, such as "1A"'),
    "maturo-ncd": ("[0-9]{1,2}", 'a device number in quotes, such as "1"'),
}
_VNA_DRIVERS = ("keysight-pna", "rohde-schwarz", "copper-mountain")
_ANALYSER_DRIVERS = ("keysight-x-series", "rohde-schwarz-fsv")
_IIO_DRIVERS = ("adar1000", "pluto")
_VISA_PORTS = dict.fromkeys(
    (*_VNA_DRIVERS, *_ANALYSER_DRIVERS, "scpi", "text", "emcenter"), SCPI_PORT
) | {"maturo-ncd": 200}
"""The drivers that use VISA, and the port that an address without one stands for."""


def _timeout() -> Any:
    return setting(
        "Timeout", "How long to wait for an ordinary reply.", default=3.0, low=0.01, high=600
    )


def _visa_library() -> Any:
    return setting(
        "VISA library",
        "auto takes the installed VISA library, or pyvisa-py if there is none or it is broken.",
        default="auto",
        choices=("auto", "installed", "pyvisa-py"),
    )


def _accept_model() -> Any:
    return setting(
        "Accept model",
        "Text from the identity of a model that allon does not know, such as N5999A. "
        "You vouch that it takes this driver's commands.",
        default="",
    )


def _own_frequency(whose: str) -> Any:
    return setting(
        f"{whose} frequency",
        "Where the array converts the frequency. Default: the bench's frequency.",
        default=None,
        low=1e3,
        high=1.5e12,
    )


def _complete_address(settings: "InstrumentSettings") -> None:
    """Replace the address as typed by the one that the driver opens. A plug-in's is left alone."""
    address = settings.address
    if settings.driver in _IIO_DRIVERS:
        address = iio_address(address)
    elif settings.driver in _VISA_PORTS:
        address = visa_address(address, _VISA_PORTS[settings.driver])
    object.__setattr__(settings, "address", address)


@dataclass(frozen=True, kw_only=True)
class VnaSettings(Section):
    driver: str = setting("Model", "The analyser's family.", choices=_VNA_DRIVERS)
    address: str = setting("Address", _ADDRESS)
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
    timeout_s: float = _timeout()
    visa_library: str = _visa_library()
    accept_model: str = _accept_model()

    def check(self) -> None:
        _complete_address(self)


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings(Section):
    driver: str = setting(
        "Model",
        "A spectrum analyser, a PlutoSDR, or the name of an installed plug-in.",
        offered=(*_ANALYSER_DRIVERS, "pluto"),
    )
    address: str = setting("Address", _PLUG_IN_ADDRESS, default="")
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
    timeout_s: float = _timeout()
    visa_library: str = _visa_library()
    accept_model: str = _accept_model()
    options: dict[str, Any] = setting("Options", _OPTIONS, factory=dict)

    def check(self) -> None:
        _complete_address(self)


@dataclass(frozen=True, kw_only=True)
class SourceSettings(Section):
    driver: str = setting(
        "Model",
        '"scpi" for a signal generator, or the name of an installed plug-in.',
        offered=("scpi",),
    )
    address: str = setting("Address", _PLUG_IN_ADDRESS, default="")
    power_dbm: float = setting("Source power", "At the generator's output.", low=-120, high=30)
    frequency_hz: float | None = _own_frequency("Source")
    timeout_s: float = _timeout()
    visa_library: str = _visa_library()
    accept_model: str = _accept_model()
    options: dict[str, Any] = setting("Options", _OPTIONS, factory=dict)

    def check(self) -> None:
        _complete_address(self)


@dataclass(frozen=True, kw_only=True)
class BeamformerSettings(Section):
    driver: str = setting(
        "Driver",
        '"text", "adar1000", or the name of an installed plug-in.',
        offered=("text", "adar1000"),
    )
    address: str = setting("Address", _PLUG_IN_ADDRESS, default="")
    settle_s: float = setting(
        "Settling time", "The wait after each new state.", default=0.0, low=0, high=60
    )
    timeout_s: float = _timeout()
    channel_map: tuple[int, ...] | None = setting(
        "Channel map",
        "The channel, counted from 1, of element 1, element 2 and so on. Default: the same number.",
        default=None,
        low=1,
    )
    attenuator_curve: tuple[tuple[float, ...], ...] | None = setting(
        "Attenuator curve",
        "The attenuators' measured gain and phase: the name of a file that `allon tune` saved.",
        default=None,
    )
    visa_library: str = _visa_library()
    accept_model: str = _accept_model()
    commands: TextCommands = setting("Commands", "The text dialect.", factory=TextCommands)
    options: dict[str, Any] = setting("Options", _OPTIONS, factory=dict)

    def check(self) -> None:
        _complete_address(self)


@dataclass(frozen=True, kw_only=True)
class TurntableSettings(Section):
    driver: str = setting(
        "Model", "The controller, or the name of an installed plug-in.", offered=tuple(_AXES)
    )
    address: str = setting("Address", _PLUG_IN_ADDRESS)
    azimuth_axis: str = setting("Azimuth axis", 'EMCenter: slot and letter, "1A". NCD: "1".')
    elevation_axis: str | None = setting(
        "Elevation axis", "Leave out on a table with one axis.", default=None
    )
    azimuth_sign: int = setting(
        "Azimuth sign", "-1 for an axis mounted the other way.", default=1, choices=(1, -1)
    )
    elevation_sign: int = setting(
        "Elevation sign", "-1 for an axis mounted the other way.", default=1, choices=(1, -1)
    )
    boresight_azimuth_deg: float = setting(
        "Boresight azimuth", "What the axis reads at boresight.", default=0.0, low=-400, high=400
    )
    boresight_elevation_deg: float = setting(
        "Boresight elevation", "What the axis reads at boresight.", default=0.0, low=-400, high=400
    )
    azimuth_limits_deg: tuple[float, ...] = setting(
        "Azimuth limits",
        "Soft limits [lowest, highest], as the axis reads.",
        default=(-90.0, 90.0),
        low=-400,
        high=400,
    )
    elevation_limits_deg: tuple[float, ...] = setting(
        "Elevation limits",
        "Soft limits [lowest, highest], as the axis reads.",
        default=(-90.0, 90.0),
        low=-400,
        high=400,
    )
    loading_azimuth_deg: float | None = setting(
        "Loading azimuth",
        "What the axis reads where units are mounted. Default: boresight.",
        default=None,
        low=-400,
        high=400,
    )
    loading_elevation_deg: float | None = setting(
        "Loading elevation",
        "What the axis reads where units are mounted. Default: boresight.",
        default=None,
        low=-400,
        high=400,
    )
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
    timeout_s: float = _timeout()
    visa_library: str = _visa_library()
    accept_model: str = _accept_model()
    options: dict[str, Any] = setting("Options", _OPTIONS, factory=dict)

    def check(self) -> None:
        _complete_address(self)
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
                    within = f"within {name}_limits_deg, {limits[0]:g} to {limits[1]:g}"
                    raise SettingError(key, angle, within)
        if self.loading_elevation_deg is not None and self.elevation_axis is None:
            allowed = "left out on a table without an elevation_axis"
            raise SettingError("loading_elevation_deg", self.loading_elevation_deg, allowed)
        if self.elevation_axis == self.azimuth_axis:
            raise SettingError("elevation_axis", self.elevation_axis, "another axis than azimuth")


InstrumentSettings = (
    VnaSettings | ReceiverSettings | SourceSettings | BeamformerSettings | TurntableSettings
)

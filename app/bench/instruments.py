"""The settings of the three instruments."""

import re
from dataclasses import dataclass
from typing import Any

from allon.bench.dialect import TextCommands
from allon.common.settings import Section, SettingError, setting

_ADDRESS = "A VISA address, such as TCPIP0::127.0.0.1::5025::SOCKET."
_TIMEOUT = "How long to wait for an ordinary reply."
_PORTS = range(1, 5)
_AXES = {
    "emcenter": ("[1-9][AB]", 'a slot and an axis letter, such as "1A"'),
    "maturo-ncd": ("[0-9]{1,2}", 'a device number in quotes, such as "1"'),
}


@dataclass(frozen=True, kw_only=True)
class VnaSettings(Section):
    driver: str = setting(
        "Model",
        "The analyser's family.",
        choices=("keysight-pna", "rohde-schwarz", "copper-mountain"),
    )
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
    timeout_s: float = setting("Timeout", _TIMEOUT, default=3.0, low=0.01, high=600)


@dataclass(frozen=True, kw_only=True)
class BeamformerSettings(Section):
    driver: str = setting("Driver", '"text", or the name of an installed plug-in.')
    address: str = setting("Address", _ADDRESS + " A plug-in may read it its own way.", default="")
    settle_s: float = setting(
        "Settling time", "The wait after each new state.", default=0.0, low=0, high=60
    )
    timeout_s: float = setting("Timeout", _TIMEOUT, default=3.0, low=0.01, high=600)
    channel_map: tuple[int, ...] | None = setting(
        "Channel map",
        "The channel, counted from 1, of element 1, element 2 and so on. Default: the same number.",
        default=None,
        low=1,
    )
    commands: TextCommands = setting("Commands", "The text dialect.", factory=TextCommands)
    options: dict[str, Any] = setting("Options", "Passed to a plug-in as they are.", factory=dict)


@dataclass(frozen=True, kw_only=True)
class TurntableSettings(Section):
    driver: str = setting("Model", "The controller.", choices=("emcenter", "maturo-ncd"))
    address: str = setting("Address", _ADDRESS)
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
    tolerance_deg: float = setting(
        "Tolerance", "How near counts as arrived.", default=0.15, low=0.01, high=5
    )
    settle_s: float = setting(
        "Settling time", "The wait after each move.", default=0.0, low=0, high=600
    )
    stall_s: float = setting(
        "Stall time", "An axis that gets no nearer for so long has stalled.", default=5.0, low=0.05
    )
    timeout_s: float = setting("Timeout", _TIMEOUT, default=3.0, low=0.01, high=600)

    def check(self) -> None:
        pattern, example = _AXES[self.driver]
        for name in ("azimuth", "elevation"):
            axis, limits = getattr(self, f"{name}_axis"), getattr(self, f"{name}_limits_deg")
            if axis is not None and not re.fullmatch(pattern, axis):
                raise SettingError(f"{name}_axis", axis, example)
            if len(limits) != 2 or limits[0] > limits[1]:
                raise SettingError(f"{name}_limits_deg", limits, "[lowest, highest]")
            boresight = getattr(self, f"boresight_{name}_deg")
            if not limits[0] <= boresight <= limits[1]:
                within = f"within {name}_limits_deg, {limits[0]:g} to {limits[1]:g}"
                raise SettingError(f"boresight_{name}_deg", boresight, within)
        if self.elevation_axis == self.azimuth_axis:
            raise SettingError("elevation_axis", self.elevation_axis, "another axis than azimuth")

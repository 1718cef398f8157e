"""The turntable's settings: its controller, how the axes are mounted and how far they may go."""

import re
from dataclasses import dataclass
from typing import Any

from allon.bench import shared_keys as shared
from allon.common.settings import SettingError, setting

_AXES = {
    "emcenter": ("[1-9][AB]", 'a slot and an axis letter, such as "1A"'),
    "maturo-ncd": ("[0-9]{1,2}", 'a device number in quotes, such as "1"'),
}
_BORESIGHT = "What the axis reads at boresight."
_LIMITS = "Soft limits [lowest, highest], as the axis reads."
_LOADING = "What the axis reads where units are mounted. Default: boresight."


def _reading(label: str, help: str, default: object) -> Any:
    """A key in degrees, as an axis reads them."""
    return setting(label, help, default=default, low=-400, high=400)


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
    azimuth_sign: int = setting(
        "Azimuth sign", "-1 for an axis mounted the other way.", default=1, choices=(1, -1)
    )
    elevation_sign: int = setting(
        "Elevation sign", "-1 for an axis mounted the other way.", default=1, choices=(1, -1)
    )
    boresight_azimuth_deg: float = _reading("Boresight azimuth", _BORESIGHT, 0.0)
    boresight_elevation_deg: float = _reading("Boresight elevation", _BORESIGHT, 0.0)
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
                    within = f"within {name}_limits_deg, {limits[0]:g} to {limits[1]:g}"
                    raise SettingError(key, angle, within)
        if self.loading_elevation_deg is not None and self.elevation_axis is None:
            allowed = "left out on a table without an <key elevation_axis>"
            raise SettingError("loading_elevation_deg", self.loading_elevation_deg, allowed)
        if self.elevation_axis == self.azimuth_axis:
            raise SettingError("elevation_axis", self.elevation_axis, "another axis than azimuth")

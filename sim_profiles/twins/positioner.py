"""What the turntable controllers have in common."""

from dataclasses import dataclass

from allon.sim_profiles.axis import FULL_SPEED_DEG_PER_S, Axis
from allon.sim_profiles.twins.twin import Twin

TRAVEL_DEG = (-200.0, 400.0)


class Refused(Exception):
    """A command that is answered with this error instead of being carried out."""


@dataclass
class Drive:
    """A controller's settings for one axis."""

    axis: Axis
    lower_deg: float
    upper_deg: float
    label_deg: float = 0.0
    """What the controller reads, less where the axis is."""
    fault_bits: int = 0

    @property
    def reading_deg(self) -> float:
        return self.axis.position_deg + self.label_deg


class TurntableTwin(Twin):
    needs_pauses = True
    """Whether it loses commands that come too fast, if its make does."""

    def power_on(self) -> None:
        table = self.scene.bench.turntable
        needed = (*table.azimuth_limits_deg, *table.elevation_limits_deg) if table else ()
        limits = min(*TRAVEL_DEG, *needed), max(*TRAVEL_DEG, *needed)
        self.drives = {name: Drive(axis, *limits) for name, axis in self.scene.wired_axes.items()}
        for drive in self.drives.values():
            drive.axis.stop()
            drive.axis.rate_deg_per_s = FULL_SPEED_DEG_PER_S

    def start_move(self, drive: Drive, target_deg: float, *, lags: bool) -> bool:
        """Whether the move will end at a limit switch."""
        fault = next((kind for kind in ("stall", "limit") if self.suffers(kind)), "")
        drive.axis.seek(target_deg - drive.label_deg, lags=lags, fault=fault)
        return fault == "limit"

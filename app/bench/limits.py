"""The limits by which a calibration is judged."""

from dataclasses import dataclass

from allon.common.settings import Section, SettingError, setting


@dataclass(frozen=True, kw_only=True)
class Limits(Section):
    weak_db: float = setting(
        "Weak below", "An element this far below the median is weak.", default=6.0, low=0, high=100
    )
    dead_db: float = setting(
        "Dead below", "An element this far below the median is dead.", default=20.0, low=0, high=200
    )
    sigma_warn_deg: float = setting(
        "Warn above sigma",
        "A typical element's phase uncertainty above this gives a warning.",
        default=4.0,
        low=0,
        high=30,
    )
    sigma_fail_deg: float = setting(
        "Fail above sigma",
        "A typical element's phase uncertainty above this fails the run.",
        default=10.0,
        low=0,
        high=30,
    )
    drift_deg: float = setting(
        "Phase drift",
        "The bench's phase may move this far during a run. Over 60% of it gives a warning.",
        default=20.0,
        low=0,
        high=360,
    )
    drift_db: float = setting(
        "Gain drift",
        "The bench's gain may move this far during a run. Over 60% of it gives a warning.",
        default=2.0,
        low=0,
        high=40,
    )
    compression_db: float = setting(
        "Compression",
        "The strongest reading may be compressed by this much.",
        default=1.0,
        low=0,
        high=20,
    )
    shifter_error_deg: float = setting(
        "Shifter error",
        "An rms error of the phase states above this gives a warning; three times it fails.",
        default=10.0,
        low=0,
        high=90,
    )
    change_percent: float = setting(
        "Change over a break",
        "States repeated after a break may differ by this much, beyond noise and a common factor.",
        default=4.0,
        low=0,
        high=100,
    )

    def check(self) -> None:
        if self.dead_db < self.weak_db:
            raise SettingError("dead_db", self.dead_db, f"at least <key weak_db>, {self.weak_db:g}")

"""The limits by which a calibration is judged."""

from dataclasses import dataclass

from allon.common.settings import Section, setting


@dataclass(frozen=True, kw_only=True)
class Limits(Section):
    weak_db: float = setting(
        "Weak below", "An element this far below the median is weak.", default=6.0, low=0, high=100
    )
    dead_db: float = setting(
        "Dead below", "An element this far below the median is dead.", default=20.0, low=0, high=200
    )

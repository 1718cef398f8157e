"""The codes of a designed beam, as a run stores them."""

import math
from dataclasses import dataclass

from allon.bench.shaping import Shaping
from allon.common.arrays import Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignedCodes:
    """An optimiser may end elsewhere on another machine, so these are kept once they are used."""

    shaping: Shaping
    aim_deg: tuple[float, float]
    """The beam's azimuth and elevation."""
    frequency_hz: float
    tuning: int
    """The number of the tuning whose gains or curve it was designed with, or 0."""
    phase_codes: Ints
    attenuator_codes: Ints
    sidelobe_db: float = math.nan
    """Of an optimal beam: the highest that is predicted within 70° of boresight."""
    lacks_nulls: bool = False
    """True for the codes at boresight of a correction whose nulls only steered beams can have."""

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two sets of codes if the later replaces the earlier."""
        description = self.shaping.description
        return description, self.aim_deg, self.frequency_hz, self.tuning, self.lacks_nulls


def angles_text(direction_deg: tuple[float, ...], pattern: str = "g") -> str:
    azimuth, elevation = direction_deg
    return f"({azimuth:z{pattern}}°, {elevation:z{pattern}}°)"

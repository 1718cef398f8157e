"""The directions that a pattern covers."""

from dataclasses import dataclass, replace

import numpy as np

from allon.bench.instruments import MOUNTS
from allon.calibration.beams.geometry import axis_angles_deg, direction_angles_deg, directions
from allon.common.arrays import Bools, Floats
from allon.common.errors import InputError
from allon.common.settings import Section, setting

DEFAULT_WITHIN_DEG = 60.0
WHOLE_SPAN_DEG = (-90.0, 90.0)
_ROUNDING_DEG = 1e-9


def unit_vectors(u: Floats, v: Floats) -> Floats:
    """Along the last axis. Beyond the horizon w is zero."""
    return np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], axis=-1)


@dataclass(frozen=True, kw_only=True)
class Region(Section):
    """What lies in a cone about boresight, in two spans of angles, and in the turntable's reach."""

    within_deg: float = setting("Within", default=DEFAULT_WITHIN_DEG, low=1, high=90)
    azimuth_deg: tuple[float, ...] = setting("Azimuth", default=WHOLE_SPAN_DEG, low=-90, high=90)
    elevation_deg: tuple[float, ...] = setting(
        "Elevation", default=WHOLE_SPAN_DEG, low=-90, high=90
    )
    reach_deg: tuple[tuple[float, ...], ...] | None = setting(
        "Reach", "Of the azimuth and the elevation axis.", default=None
    )
    elevation_over_azimuth: bool = setting("The turntable's mount", default=False)

    def check(self) -> None:
        for name, span in (("azimuth", self.azimuth_deg), ("elevation", self.elevation_deg)):
            if len(span) != 2 or span[1] - span[0] < 1:
                raise InputError(f"The region's {name} needs two angles that rise by 1° or more.")

    @classmethod
    def asked(
        cls,
        within_deg: float | None = None,
        azimuth_deg: tuple[float, float] | None = None,
        elevation_deg: tuple[float, float] | None = None,
    ) -> "Region":
        """Two spans take the place of the default cone. One alone cuts it."""
        if within_deg is None:
            within_deg = 90.0 if azimuth_deg and elevation_deg else DEFAULT_WITHIN_DEG
        return cls(
            within_deg=within_deg,
            azimuth_deg=WHOLE_SPAN_DEG if azimuth_deg is None else azimuth_deg,
            elevation_deg=WHOLE_SPAN_DEG if elevation_deg is None else elevation_deg,
        )

    def holds(self, towards: Floats) -> Bools:
        """For each unit vector."""
        own_deg, w = direction_angles_deg(towards), towards[..., 2]
        inside = (w > 0) & (w >= np.cos(np.radians(self.within_deg + _ROUNDING_DEG)))
        limits = [(own_deg, (self.azimuth_deg, self.elevation_deg))]
        if self.reach_deg is not None:
            axes_deg = axis_angles_deg(MOUNTS[1 if self.elevation_over_azimuth else 0], towards)
            limits.append((axes_deg, (self.reach_deg[0], self.reach_deg[1])))
        for angles_deg, spans_deg in limits:
            low, high = np.array(spans_deg).T
            inside &= (np.abs(np.clip(angles_deg, low, high) - angles_deg) <= _ROUNDING_DEG).all(-1)
        return np.asarray(inside)

    def covers(self, other: "Region") -> bool:
        """Whether it holds every direction of the other, on a grid of 1°."""
        angles_deg = np.arange(-89.0, 90.0)
        towards = directions(*np.meshgrid(angles_deg, angles_deg))
        return bool(self.holds(towards)[other.holds(towards)].all())

    @property
    def text(self) -> str:
        """For a sentence: "within 60° of boresight"."""
        parts = [f"at {name} {low:g}° to {high:g}°" for name, (low, high) in self.spans.items()]
        if self.within_deg < 90 or not parts:
            parts.insert(0, f"within {self.within_deg:g}° of boresight")
        if not self.covers(replace(self, reach_deg=None)):
            parts.append("as far as the turntable reaches")
        return ", ".join(parts)

    @property
    def flags(self) -> str:
        """The command line's flags that ask for it."""
        spans = (f"--{name} {low:g}:{high:g}" for name, (low, high) in self.spans.items())
        return " ".join([f"--within {self.within_deg:g}", *spans])

    @property
    def spans(self) -> dict[str, tuple[float, ...]]:
        """Those that narrow the region, by name."""
        spans = {"azimuth": self.azimuth_deg, "elevation": self.elevation_deg}
        return {name: span for name, span in spans.items() if span != WHOLE_SPAN_DEG}

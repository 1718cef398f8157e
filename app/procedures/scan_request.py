"""What a beam scan is asked to measure, and how long that takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import PLANES, Plane, in_plane
from allon.common.errors import InputError
from allon.procedures.hardware.mount import axis_position

MAX_ANGLES = 3601


@dataclass(frozen=True, kw_only=True)
class ScanRequest:
    planes: Sequence[Plane] | None = None
    """Default: each for which the turntable has an axis."""
    steers_deg: Sequence[float] = (0.0,)
    span_deg: tuple[float, float, float] = (-60.0, 60.0, 1.0)
    """From, to and step."""
    shaping: Shaping | None = None
    uncorrected: bool = True
    """Whether each beam is also measured without the correction, which doubles the readings."""
    bandwidth_hz: float | None = None
    """The IF bandwidth. Default: the bench's."""

    def __post_init__(self) -> None:
        if self.planes is not None and (not self.planes or set(self.planes) - set(PLANES)):
            raise InputError(f"The plane must be horizontal or vertical, not {self.planes}.")
        if not len(self.steers_deg):
            raise InputError("A scan needs at least one steering angle.")
        start, stop, step = self.span_deg
        if not (-180 <= start < stop <= 180 and (stop - start) / (MAX_ANGLES - 1) <= step < 360):
            raise InputError(
                f"The span {start:g}:{stop:g}:{step:g} must rise, within ±180°, "
                f"by a positive step that gives at most {MAX_ANGLES} angles."
            )

    @property
    def angles_deg(self) -> list[float]:
        start, stop, step = self.span_deg
        count = math.floor((stop - start) / step + 1e-9) + 1
        return [round(start + index * step, 6) for index in range(count)]

    def planes_on(self, bench: Bench) -> list[Plane]:
        """The planes to scan. Raises InputError if this bench's turntable cannot."""
        if (table := bench.turntable) is None:
            raise InputError("A beam scan needs a turntable, and this bench has no [turntable].")
        planes = self.planes or (PLANES if table.elevation_axis else PLANES[:1])
        for plane in planes:
            for angle in self.span_deg[:2]:
                axis_position(table, *in_plane(plane, angle))
        return list(dict.fromkeys(planes))

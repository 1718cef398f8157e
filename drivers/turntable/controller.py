"""What `Positioner` works with: a controller's commands, its axes, and each axis on its way."""

from dataclasses import dataclass
from typing import Protocol

from allon.bench.instruments import TurntableSettings
from allon.drivers.link import Link
from allon.drivers.models import is_identity
from allon.drivers.replies import BadReply

_IDENTITY_WAIT_S = 0.3
_START_LAG_S = 0.6  # a controller may report idle for so long after it took a move
_PROGRESS_DEG = 0.02


class Controller(Protocol):
    """One make's commands. An `axis` is the controller's own label for it."""

    link: Link
    resolution_deg: float
    """The step in which it reports angles."""

    def connect(self) -> str:
        """Open the link afresh, check that every axis exists, and return the identity."""

    def identify(self) -> str:
        """Check and return the identity on a link that is already open."""

    def angle_deg(self, axis: str) -> float: ...

    def is_busy(self, axis: str) -> bool: ...

    def fault(self, axis: str) -> str | None:
        """What the controller says is wrong with the axis."""

    def seek(self, axis: str, angle_deg: float) -> None:
        """Start an absolute move, which is safe to repeat."""

    def halt(self, axis: str) -> None:
        """Stop the axis, and make sure that the controller heard."""

    def halt_lines(self, axis: str) -> list[str]:
        """What stops the axis, for when no reply can be trusted."""


def check_no_other_instrument(link: Link) -> None:
    """Ask a newly opened link briefly who is there, and raise if it is another instrument.

    Silence or a garbled reply passes, and the link stays usable.
    """
    with link.exchange():
        reply = _brief_identity(link)
        objection = link.objection(reply) if is_identity(reply) else None
        if objection and _brief_identity(link) == reply:
            raise objection


def _brief_identity(link: Link) -> str:
    link.write("*IDN?")
    try:
        return link.read_if_any(_IDENTITY_WAIT_S) or ""
    except BadReply:
        return ""


@dataclass(frozen=True)
class TableAxis:
    """One axis of the bench's turntable, with its soft limits."""

    name: str
    label: str
    """As the controller knows it."""
    low_deg: float
    high_deg: float

    def __str__(self) -> str:
        return f"{self.name} axis ({self.label})"

    def excess_deg(self, angle_deg: float) -> float:
        """How far outside the soft limits."""
        return max(self.low_deg - angle_deg, angle_deg - self.high_deg, 0.0)


def axes_of(settings: TurntableSettings) -> list[TableAxis]:
    axes = [TableAxis("azimuth", settings.azimuth_axis, *settings.azimuth_limits_deg)]
    if settings.elevation_axis is not None:
        axes.append(TableAxis("elevation", settings.elevation_axis, *settings.elevation_limits_deg))
    return axes


class Travel:
    """The progress of one axis towards its target. Angles are as the axis reads, in degrees."""

    def __init__(
        self,
        axis: TableAxis,
        start_deg: float,
        target_deg: float,
        tolerance_deg: float,
        now_s: float,
    ) -> None:
        self.axis, self.target_deg, self.angle_deg = axis, target_deg, start_deg
        self.busy = False
        self._start_deg, self._tolerance_deg = start_deg, tolerance_deg
        self._nearest_deg = abs(start_deg - target_deg)
        self._progress_s = self._began_s = now_s
        self._awaiting_start = False

    def commanded(self, now_s: float) -> None:
        self._awaiting_start = True
        self._progress_s = self._began_s = now_s

    def observe(self, busy: bool, angle_deg: float, now_s: float) -> None:
        self.busy, self.angle_deg = busy, angle_deg
        moved = abs(angle_deg - self._start_deg) > _PROGRESS_DEG
        if busy or moved or now_s - self._began_s > _START_LAG_S:
            self._awaiting_start = False
        distance_deg = abs(angle_deg - self.target_deg)
        if distance_deg < self._nearest_deg - _PROGRESS_DEG or self.arrived:
            self._nearest_deg, self._progress_s = distance_deg, now_s

    @property
    def in_position(self) -> bool:
        return abs(self.angle_deg - self.target_deg) <= self._tolerance_deg + 1e-9

    @property
    def arrived(self) -> bool:
        # A step smaller than the tolerance is in position before it has even begun.
        return self.in_position and not self.busy and not self._awaiting_start

    @property
    def strayed(self) -> bool:
        """An axis that starts outside its limits may come back, but not go further."""
        allowed_deg = self.axis.excess_deg(self._start_deg) + max(self._tolerance_deg, 1.0)
        return self.axis.excess_deg(self.angle_deg) > allowed_deg

    def has_stalled(self, stall_s: float, now_s: float) -> bool:
        return not self._awaiting_start and now_s - self._progress_s > stall_s

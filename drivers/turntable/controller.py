"""What a positioner's controller must offer for `Positioner` to drive it."""

from typing import Protocol

from allon.common.errors import InstrumentError
from allon.drivers.link import Link
from allon.drivers.models import is_identity
from allon.drivers.replies import BadReply

_IDENTITY_WAIT_S = 0.3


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
        if is_identity(reply) and link.objection(reply) and _brief_identity(link) == reply:
            raise InstrumentError(link.objection(reply))


def _brief_identity(link: Link) -> str:
    link.write("*IDN?")
    try:
        return link.read_if_any(_IDENTITY_WAIT_S) or ""
    except BadReply:
        return ""

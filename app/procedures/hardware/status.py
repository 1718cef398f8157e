"""What is known of the instruments. It claims only what an instrument has confirmed."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class LinkStatus:
    connected: bool
    detail: str
    """The instrument's identity, or why there is none."""


@dataclass(frozen=True)
class Status:
    rf: Literal["on", "off", "unknown", "external"] = "unknown"
    """It is "external" on a bench with neither a VNA nor a source, where allon cannot switch RF."""
    array: Literal["raw", "corrected", "unknown"] = "unknown"
    links: dict[str, LinkStatus] = field(default_factory=dict)
    """By the names in `Bench.instruments`."""
    pointing_deg: tuple[float, float] | None = None
    """Azimuth and elevation off boresight."""
    alarms: tuple[str, ...] = ()
    """Why the chamber may not be safe. Each ends when its instrument confirms that it is."""

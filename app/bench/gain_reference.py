"""An antenna of known gain as the range read it, and the conditions under which that holds."""

from dataclasses import dataclass
from typing import Any

from allon.common.settings import Section, setting

GAIN_LIMITS_DBI = (-30.0, 70.0)


def gain_key() -> Any:
    help = "From its calibration sheet, at the bench's frequency."
    return setting("Antenna's gain", help, low=GAIN_LIMITS_DBI[0], high=GAIN_LIMITS_DBI[1])


def input_power_key() -> Any:
    help = "For the EIRP of an array that transmits: at the connector, as a power meter reads it."
    return setting("Power fed to it", help, default=None, low=-120, high=60)


@dataclass(frozen=True, kw_only=True)
class GainReference(Section):
    """The range's constant is `gain_dbi` - `level_db`."""

    gain_dbi: float = gain_key()
    level_db: float = setting("Its reading", "S21, or a receiver's dBm.", low=-200, high=100)
    frequency_hz: float = setting("Read at", "The bench's frequency then.", low=1e3, high=1.5e12)
    receiver: str = setting(
        "Read with", "The VNA's or receiver's model, and the settings that its level depends on."
    )
    identity: str | None = setting(
        "Its identity", "As it answered. Leave out to accept any of that model.", default=None
    )
    distance_m: float | None = setting(
        "Probe distance then", "Left out if the bench had none.", default=None, low=0.001, high=1e4
    )
    source_power_dbm: float | None = setting(
        "Source power then", "Of the generator beside a receiver.", default=None, low=-120, high=30
    )
    input_power_dbm: float | None = input_power_key()
    date: str = setting("Date", "When it was read.", default="")

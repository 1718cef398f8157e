"""The settings that we give an instrument, and what reading each of them back must show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from allon.common.errors import InstrumentError, LinkError
from allon.common.remedy import Phrase
from allon.drivers import replies
from allon.drivers.scpi import Scpi


@dataclass(frozen=True)
class Control:
    """One SCPI setting, and the value that it must have."""

    header: str
    value: float | str
    key: str = ""
    """The bench setting behind it."""
    tolerance: float = 0.0
    rounds: bool = False
    """Whether the instrument may choose a neighbouring value."""

    @property
    def command(self) -> str:
        return f"{self.header} {_text(self.value)}"

    def parse(self, reply: str) -> float | str:
        if isinstance(self.value, bool):
            return replies.flag(reply)
        return reply if isinstance(self.value, str) else replies.number(reply)

    def is_met_by(self, found: float | str) -> bool:
        if isinstance(found, str) or isinstance(self.value, str):
            # A keyword may come back in its short or its long form.
            short, long = sorted((str(found).upper(), str(self.value)), key=len)
            return long.startswith(short) and len(short) >= min(3, len(str(self.value)))
        return math.isclose(found, self.value, rel_tol=1e-6, abs_tol=self.tolerance)


def establish(scpi: Scpi, controls: Sequence[Control]) -> list[str]:
    """Set every control and only then read them back, since one can move another.

    Returns notes on values that were rounded or cannot be read. Any other difference is an error.
    """
    for control in controls:
        try:
            scpi.set(control.command)
        except InstrumentError as error:
            if isinstance(error, LinkError) or not control.key:
                raise
            raise InstrumentError(f"{error} Check <key {control.key}>.") from None
    return [note for control in controls if (note := _read_back(scpi, control))]


def set_nearest(scpi: Scpi, header: str, value: float, present: float) -> float:
    """Set a number, or the end of its range that lies that way. Returns what was taken."""
    if scpi.refusal_of(Control(header, value).command):
        scpi.set(f"{header} {'MAX' if value > present else 'MIN'}")
    return scpi.ask(f"{header}?", replies.number)


def _read_back(scpi: Scpi, control: Control) -> str | None:
    name = f"<key {control.key}>" if control.key else control.header
    # The sources show no query for some of the settings that have no key in the bench.
    ask = scpi.ask if control.key else scpi.ask_optional
    if (found := ask(f"{control.header}?", control.parse)) is None:
        return Phrase(f"{scpi.link} accepted {name} but cannot read it back.")
    if control.is_met_by(found):
        return None
    if found != scpi.ask(f"{control.header}?", control.parse):
        raise LinkError(f"{scpi.link} gave two different answers to {control.header}?.")
    difference = f"{scpi.link} set {name} to {_text(found)} instead of {_text(control.value)}."
    if not control.rounds:
        raise InstrumentError(difference)
    return Phrase(difference)


def _text(value: float | str) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return value if isinstance(value, str) else f"{value:.13g}"

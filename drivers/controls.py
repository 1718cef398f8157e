"""An instrument's settings: making ours and reading them back, and putting the operator's back."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from allon.common.errors import InstrumentError, LinkError
from allon.common.remedy import Phrase
from allon.drivers import replies
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.scpi import Scpi

Undo = Callable[[str], list[str]]
"""From the reply to a query, the commands that bring that state back."""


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
            advice = f"Check <key {control.key}>."
            raise InstrumentError(error.cause, advice=advice, plain=error.plain) from None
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


def keyword_or_number(reply: str) -> str:
    """A reply that is safe to send back as a parameter."""
    if not re.fullmatch(r"[A-Za-z0-9+.,()/_ -]{1,40}", reply):
        raise BadReply(f"{excerpt(reply)} instead of a setting")
    return reply


class SavedSettings:
    """Settings go back in the reverse of the order in which they were saved.

    Those in `conditional` can be set only in some states of the instrument, which may be ours or
    the operator's. They are sent both before the others and in their turn, and may be refused.
    """

    def __init__(self, scpi: Scpi, conditional: Sequence[str] = ()) -> None:
        self._scpi, self._conditional = scpi, conditional
        self._commands: dict[str, list[str]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._commands

    def save(
        self, header: str, undo: Undo | None = None, parse: Callable[[str], str] = keyword_or_number
    ) -> None:
        """Remember a setting, unless it is saved already: then it may hold our own value."""
        if header in self._commands:
            return
        # Asked twice, because it will be sent back as it came.
        state, again = (self._scpi.ask(f"{header}?", parse) for _ in range(2))
        if state != again:
            raise self._scpi.link.fault(f"gave two different answers to {header}?")
        self._commands[header] = undo(state) if undo else [f"{header} {state}"]

    def save_if_known(self, header: str, undo: Undo | None = None) -> bool:
        """Like `save`, for a setting that some firmware lacks. Returns whether this one has it."""
        if header not in self._commands:
            if self._scpi.ask_optional(f"{header}?", keyword_or_number) is None:
                return False
            self.save(header, undo)
        return True

    def save_automatic(self, header: str) -> None:
        """Remember a switch such as BAND:AUTO, which any value set by hand turns off."""
        self.save_if_known(header, lambda state: [f"{header} ON"] if state in ("1", "ON") else [])

    def put_back(self) -> None:
        """Raises InstrumentError, after trying every setting, if some were refused.

        Only those stay saved: by then the instrument may be in the operator's mode again.
        """
        for header in self._conditional:
            _refusals(self._scpi, self._commands.get(header, ()))
        refusals: list[str] = []
        for header in reversed(list(self._commands)):
            refused = _refusals(self._scpi, self._commands[header])
            if refused and header not in self._conditional:
                refusals += refused
            else:
                del self._commands[header]
        _raise_if_any(self._scpi, refusals)


def send_back(scpi: Scpi, commands: Iterable[str]) -> None:
    """Send every command, since one refusal must not leave the other settings as ours."""
    _raise_if_any(scpi, _refusals(scpi, commands))


def _refusals(scpi: Scpi, commands: Iterable[str]) -> list[str]:
    return [refusal for command in commands if (refusal := scpi.refusal_of(command))]


def _raise_if_any(scpi: Scpi, refusals: list[str]) -> None:
    if refusals:
        raise InstrumentError(
            f"{scpi.link} refused {', '.join(refusals)}. Its other settings are back.",
            plain=f"{scpi.link} refused some of its earlier settings. The others are back.",
        )

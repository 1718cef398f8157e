"""The operator's settings on an instrument that we borrow, and putting them back."""

import re
from collections.abc import Callable, Iterable

from allon.common.errors import InstrumentError
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.scpi import Scpi

Undo = Callable[[str], list[str]]
"""From the reply to a query, the commands that bring that state back."""


def keyword_or_number(reply: str) -> str:
    """A reply that is safe to send back as a parameter."""
    if not re.fullmatch(r"[A-Za-z0-9+.,()/_ -]{1,40}", reply):
        raise BadReply(f"{excerpt(reply)} instead of a setting")
    return reply


class SavedSettings:
    """Settings go back in the reverse of the order in which they were saved."""

    def __init__(self, scpi: Scpi) -> None:
        self._scpi = scpi
        self._commands: dict[str, list[str]] = {}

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
        refusals: list[str] = []
        for header in reversed(list(self._commands)):
            if refused := _refusals(self._scpi, self._commands[header]):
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
            f"{scpi.link} refused {', '.join(refusals)}. Its other settings are back."
        )

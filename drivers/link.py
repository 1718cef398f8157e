"""The one link to an instrument. After an exchange that went wrong it is unusable until reopened.

A late reply would answer the next query, and every reply after it would be one behind.
"""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import RLock
from typing import TYPE_CHECKING, Any, TypeVar

from allon.common.errors import InstrumentError, LinkError
from allon.drivers.replies import BadReply, excerpt

if TYPE_CHECKING:
    from allon.drivers.port import Port

T = TypeVar("T")

_QUIET_S = 0.05
_MAX_STALE_LINES = 100


def _log_warning(text: str) -> None:
    logging.getLogger("allon").warning("%s", text)


@dataclass
class Wiring:
    """How the drivers reach their instruments."""

    resource_manager: Any = None
    """None: the installed VISA library, else pyvisa-py."""
    transcript: Callable[[str], None] | None = None
    """Gets a line for each write and each reply. It may be set while links are open."""
    notify: Callable[[str], None] = _log_warning
    """Gets each warning that the operator should see, such as a guard that cannot work."""
    _warned: set[str] = field(default_factory=set, repr=False)

    def warn(self, text: str) -> None:
        """Pass a warning to `notify`, once however often the instruments are reconnected."""
        if text not in self._warned:
            self._warned.add(text)
            self.notify(text)


class NoReply(LinkError):
    """The instrument stayed silent, which is also how it rejects a query."""


@dataclass(eq=False)
class Link:
    name: str
    address: str
    timeout_s: float
    wiring: Wiring
    line_end: str = "\n"
    baud_rate: int | None = None

    def __post_init__(self) -> None:
        self._port: Port | None = None
        self._lock = RLock()
        self._in_step = False
        self._identifying = False
        self._sent = ""
        self.leftovers: list[str] = []
        """The lines that the latest `identify` threw away."""

    def __str__(self) -> str:
        return f"The {self.name} at {self.address}"

    def open(self) -> None:
        """Open afresh. Only `identify` proves that an instrument is there."""
        from allon.drivers.port import Port  # pyvisa is slow to import

        with self._lock:
            self.close()
            manager = self.wiring.resource_manager
            try:
                self._port = Port.open(
                    manager, self.address, self.timeout_s, self.line_end, self.baud_rate
                )
            except ValueError as error:
                raise InstrumentError(f"{self} cannot be opened: {_reason(error)}.") from error
            except OSError as error:
                raise LinkError(
                    f"{self} cannot be reached: {_reason(error)}. "
                    "Check the address, the cable and that it is switched on."
                ) from error
            self._in_step = True

    def close(self) -> None:
        with self._lock:
            port, self._port, self._in_step = self._port, None, False
            if port is not None:
                port.close()

    def identify(self, query: str, family: str = ".", expected: str = "") -> str:
        """The identity, which must match the pattern `family`.

        Asking three times shows up a garbled identity, and replies left over from before: on a
        serial line, or behind a serial-to-LAN bridge, they outlive the link.
        """
        with self.exchange():
            unsettled, self._identifying, self.leftovers = self._identifying, True, []
            for _ in range(3):
                answers = [self.ask(query) for _ in range(3)]
                steady = len(set(answers)) == 1 and answers[0]
                known = steady and re.search(family, answers[0], re.IGNORECASE)
                if unsettled or not known:
                    self.leftovers += [*answers, *self._pending_lines()]
                if known:
                    self._identifying = False
                    return answers[0]
            if not steady:
                raise BadReply(", then ".join(map(excerpt, answers)))
            raise InstrumentError(
                f"{self} is not {expected}: it answers {query} with {excerpt(answers[0])}."
            )

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """Holds writes, reads and their parsing. If anything at all escapes, the link is spent."""
        with self._lock:
            if not self._in_step:
                raise LinkError(f"{self} is not connected, or must be reconnected after a fault.")
            self._in_step = False
            try:
                yield
            except BadReply as error:
                raise LinkError(f"{self} answered {excerpt(self._sent)} with {error}.") from None
            self._in_step = True

    def query(self, line: str, parse: Callable[[str], T]) -> T:
        """A whole exchange of one line each way."""
        with self.exchange():
            return parse(self.ask(line))

    def ask(self, line: str) -> str:
        self.write(line)
        return self.read()

    def write(self, line: str) -> None:
        self._sent = line
        self._note(">", line)
        try:
            self._exchanging().write(line.encode("ascii"), self.timeout_s)
        except OSError as error:
            raise self._lost(error) from error

    def read(self, timeout_s: float | None = None) -> str:
        timeout_s = timeout_s or self.timeout_s
        line = self._read_line(timeout_s)
        if line is None:
            raise NoReply(f"{self} did not answer {excerpt(self._sent)} within {timeout_s:.3g} s.")
        return _as_text(line)

    def read_if_any(self, wait_s: float) -> str | None:
        """For a line that may not come. The caller must recognise it if it comes later."""
        line = self._read_line(min(wait_s, self.timeout_s))
        return None if line is None else _as_text(line)

    def _read_line(self, timeout_s: float) -> str | None:
        try:
            line = self._exchanging().read(timeout_s).decode("latin-1").strip(" \t\r\n")
        except TimeoutError:
            self._note("!", f"nothing within {timeout_s:.3g} s")
            return None
        except OSError as error:
            raise self._lost(error) from error
        self._note("<", line)
        return line

    def _pending_lines(self) -> Iterator[str]:
        for _ in range(_MAX_STALE_LINES):
            if (line := self._read_line(_QUIET_S)) is None:
                return
            yield line
        raise BadReply("lines without end")

    def _exchanging(self) -> "Port":
        if self._port is None or self._in_step:
            raise LinkError(f"{self} has no exchange under way.")
        return self._port

    def _lost(self, error: OSError) -> LinkError:
        self._note("!", _reason(error))
        return LinkError(f"{self} was lost during {excerpt(self._sent)}: {_reason(error)}.")

    def _note(self, mark: str, line: str) -> None:
        if self.wiring.transcript is not None:
            shown = line.encode("unicode_escape").decode("ascii")
            self.wiring.transcript(f"{self.name} {mark} {shown}")


def _as_text(line: str) -> str:
    if not (line.isascii() and line.isprintable()):
        raise BadReply(f"garbled text, {excerpt(line)}")
    return line


def _reason(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or "it timed out"

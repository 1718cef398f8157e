"""The one link to an instrument. After an exchange that went wrong it is unusable until reopened.

A late reply would answer the next query, and every reply after it would be one behind.
"""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from threading import Event, RLock
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

from allon.bench.instruments import INSTRUMENT_TITLES
from allon.common.errors import InstrumentError, LinkError
from allon.drivers.models import ExpectedModel
from allon.drivers.replies import BadReply, excerpt

if TYPE_CHECKING:
    from allon.drivers.port import Port

T = TypeVar("T")

_QUIET_S = 0.05
_MAX_STALE_LINES = 100
_QUOTED = re.compile("\"[^\"]*\"|'[^']*'")


def _log_warning(text: str) -> None:
    logging.getLogger("allon").warning("%s", text)


@dataclass
class Wiring:
    """How the drivers reach their instruments."""

    resource_manager: Any = None
    """None: the library that each instrument's settings choose."""
    transcript: Callable[[str], None] | None = None
    """Gets a line for each write and each reply. It may be set while links are open."""
    notify: Callable[[str], None] = _log_warning
    """Gets each warning that the operator should see, such as a guard that cannot work."""
    keep: Callable[[str], None] = lambda text: None
    """Gets each warning whenever it arises, for the record of the run that is being measured."""
    move_broken_off: Callable[[], None] = lambda: None
    """Called before a positioner stops its axes, which takes long if it is silent."""
    stop: Event = field(default_factory=Event)
    """While it is set, no axis sets off."""
    paced: bool = True
    """False leaves out the pauses between commands, which a demo's instruments do not need."""
    _warned: set[str] = field(default_factory=set, repr=False)

    def warn(self, text: str) -> None:
        """The way for every driver's warning: to the run, and once to the operator."""
        self.keep(text)
        if text not in self._warned:
            self._warned.add(text)
            self.notify(text)


class NoReply(LinkError):
    """The instrument stayed silent, which is also how it rejects a query."""


class LinkSettings(Protocol):
    """The keys that every instrument's table in the bench file has."""

    @property
    def driver(self) -> str: ...
    @property
    def address(self) -> str: ...
    @property
    def timeout_s(self) -> float: ...
    @property
    def visa_library(self) -> str: ...
    @property
    def accept_model(self) -> str: ...


@dataclass(eq=False)
class Link:
    """Lines of text to and from one instrument, which is called `name` in messages."""

    name: str
    address: str
    timeout_s: float
    wiring: Wiring
    line_end: str = "\n"
    baud_rate: int | None = None
    visa_library: str = "auto"
    expected: ExpectedModel | None = None
    """None takes any identity."""
    gap_s: float = 0.0
    """The least time from one line written to the next."""

    @classmethod
    def to(cls, table: str, settings: LinkSettings, wiring: Wiring, **options: Any) -> Self:
        """The link to the instrument of one table of the bench file, such as "vna"."""
        return cls(
            INSTRUMENT_TITLES[table],
            settings.address,
            settings.timeout_s,
            wiring,
            visa_library=settings.visa_library,
            expected=ExpectedModel(table, settings.driver, settings.accept_model),
            **options,
        )

    def __post_init__(self) -> None:
        self._port: Port | None = None
        self._lock = RLock()
        self._in_step = False
        self._identifying = False
        self._sent = ""
        self._next_write_s = 0.0
        self.identity = ""
        """What the latest `identify` accepted."""
        self.leftovers: list[str] = []
        """The lines that the latest `identify` threw away."""

    def __str__(self) -> str:
        return f"The {self.name} at {self.address}"

    def open(self) -> None:
        """Open afresh. Only `identify` proves that an instrument is there."""
        from allon.drivers.port import Port  # pyvisa is slow to import
        from allon.drivers.visa_library import open_resource, open_with

        if (manager := self.wiring.resource_manager) is not None:
            opener = partial(open_with, manager, self.address, self.timeout_s)
        else:
            choice, warn = self.visa_library, self.wiring.warn
            opener = partial(open_resource, self.address, self.timeout_s, choice, warn)
        with self._lock:
            self.close()
            try:
                self._port = Port.open(opener, self.timeout_s, self.line_end, self.baud_rate)
            except ValueError as error:
                cause = f"{self} cannot be opened: {_reason(error)}."
                raise InstrumentError(cause, advice="Check the address.") from error
            except OSError as error:
                raise LinkError(
                    f"{self} cannot be reached: {_reason(error)}.",
                    advice="Check the address, the cable and that it is switched on.",
                ) from error
            self._in_step = True

    def close(self) -> None:
        with self._lock:
            port, self._port, self._in_step = self._port, None, False
            if port is not None:
                port.close()

    def identify(self, query: str, ask: Callable[[str], str] | None = None) -> str:
        """The identity, which must be of the expected model. Otherwise the link is unusable.

        Asking three times shows up a garbled identity, and replies left over from before: on a
        serial line, or behind a serial-to-LAN bridge, they outlive the link. `ask` replaces
        the method of that name.
        """
        with self.exchange():
            unsettled, self._identifying, self.leftovers = self._identifying, True, []
            for _ in range(3):
                answers = [(ask or self.ask)(query) for _ in range(3)]
                steady = len(set(answers)) == 1 and answers[0]
                objection = self.objection(answers[0])
                if unsettled or objection or not steady:
                    self.leftovers += [*answers, *self._pending_lines()]
                if steady and not objection:
                    self._identifying, self.identity = False, answers[0]
                    return answers[0]
            if steady and objection:
                raise objection
            raise BadReply(", then ".join(map(excerpt, answers)))

    def ping(self, query: str) -> None:
        """Check on the open link that `query` still gets the answer that `identify` got."""
        if (reply := self.query(query, str)) != self.identity:
            raise self.fault(f"now answers as {excerpt(reply)}")

    def objection(self, identity: str) -> InstrumentError | None:
        """The error to raise, if an instrument with this identity must not be used."""
        return self.expected.objection(str(self), identity) if self.expected else None

    def fault(self, problem: str) -> LinkError:
        """Close the link, and return the error to raise. `problem` follows the link's name."""
        self.close()
        return LinkError(f"{self} {problem}.")

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """Holds writes, reads and their parsing. Any exception leaves the link unusable."""
        with self._lock:
            if not self._in_step:
                raise LinkError(f"{self} is not connected, or must be reconnected after a fault.")
            self._in_step = False
            try:
                yield
            except BadReply as error:
                cause = f"{self} answered {excerpt(self._sent)} with {error}."
                raise LinkError(cause, plain=f"{self} did not answer as it should.") from None
            self._in_step = True

    def query(self, line: str, parse: Callable[[str], T]) -> T:
        """A whole exchange of one line each way."""
        with self.exchange():
            return parse(self.ask(line))

    def ask(self, line: str) -> str:
        self.write(line)
        return self.read()

    def write(self, line: str) -> None:
        if (wait_s := self._next_write_s - time.perf_counter()) > 0:
            time.sleep(wait_s)
        self._sent = line
        self._note(">", line)
        try:
            self._exchanging().write(line.encode("ascii"), self.timeout_s)
        except OSError as error:
            raise self._lost(error) from error
        # On Windows, time.monotonic may tick only every 16 ms.
        self._next_write_s = time.perf_counter() + (self.gap_s if self.wiring.paced else 0)

    def read(self, timeout_s: float | None = None) -> str:
        timeout_s = timeout_s or self.timeout_s
        line = self._read_line(timeout_s)
        if line is None:
            cause = f"{self} did not answer {excerpt(self._sent)} within {timeout_s:.3g} s."
            raise NoReply(cause, plain=f"{self} did not answer.")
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
        cause = f"{self} was lost during {excerpt(self._sent)}: {_reason(error)}."
        return LinkError(cause, plain=f"{self} was lost.")

    def _note(self, mark: str, line: str) -> None:
        if self.wiring.transcript is not None:
            shown = line.encode("unicode_escape").decode("ascii")
            self.wiring.transcript(f"{self.name} {mark} {shown}")


def _as_text(line: str) -> str:
    """Only a quoted string, such as the operator's name for a trace, may go beyond ASCII."""
    bare = line if line.isascii() else _QUOTED.sub("", line)
    if not (bare.isascii() and bare.isprintable()):
        raise BadReply(f"garbled text, {excerpt(line)}")
    return line


def _reason(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or "it timed out"

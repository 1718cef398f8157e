"""SCPI over a link. Every line ends by asking for the error queue.

That costs no second exchange, and shows which line caused an error and whether a reply was cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

from allon.common.errors import InstrumentError, LinkError
from allon.drivers import replies
from allon.drivers.link import Link, NoReply
from allon.drivers.replies import BadReply, ErrorEntry, excerpt

T = TypeVar("T")

_ERROR_QUERY = "SYST:ERR?"
_OPTIONAL_WAIT_S = 1.0
_REFUSALS = (*range(-199, -99), *range(-229, -219))  # an unknown command, or a bad value


class Rejected(LinkError):
    """The instrument queued an error."""

    def __init__(self, link: Link, line: str, entry: ErrorEntry) -> None:
        key = f"<key {link.expected.table}.power_dbm>" if link.expected else "the power"
        super().__init__(
            f"{link} reported {entry}, after {excerpt(line)}.",
            advice=f"Lower {key}." if "unlevel" in entry.text.lower() else "",
            plain=f"{link} reported {excerpt(entry.text)}.",
        )
        self.entry = entry


def read_fields(link: Link, count: int, timeout_s: float | None = None) -> list[str]:
    """The replies to `count` queries on one line. Simple firmware gives each a line of its own."""
    found = replies.fields(link.read(timeout_s))
    if len(found) == 1 and not _is_error(found[0]):
        while len(found) < count and not _is_error(found[-1]):
            found.append(link.read(timeout_s))
    return found


@dataclass(eq=False)
class Scpi:
    """Commands and queries, each checked against the instrument's error queue."""

    link: Link
    _unknown: set[str] = field(default_factory=set)

    def run(
        self, units: Sequence[str], parse: Callable[..., T], timeout_s: float | None = None
    ) -> T:
        """Send commands and queries as one line. `parse` gets one argument for each query."""
        line, count = _checked_line(*units)
        with self.link.exchange():
            *answers, entry = self._send(line, count, timeout_s)
            if (error := replies.error_entry(entry)).code:
                raise Rejected(self.link, _joined(units), error)
            if len(answers) != count:
                raise BadReply(f"{len(answers)} replies instead of {count}")
            return parse(*answers)

    def ask(self, query: str, parse: Callable[[str], T]) -> T:
        try:
            return self.run([query], parse)
        except NoReply as silence:
            raise self._explained(silence) from None

    def set(self, *commands: str) -> None:
        """A refusal that comes twice is the command's own, and no accident."""
        with self.link.exchange():
            error = self._error_after(commands)
            if error.code in _REFUSALS:
                first, error = error, self._error_after(["*CLS", *commands])
                if error.code != first.code and error.code:
                    raise Rejected(self.link, _joined(commands), first)
            elif error.code:
                raise Rejected(self.link, _joined(commands), error)
        if error.code:
            raise InstrumentError(
                f"{self.link} refuses {excerpt(_joined(commands))}: {error}.",
                advice="Check the bench's settings for this instrument.",
                plain=f"{self.link} refused a command: {excerpt(error.text)}.",
            )

    def refusal_of(self, command: str) -> str:
        """Send a command that may fail: why it failed twice, or "". The link stays usable."""
        with self.link.exchange():
            if (error := self._error_after([command])).code:
                error = self._error_after(["*CLS", command])
        if not error.code:
            return ""
        self.clear()
        return f"{excerpt(command)} ({error})"

    def ask_optional(self, query: str, parse: Callable[[str], T]) -> T | None:
        """None if this model or firmware does not know the query."""
        if query in self._unknown:
            return None
        for _ in range(2):  # one silence may be the link's fault
            try:
                if (answer := self._ask_if_known(query, parse)) is not None:
                    return answer
                break
            except NoReply:  # many parsers drop the rest of a line after an unknown header
                if self._queued_error().code:
                    break
        self._unknown.add(query)
        self.clear()
        return None

    def clear(self) -> None:
        """Empty the error queue."""
        self.run(["*CLS"], lambda: None)

    def _ask_if_known(self, query: str, parse: Callable[[str], T]) -> T | None:
        with self.link.exchange():
            wait_s = min(_OPTIONAL_WAIT_S, self.link.timeout_s)
            *answers, entry = self._send(*_checked_line(query), wait_s)
            error = replies.error_entry(entry)
            if len(answers) == 1 and not error.code:
                return parse(answers[0])
            if answers:
                raise BadReply(excerpt(";".join([*answers, entry])))
            return None

    def _send(self, line: str, count: int, timeout_s: float | None) -> list[str]:
        self.link.write(line)
        return read_fields(self.link, count + 1, timeout_s)

    def _error_after(self, commands: Sequence[str]) -> ErrorEntry:
        # The query has a line of its own, since a rejected command may take its line with it.
        self.link.write(_joined(commands))
        return replies.error_entry(self.link.ask(_ERROR_QUERY))

    def _queued_error(self) -> ErrorEntry:
        known = self.link.identity
        self.link.open()
        if self.link.identify("*IDN?") != known:
            raise self.link.fault("answers as another instrument than before")
        return self.link.query(_ERROR_QUERY, replies.error_entry)

    def _explained(self, silence: NoReply) -> LinkError:
        """A rejected query gets no reply: only the error queue says why."""
        try:
            error = self._queued_error()
        except InstrumentError:
            return silence
        finally:
            self.link.close()
        if not error.code:
            return silence
        return LinkError(f"{silence} It reports {error}.", plain=silence.plain)


@lru_cache(maxsize=8)  # every reading sends the same one
def _checked_line(*units: str) -> tuple[str, int]:
    """The line with the error query at its end, and the number of other queries in it."""
    return _joined([*units, _ERROR_QUERY]), sum("?" in unit for unit in units)


def _joined(units: Sequence[str]) -> str:
    return units[0] + "".join((";" if unit[0] == "*" else ";:") + unit for unit in units[1:])


def _is_error(text: str) -> bool:
    try:
        replies.error_entry(text)
    except BadReply:
        return False
    return True

"""Running the clauses of a contract test, and the steps that all kinds of instrument share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

from allon.drivers.protocols import Instrument, Receiver, Source

_Driver = TypeVar("_Driver", bound=Instrument)
_Prepared = TypeVar("_Prepared", bound=Receiver | Source)


class ContractError(AssertionError):
    """The driver breaks the contract."""


class NotChecked(Exception):
    """A clause cannot be tested on this bench. The message says why."""


def run_clauses(clauses: Mapping[str, Callable[[], None]]) -> list[str]:
    """Run every clause, and return one line for each: its outcome, then its title.

    Raises ContractError, which holds the same lines, if any clause failed.
    """
    outcomes = [(title, *_outcome(clause)) for title, clause in clauses.items()]
    lines = [f"{mark:<11} {title}{detail}" for title, mark, detail in outcomes]
    if any(mark == "FAILED" for _, mark, _ in outcomes):
        raise ContractError("\n".join(lines))
    return lines


def _outcome(clause: Callable[[], None]) -> tuple[str, str]:
    try:
        clause()
    except NotChecked as reason:
        return "not checked", f": {reason}"
    except ContractError as breach:
        return "FAILED", f": {breach}"
    except (Exception, SystemExit) as error:
        return "FAILED", f": it raised {type(error).__name__}: {error}"
    return "ok", ""


def link_clauses(make: Callable[[], Instrument]) -> dict[str, Callable[[], None]]:
    """The clauses that every kind of instrument must meet, by title."""

    def closes() -> None:
        driver = make()
        driver.close()
        driver.connect()
        driver.close()
        driver.close()

    def identifies() -> None:
        with connected(make) as driver:
            identities: list[object] = [reconnect(driver), reconnect(driver)]
        first, second = identities
        if not isinstance(first, str) or not first.strip() or first != second:
            raise ContractError(f"it returned {first!r}, then {second!r}")

    return {
        "close() is harmless before connect() and when repeated": closes,
        "connect() returns the same identity each time": identifies,
    }


def prepares(make: Callable[[], Receiver | Source]) -> None:
    """The clause that prepare() and restore() can be repeated."""
    with prepared(make) as driver:
        notes: object = driver.prepare()
        if not isinstance(notes, list) or not all(isinstance(each, str) for each in notes):
            raise ContractError(f"prepare() returned {notes!r} instead of a list of notes")
        driver.restore()


@contextmanager
def connected(make: Callable[[], _Driver]) -> Iterator[_Driver]:
    """A new driver, connected, and closed on the way out."""
    driver = make()
    try:
        driver.connect()
        yield driver
    finally:
        with suppress(Exception):
            driver.close()


@contextmanager
def prepared(make: Callable[[], _Prepared]) -> Iterator[_Prepared]:
    """A new driver, prepared. On the way out RF goes off, on a fresh link if need be."""
    with connected(make) as driver, ExitStack() as way_out:
        way_out.callback(driver.restore)
        if set_rf := getattr(driver, "set_rf", None):
            way_out.callback(_turn_off, driver, set_rf)
        driver.prepare()
        yield driver


def _turn_off(source: Instrument, set_rf: Callable[[bool], None]) -> None:
    try:
        set_rf(False)
    except Exception:
        try:
            reconnect(source)
            set_rf(False)
        except Exception as error:
            raise ContractError(f"RF MAY STILL BE ON: turn it off by hand. {error}") from error


def reconnect(driver: Instrument) -> str:
    """Close and connect again. Returns the identity."""
    driver.close()
    return driver.connect()

"""The steps that the contract tests of receivers, sources and turntables share."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

from allon.drivers.clauses import ContractError
from allon.drivers.protocols import Instrument, Receiver, Source

_Driver = TypeVar("_Driver", bound=Instrument)
_Prepared = TypeVar("_Prepared", bound=Receiver | Source)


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

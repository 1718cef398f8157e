"""The contract test for a beamformer plug-in. It sets states on the real array and uses no VNA.

python -m allon.drivers.contract bench.toml
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from allon.bench.bench import Bench
from allon.bench.file import load_bench
from allon.common.errors import AllonError, InputError
from allon.drivers.beamformer.trial_states import difference, trial_states
from allon.drivers.plugins import find_plugin
from allon.drivers.protocols import Beamformer, ChannelState

Factory = Callable[[Bench], Beamformer]
ReadBack = Callable[[], ChannelState]


class ContractError(AssertionError):
    """The driver breaks the contract."""


def check_beamformer(
    bench: Bench,
    factory: Factory | None = None,
    read_back: ReadBack | None = None,
    *,
    always_on: bool = False,
) -> list[str]:
    """Raise ContractError, or return a line for each clause.

    `factory` defaults to the plug-in that the bench names. `read_back` tells what the hardware
    holds, and defaults to the driver's own method of that name. `always_on` is for hardware that
    cannot turn a channel off.
    """
    trial = _Trial(bench, factory or _installed(bench), read_back, trial_states(bench, always_on))
    clauses = {
        "close() is harmless before connect() and when repeated": trial.closes,
        "connect() returns the same identity each time": trial.identifies,
        "apply() accepts every code on every active channel": trial.accepts,
        "each state is active, on the right channels, when apply() returns": trial.latches,
        "connect() forgets what was written before": trial.forgets,
    }
    outcomes = [(_outcome(clause), title) for title, clause in clauses.items()]
    lines = [f"{mark:<11} {title}{detail}" for (mark, detail), title in outcomes]
    if any(mark == "FAILED" for (mark, _), _ in outcomes):
        raise ContractError("\n".join(lines))
    return lines


class _Unobservable(Exception):
    pass


@dataclass(frozen=True)
class _Trial:
    bench: Bench
    factory: Factory
    read_back: ReadBack | None
    states: list[ChannelState]

    def closes(self) -> None:
        with self._driver() as driver:
            driver.close()
            driver.connect()
            driver.close()
            driver.close()

    def identifies(self) -> None:
        with self._driver() as driver:
            first: object = driver.connect()
            driver.close()
            second = driver.connect()
        if not isinstance(first, str) or not first.strip():
            raise ContractError(f"it returned {first!r}")
        if first != second:
            raise ContractError(f"it returned {first!r}, then {second!r}")

    def accepts(self) -> None:
        with self._driver() as driver:
            driver.connect()
            for state in self.states:
                driver.apply(state)

    def latches(self) -> None:
        with self._driver() as driver:
            driver.connect()
            for state in self.states:
                self._apply_and_look(driver, state)

    def forgets(self) -> None:
        """As after a power cut: the hardware changes while the driver is away."""
        *_, other, ours = self.states
        with self._driver() as driver:
            driver.connect()
            driver.apply(ours)
            driver.close()
            with self._driver() as intruder:
                intruder.connect()
                intruder.apply(other)
            driver.connect()
            self._apply_and_look(driver, ours)

    def _apply_and_look(self, driver: Beamformer, state: ChannelState) -> None:
        read_back = self.read_back or getattr(driver, "read_back", None)
        if read_back is None:
            raise _Unobservable
        driver.apply(state)
        if wrong := difference(state, read_back()):
            raise ContractError(wrong)

    @contextmanager
    def _driver(self) -> Iterator[Beamformer]:
        driver = self.factory(self.bench)
        try:
            yield driver
        finally:
            with suppress(Exception):
                driver.close()


def _outcome(clause: Callable[[], None]) -> tuple[str, str]:
    try:
        clause()
    except _Unobservable:
        return "not checked", ": the driver has no read_back()"
    except ContractError as breach:
        return "FAILED", f": {breach}"
    except (Exception, SystemExit) as error:
        return "FAILED", f": it raised {type(error).__name__}: {error}"
    return "ok", ""


def _installed(bench: Bench) -> Factory:
    point = find_plugin("beamformer", bench.beamformer.driver)
    if point is None:
        raise InputError(f'No installed plug-in is called "{bench.beamformer.driver}".')
    return lambda bench: point.load()(bench)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m allon.drivers.contract",
        description="Test the beamformer plug-in that a bench file names. It sets states.",
    )
    parser.add_argument("bench", help="the bench file")
    parser.add_argument("--always-on", action="store_true", help="channels cannot be turned off")
    options = parser.parse_args(arguments)
    try:
        print("\n".join(check_beamformer(load_bench(options.bench), always_on=options.always_on)))
    except ContractError as breach:
        print(breach)
        return 1
    except AllonError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())

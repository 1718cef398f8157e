"""The contract tests for drivers: the beamformer's, and the command that runs them all.

python -m allon.drivers.contract bench.toml [--radiate] [--move]
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from allon.bench.bench import Bench
from allon.bench.file import load_bench
from allon.common.errors import AllonError
from allon.drivers import registry
from allon.drivers.beamformer_trials import check_over_the_air, difference, radiating, trial_states
from allon.drivers.clauses import ContractError, NotChecked, connected, link_clauses, run_clauses
from allon.drivers.instrument_contracts import check_receiver, check_source, check_turntable
from allon.drivers.link import Wiring
from allon.drivers.protocols import Beamformer, ChannelState

__all__ = ["ContractError", "check_beamformer", "check_receiver", "check_source", "check_turntable"]

Factory = Callable[[Bench], Beamformer]
ReadBack = Callable[[], ChannelState]

_OVER_THE_AIR = "each state reaches the antennas, as seen over the air"
_LATCH_UNSEEN = (
    "The latch was not checked: a state can read back without having reached the antennas. "
    "Add --radiate to check it over the air."
)


def check_beamformer(
    bench: Bench,
    factory: Factory | None = None,
    read_back: ReadBack | None = None,
    *,
    always_on: bool = False,
    radiate: bool = False,
) -> list[str]:
    """Raise ContractError, or return a line for each clause.

    `factory` defaults to the driver that the bench names. `read_back` tells what the hardware
    holds, and defaults to the driver's own method of that name. `always_on` is for hardware that
    cannot turn a channel off. `radiate` turns RF on and watches the states with the bench's VNA
    or receiver. Only that shows a missing latch where the hardware reads back what was written.
    """
    make = partial(factory or _named_in(bench), bench)
    trial = _Trial(bench, make, read_back, trial_states(bench, always_on))
    clauses = link_clauses(make) | {
        "apply() accepts every code on every active channel": trial.accepts,
        "each state reads back, on the right channels, when apply() returns": trial.latches,
        "connect() forgets what was written before": trial.forgets,
    }
    if radiate:
        clauses[_OVER_THE_AIR] = trial.radiates
    return run_clauses(clauses)


@dataclass(frozen=True)
class _Trial:
    bench: Bench
    make: Callable[[], Beamformer]
    read_back: ReadBack | None
    states: list[ChannelState]

    def accepts(self) -> None:
        with connected(self.make) as driver:
            for state in self.states:
                driver.apply(state)

    def latches(self) -> None:
        with connected(self.make) as driver:
            for state in self.states:
                self._apply_and_look(driver, state)

    def forgets(self) -> None:
        """As after a power cut: the hardware changes while the driver is away."""
        *_, other, ours = self.states
        with connected(self.make) as driver:
            driver.apply(ours)
            driver.close()
            with connected(self.make) as intruder:
                intruder.apply(other)
            driver.connect()
            self._apply_and_look(driver, ours)

    def radiates(self) -> None:
        with connected(self.make) as driver:
            driver.apply(self.states[-1])
            with radiating(self.bench, Wiring()) as meter:
                check_over_the_air(self.bench, driver, meter)

    def _apply_and_look(self, driver: Beamformer, state: ChannelState) -> None:
        read_back = self.read_back or getattr(driver, "read_back", None)
        if read_back is None:
            raise NotChecked("the driver has no read_back()")
        driver.apply(state)
        if wrong := difference(state, read_back()):
            raise ContractError(wrong)


def _named_in(bench: Bench) -> Factory:
    """A plug-in is tested bare, so that allon's own guards hide none of its faults."""
    if not registry.is_built_in(bench, "beamformer"):
        point = registry.installed_plugin(bench, "beamformer")
        return lambda bench: point.load()(bench)
    registry.make_beamformer(bench, Wiring())  # a bad setting is no breach of the contract
    return lambda bench: registry.make_beamformer(bench, Wiring())


def _checks(bench: Bench, options: argparse.Namespace) -> dict[str, Callable[[], list[str]]]:
    """A built-in turntable is left alone unless it may move."""
    radiate = options.radiate
    checks: dict[str, Callable[[], list[str]]] = {}
    if bench.source:
        checks["source"] = partial(check_source, bench, radiate=radiate)
    checks["beamformer"] = partial(
        check_beamformer, bench, always_on=options.always_on, radiate=radiate
    )
    if bench.receiver:
        checks["receiver"] = partial(check_receiver, bench, radiate=radiate)
    if bench.turntable and (options.move or not registry.is_built_in(bench, "turntable")):
        checks["turntable"] = partial(check_turntable, bench, move=options.move)
    return checks


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m allon.drivers.contract",
        description="Test the drivers that a bench file names. It sets states on the array.",
    )
    parser.add_argument("bench", help="the bench file")
    parser.add_argument("--always-on", action="store_true", help="channels cannot be turned off")
    parser.add_argument(
        "--radiate", action="store_true", help="turn RF on, to see that states reach the antennas"
    )
    parser.add_argument("--move", action="store_true", help="turn each axis by 2 degrees and back")
    options, status = parser.parse_args(arguments), 0
    try:
        checks = _checks(load_bench(options.bench), options)
        for name, check in checks.items():
            if len(checks) > 1:
                print(f"[{name}]")
            try:
                print("\n".join(check()))
            except ContractError as breach:
                print(breach)
                status = 1
    except AllonError as error:
        print(error, file=sys.stderr)
        return 2
    if not options.radiate:
        print(_LATCH_UNSEEN, file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())

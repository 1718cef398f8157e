"""What each kind of instrument must do.

A driver raises LinkError for an exchange that cannot be trusted, after which its owner may call
`connect` again, and InstrumentError where trying again will not help. Both name the instrument.
It gets one call at a time, but `set_rf`, `stop` and `connect` may come from another thread.

The protocols at the end are optional abilities, used where a driver has them.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cache
from threading import Event
from typing import Protocol, runtime_checkable

from allon.bench.array import ArraySettings
from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError


@dataclass(frozen=True)
class ChannelState:
    """What to set: one value for every channel of the array, active or not, in channel order."""

    phase_codes: tuple[int, ...]
    attenuator_codes: tuple[int, ...]
    enabled: tuple[bool, ...]


def check_state(state: ChannelState, array: ArraySettings) -> None:
    """Hardware tends to wrap a code that is out of range, or to shift a short list, in silence."""
    lists = (
        ("phase codes", state.phase_codes, array.levels - 1),
        ("attenuator codes", state.attenuator_codes, array.attenuator_steps),
        ("enable flags", state.enabled, 1),
    )
    for name, values, highest in lists:
        if len(values) != array.size:
            raise InputError(f"The state has {len(values)} {name} for {array.size} channels.")
        if not _codes(highest).issuperset(values):
            wrong = next(value for value in values if value not in _codes(highest))
            raise InputError(f"The state's {name} must be from 0 to {highest}, not {wrong}.")


@cache
def _codes(highest: int) -> frozenset[int]:
    return frozenset(range(highest + 1))


@dataclass(frozen=True)
class Position:
    azimuth_deg: float
    elevation_deg: float


class Instrument(Protocol):
    def connect(self) -> str:
        """Open the link, or open it afresh, and return the identity. Nothing is set or moved."""

    def close(self) -> None:
        """Let go of the link. It never raises."""


class Vna(Instrument, Protocol):
    def prepare(self) -> list[str]:
        """Set up our own measurement with RF off, whatever was there; return notes for the log."""

    def set_rf(self, on: bool) -> None:
        """Switch the source, and confirm it."""

    def read(self, stop: Event) -> Complexes:
        """Take a fresh sweep: one value for each frequency. `stop` cuts a long one short."""

    def restore(self) -> None:
        """Remove our measurement and put the operator's settings back, but leave RF off."""


class Receiver(Instrument, Protocol):
    def prepare(self) -> list[str]:
        """Set up our own measurement, whatever was there; return notes for the log."""

    def read(self, stop: Event) -> Floats:
        """One power in mW, in an array, measured wholly after this call began."""

    def restore(self) -> None:
        """Put the operator's settings back."""


class Source(Instrument, Protocol):
    def prepare(self) -> list[str]:
        """Turn RF off and set the frequency and power; return notes for the log."""

    def set_rf(self, on: bool) -> None:
        """Switch the output, and confirm it."""

    def restore(self) -> None:
        """Put the operator's settings back, but leave RF off."""


class Beamformer(Instrument, Protocol):
    def apply(self, state: ChannelState) -> None:
        """Write and latch the state, and return once it is active."""


class Turntable(Instrument, Protocol):
    def position(self) -> Position:
        """As the axes read. An axis that the bench lacks reads its boresight angle."""

    def move(self, target: Position) -> Generator[Position, None, None]:
        """Yield on the way; end when both axes are idle, in position and settled."""

    def stop(self) -> None:
        """Stop every axis, even if one of them refuses."""


@runtime_checkable
class Pingable(Protocol):
    def ping(self) -> None:
        """One exchange on the open link that sets nothing."""


@runtime_checkable
class ReportsRf(Protocol):
    def is_rf_on(self) -> bool:
        """Ask the VNA or the source, and set nothing."""


@runtime_checkable
class ConfirmsOutput(Protocol):
    def confirm(self) -> None:
        """Called on a source after each reading. Raises LinkError if its output has changed."""


@runtime_checkable
class SweepsContinuously(Protocol):
    def sweep_continuously(self) -> None:
        """Keep a VNA's source running. It takes no reading until it is prepared again."""


@runtime_checkable
class AdjustableBandwidth(Protocol):
    @property
    def bandwidth_hz(self) -> float:
        """What the VNA or the receiver took, in `prepare` or since."""

    def set_bandwidth(self, bandwidth_hz: float) -> float:
        """Take the nearest bandwidth that the instrument has, and return it."""


@runtime_checkable
class FindsFrequency(Protocol):
    found_frequency_hz: float | None
    """Where a receiver last saw the tone clearly."""

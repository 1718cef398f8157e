"""States that expose a beamformer's driver which swaps channels, drops bits or fails to latch.

Only the bench's VNA or receiver shows whether they reach the antennas. Reading a state back
cannot: most hardware returns what was written, latched or not.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from threading import Event

import numpy as np

from allon.bench.bench import Bench
from allon.common.arrays import Complexes, Ints
from allon.common.errors import InstrumentError, LinkError
from allon.drivers import registry
from allon.drivers.clauses import ContractError, NotChecked
from allon.drivers.link import Wiring
from allon.drivers.protocols import Beamformer, ChannelState, Instrument, Receiver, Source, Vna

Meter = Callable[[], complex]
"""Takes one reading: S21, or its magnitude."""

_STATES, _ROUNDS = 8, 3
_CLEAR = 5.0
"""A change counts when it is this many times the scatter of repeated readings."""
_STILL_SHARE = 0.2
"""A channel whose changes are below this share of the typical channel's has not moved."""
_ATTENUATED_DB = 2.0


def trial_states(bench: Bench, always_on: bool = False) -> list[ChannelState]:
    """Inactive elements stay off. The last two states differ in every list that can vary."""
    array = bench.array
    channels, highest = range(array.size), array.attenuator_steps
    on = _enabled(bench)
    states = [
        ChannelState(
            tuple((channel + step) % array.levels for channel in channels),
            tuple((channel + step) % (highest + 1) for channel in channels),
            on,
        )
        for step in range(max(array.levels, highest + 1))
    ]
    # No two channels have the same bits in their numbers, so any swap shows in one of these.
    for bit in range((array.size - 1).bit_length()):
        marks = tuple(channel >> bit & 1 for channel in channels)
        attenuations = tuple(mark * highest for mark in marks)
        some = tuple(bool(mark) and each for mark, each in zip(marks, on, strict=True))
        states += [ChannelState(marks, attenuations, on), ChannelState(marks, attenuations, some)]
    zeros = (0,) * array.size
    other = on if always_on else (False,) * array.size
    states.append(ChannelState((1,) * array.size, (highest,) * array.size, other))
    states.append(ChannelState(zeros, zeros, on))
    return [state for state in states if state.enabled == on or not always_on]


def difference(sent: ChannelState, held: ChannelState) -> str | None:
    """The first one that matters: a channel that is off may hold any code."""
    for name in ("enabled", "phase_codes", "attenuator_codes"):
        wanted, found = getattr(sent, name), getattr(held, name)
        if len(found) != len(wanted):
            return f"{name} has {len(found)} values for {len(wanted)} channels"
        for index, on in enumerate(sent.enabled):
            if (on or name == "enabled") and found[index] != wanted[index]:
                return f"{name} of channel {index + 1} is {found[index]}, not {wanted[index]}"
    return None


@contextmanager
def radiating(bench: Bench, wiring: Wiring) -> Iterator[Meter]:
    """Set the bench's meter up and turn RF on. It is turned off again on every way out."""
    bench = replace(bench, sweep=None)
    meter: Vna | Receiver
    switch: Vna | Source | None
    if bench.receiver is None:
        meter = switch = registry.make_vna(bench, wiring)
    else:
        meter = registry.make_receiver(bench, wiring)
        switch = registry.make_source(bench, wiring) if bench.source else None

    def read() -> complex:
        value = complex(meter.read(Event())[0])
        if bench.receiver is not None:
            return complex(np.sqrt(max(value.real, 0)))
        return abs(value) if bench.power_only else value

    with ExitStack() as stack:
        for each in dict.fromkeys(filter(None, (switch, meter))):
            stack.enter_context(closing(each)).connect()
            stack.callback(_restore, each, wiring)
            each.prepare()
        if switch is not None:
            stack.callback(_turn_off, switch)
            switch.set_rf(True)
        yield read


def check_over_the_air(bench: Bench, driver: Beamformer, meter: Meter) -> None:
    """Raise ContractError unless the readings follow each state at once, on every active channel.

    `driver` must be connected. Raises NotChecked if noise hides a single channel.
    """
    array, random = bench.array, np.random.default_rng(0)
    enabled = _enabled(bench)
    active = [channel for channel, on in enumerate(enabled) if on]

    def read(codes: Ints, attenuation: int = 0) -> complex:
        driver.apply(ChannelState(tuple(codes.tolist()), (attenuation,) * array.size, enabled))
        time.sleep(bench.beamformer.settle_s)
        return meter()

    if len(active) == 1 and bench.power_only:
        raise NotChecked("the power of one element does not depend on its phase")
    states = random.integers(array.levels, size=(_STATES, array.size))
    order = np.concatenate([random.permutation(_STATES) for _ in range(_ROUNDS)])
    readings = np.array([read(states[index]) for index in order])
    scatter, spread = _scatter(order, readings), float(np.std(readings))
    if spread <= _CLEAR / 2 * scatter + 1e-9 * np.abs(readings).max():
        if _scatter(order[:-1], readings[1:]) < scatter / 3:
            raise ContractError("each reading shows the state before: the latch comes too early")
        raise ContractError(
            "the readings do not follow the phases: nothing is latched, or there is no signal"
        )
    if (array.attenuator_range_db or 0) >= 3 * _ATTENUATED_DB:
        lowered = np.array([read(state, array.attenuator_steps) for state in states])
        if np.std(lowered) > spread * 10 ** (-_ATTENUATED_DB / 20):
            raise ContractError("the level does not fall with the attenuators at their highest")
    levels = [abs(readings[order == index].mean()) for index in range(_STATES)]
    first, *others = states[np.argsort(levels)[::-1]]

    def change(channel: int, base: Ints) -> float:
        turned = np.tile(base, (4, 1))
        turned[:, channel] = np.arange(4) * array.levels // 4
        return float(np.std([read(state) for state in turned]))

    changes = {channel: change(channel, first) for channel in active}
    threshold = _threshold(list(changes.values()), scatter)
    # In one state, a one-bit element at right angles to the sum leaves the power as it is.
    still = [
        str(channel + 1)
        for channel in active
        if changes[channel] < threshold
        and all(change(channel, each) < threshold for each in others)
    ]
    if still:
        raise ContractError(
            f"the readings do not follow channel {', '.join(still)}: it is not latched, or its "
            "element is dead and belongs in array.exclude"
        )


def _enabled(bench: Bench) -> tuple[bool, ...]:
    """For each channel, whether it drives an active element."""
    wired = bench.beamformer.channel_map or range(1, bench.array.size + 1)
    active = {wired[element - 1] - 1 for element in bench.array.elements}
    return tuple(channel in active for channel in range(bench.array.size))


def _threshold(changes: list[float], scatter: float) -> float:
    """The upper quartile stands for a working channel, or else the best: many may be at fault."""
    for working in (float(np.percentile(changes, 75)), max(changes)):
        if _STILL_SHARE * working > 2 * scatter:
            return _STILL_SHARE * working
    raise NotChecked("the array follows its states, but noise hides the single channels")


def _scatter(labels: Ints, readings: Complexes) -> float:
    """The standard deviation among readings that have the same label."""
    groups = [readings[labels == label] for label in np.unique(labels)]
    squares = sum(float(np.sum(np.abs(group - group.mean()) ** 2)) for group in groups)
    return float(np.sqrt(squares / (len(readings) - len(groups))))


def _with_reconnect(instrument: Instrument, action: Callable[[], None]) -> None:
    try:
        action()
    except LinkError:
        instrument.connect()
        action()


def _restore(instrument: Vna | Receiver | Source, wiring: Wiring) -> None:
    """Its failure must not take the place of a graver one."""
    try:
        _with_reconnect(instrument, instrument.restore)
    except InstrumentError as fault:
        wiring.notify(f"An instrument's settings were not put back. {fault}")


def _turn_off(switch: Vna | Source) -> None:
    try:
        _with_reconnect(switch, lambda: switch.set_rf(False))
    except InstrumentError as fault:
        raise InstrumentError(f"RF MAY STILL BE ON: turn it off by hand. {fault}") from None

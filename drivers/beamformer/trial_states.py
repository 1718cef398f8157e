"""States that expose a driver which swaps channels, drops bits or fails to latch."""

from allon.bench.bench import Bench
from allon.drivers.protocols import ChannelState


def trial_states(bench: Bench, always_on: bool = False) -> list[ChannelState]:
    """Inactive elements stay off. The last two states differ in every list that can vary."""
    array = bench.array
    channels, highest = range(array.size), array.attenuator_steps
    wired = bench.beamformer.channel_map or range(1, array.size + 1)
    active = {wired[element - 1] - 1 for element in array.elements}
    on = tuple(channel in active for channel in channels)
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

"""The check that stands between a state and any beamformer."""

from functools import cache

from allon.bench.array import ArraySettings
from allon.common.errors import InputError
from allon.drivers.protocols import ChannelState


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

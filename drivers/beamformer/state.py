"""The check that stands between a state and any beamformer."""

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
        if wrong := [value for value in set(values) if not 0 <= value <= highest or value % 1]:
            raise InputError(f"The state's {name} must be from 0 to {highest}, not {wrong[0]}.")

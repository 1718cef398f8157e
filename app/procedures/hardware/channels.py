"""From a state of the active elements to one of the beamformer's channels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.measurement import OFF
from allon.common.arrays import Bools, Ints
from allon.drivers.protocols import ChannelState


@dataclass(frozen=True, eq=False)
class State:
    """One value for each active element."""

    phase_codes: Ints
    attenuator_codes: Ints | None = None
    corrected: bool = False


class ChannelLayout:
    """Applies the bench's channel map. Inactive elements are off."""

    def __init__(self, bench: Bench) -> None:
        self._size = bench.array.size
        channels = np.array(bench.beamformer.channel_map or range(1, self._size + 1)) - 1
        self._channels = channels[np.array(bench.array.elements) - 1]
        # Attenuation and enable are the same in nearly every state.
        self._full_gain = (0,) * self._size
        self._active_on = self._by_channel(self._channels >= 0)

    def channel_state(self, state: State) -> ChannelState:
        codes, attenuations, enabled = state.phase_codes, self._full_gain, self._active_on
        if state.attenuator_codes is not None:
            attenuations = self._by_channel(state.attenuator_codes)
        if codes.min() == OFF:
            codes, enabled = np.maximum(codes, 0), self._by_channel(codes != OFF)
        return ChannelState(self._by_channel(codes), attenuations, enabled)

    def _by_channel(self, values: Ints | Bools) -> tuple[Any, ...]:
        spread = np.zeros(self._size, dtype=values.dtype)
        spread[self._channels] = values
        return tuple(spread.tolist())

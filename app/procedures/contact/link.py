"""The first readings of a new bench: its noise, and what its readings can show."""

from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Complexes, Ints
from allon.procedures.events import Pace, Procedure
from allon.procedures.hardware.station import State, Station

SETTLED_S = 0.1
"""The least wait at which the first readings are taken, before the settling time is known."""
_STATES, _REPEATS = 8, 3
_LIVE_RATIO = 2.5
"""Of the spread between states over the noise."""


@dataclass(frozen=True, eq=False)
class LinkTrial:
    states: Ints
    readings: Complexes
    """One row a state, and a column for each repeat."""

    @property
    def levels(self) -> Complexes:
        return np.asarray(self.readings.mean(axis=1))

    @property
    def noise(self) -> float:
        """The standard deviation of one reading; never quite 0."""
        floor = 1e-9 * float(np.abs(self.readings).max()) + 1e-300
        return max(float(np.sqrt(np.mean(np.var(self.readings, axis=1, ddof=1)))), floor)

    @property
    def follows_states(self) -> bool:
        return float(np.std(self.levels, ddof=1)) > _LIVE_RATIO * self.noise

    @property
    def magnitudes(self) -> "LinkTrial":
        return LinkTrial(self.states, np.abs(self.readings) + 0j)

    @property
    def farthest_pair(self) -> tuple[State, State]:
        """The two states whose readings differ most."""
        distances = np.abs(self.levels[:, None] - self.levels)
        first, second = np.unravel_index(np.argmax(distances), distances.shape)
        return State(self.states[first]), State(self.states[second])


def try_link(station: Station, wait_s: float) -> Procedure[LinkTrial]:
    """Read random states. Each is set once and left for `wait_s` before its readings count.

    So a beamformer that is slow, or one state behind, still shows that it works.
    """
    array = station.bench.array
    states = np.random.default_rng(0).integers(array.levels, size=(_STATES, len(array.elements)))
    pace = Pace("check", _STATES * (1 + _REPEATS))
    readings = np.zeros((_STATES, 1 + _REPEATS), dtype=np.complex128)
    for row, column in np.ndindex(readings.shape):
        settle_s = wait_s if column == 0 else None
        readings[row, column] = station.read(State(states[row]), settle_s=settle_s)[0]
        yield from pace.step(readings.item(row, column))
    return LinkTrial(states, readings[:, 1:])

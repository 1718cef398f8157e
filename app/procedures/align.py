"""Aligning the array: a live level while the operator jogs the table or points it by hand."""

from queue import SimpleQueue

import numpy as np

from allon.procedures.events import Procedure, Progress
from allon.procedures.hardware.station import State, Station
from allon.procedures.positioning import follow_targets

_LEVEL_EVERY_S = 0.05


def align(station: Station, targets: SimpleQueue[tuple[float, float]]) -> Procedure[None]:
    """Until closed or stopped: go to each target, as angles off boresight, and read the level."""
    state = State(np.zeros(len(station.bench.array.elements), dtype=np.int64))
    with station.measuring():
        station.locate()
        while True:
            yield from follow_targets(station, targets)
            yield Progress("level", reading=complex(station.read(state)[0]))
            station.stop.wait(_LEVEL_EVERY_S)

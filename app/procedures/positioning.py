"""Pointing the array: moves with RF off, and a live level by which the operator aligns it."""

from queue import SimpleQueue

import numpy as np

from allon.bench.instruments import TurntableSettings
from allon.common.errors import InputError
from allon.procedures.events import Notice, Procedure, Progress
from allon.procedures.hardware.mapping import axis_position, loading_position
from allon.procedures.hardware.station import State, Station

_WAIT_FOR_TARGET_S = 0.05
_LEVEL_EVERY_S = 0.05


def go_to(
    station: Station, azimuth_deg: float, elevation_deg: float = 0.0
) -> Procedure[tuple[float, float]]:
    """Turn to these angles off boresight, and return the angles that the axes then report."""
    target = axis_position(_turntable(station), azimuth_deg, elevation_deg)
    with station.positioning():
        return (yield from station.move(target))


def go_to_loading(station: Station) -> Procedure[tuple[float, float]]:
    """Turn to where units are mounted, and return its angles off boresight."""
    target = loading_position(_turntable(station))
    with station.positioning():
        return (yield from station.move(target))


def jog(station: Station, targets: SimpleQueue[tuple[float, float]]) -> Procedure[None]:
    """Until closed or stopped: go to each target, given as angles off boresight."""
    _turntable(station)
    with station.positioning():
        station.locate()
        while True:
            yield from follow_targets(station, targets)
            yield Progress("move")
            station.wait(_WAIT_FOR_TARGET_S)


def follow_targets(station: Station, targets: SimpleQueue[tuple[float, float]]) -> Procedure[None]:
    """Go to each target that is waiting. One that is out of reach gives a warning."""
    while not targets.empty():
        try:
            yield from station.point(*targets.get())
        except InputError as refusal:
            station.instruments.tell(Notice("warning", str(refusal)))


def _turntable(station: Station) -> TurntableSettings:
    if station.bench.turntable is None:
        raise InputError("The bench has no <key [turntable]>, so allon cannot turn the array.")
    return station.bench.turntable


def align(station: Station, targets: SimpleQueue[tuple[float, float]]) -> Procedure[None]:
    """Until closed or stopped: go to each target, as angles off boresight, and read the level."""
    state = State(np.zeros(len(station.bench.array.elements), dtype=np.int64))
    with station.measuring():
        station.locate()
        while True:
            yield from follow_targets(station, targets)
            yield Progress("level", reading=complex(station.read(state)[0]))
            station.stop.wait(_LEVEL_EVERY_S)

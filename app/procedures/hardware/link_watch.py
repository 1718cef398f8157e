"""Keeping the status true while the bench is idle. Nothing here sets or moves anything."""

import time
from contextlib import suppress

from allon.common.errors import InstrumentError
from allon.procedures.hardware.station import Station
from allon.record.storage.locks import InUse

RECONNECT_EVERY_S = 10.0
"""A try at a dead link can take its whole timeout, during which Stop would have to wait."""


def check_links(station: Station) -> None:
    """Ask each connected instrument whether it is still there, and update `station.status`.

    It costs one short exchange for each, and is meant to be called every few seconds. A lost link
    is tried again now and then. It never raises for an instrument's fault.
    """
    instruments = station.instruments
    try:
        with station.claimed():
            for name in list(instruments.status.links):
                if not station.stop.is_set():
                    with suppress(InstrumentError):
                        _check_link(station, name)
    except InUse:  # our queries would disturb the other copy, and it may switch RF at any time
        instruments.update(array="unknown", pointing_deg=None)
        if station.bench.rf_name:
            instruments.update(rf="unknown")


def _check_link(station: Station, name: str) -> None:
    instruments = station.instruments
    if not instruments.status.links[name].connected:
        if time.monotonic() < instruments.next_reconnect.get(name, 0.0):
            return
        try:
            instruments.connect_one(name)
        except InstrumentError:
            instruments.next_reconnect[name] = time.monotonic() + RECONNECT_EVERY_S
            raise
    if name == "turntable":
        station.read_pointing()
    else:
        instruments.ask(name)

"""The bench's instruments as one group: connecting them, and leaving them safe."""

import dataclasses
import logging
from collections.abc import Callable
from typing import Any

from allon.bench.bench import Bench
from allon.common.errors import InstrumentError, LinkError
from allon.drivers.link import Wiring
from allon.drivers.protocols import Instrument
from allon.drivers.registry import make_beamformer, make_turntable, make_vna
from allon.procedures.events import LinkStatus, Notice, Status

Listener = Callable[[Notice | Status], None]
TITLES = {"vna": "VNA", "beamformer": "beamformer", "turntable": "turntable"}
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.CRITICAL}
_SAFETY_TRIES = 3


def log_notices(news: Notice | Status) -> None:
    if isinstance(news, Notice):
        logging.getLogger("allon").log(_LEVELS[news.level], "%s", news.text)


class Instruments:
    def __init__(self, bench: Bench, wiring: Wiring, listener: Listener) -> None:
        self._bench, self.wiring, self._band = bench, wiring, True
        self.listeners = [listener]
        self.vna = make_vna(bench, wiring)
        self.beamformer = make_beamformer(bench, wiring)
        self.turntable = make_turntable(bench, wiring) if bench.turntable else None
        self.identities: dict[str, str] = {}
        self.status = Status()

    @property
    def by_name(self) -> dict[str, Instrument]:
        every = {"vna": self.vna, "beamformer": self.beamformer, "turntable": self.turntable}
        return {name: each for name, each in every.items() if each is not None}

    def tell(self, news: Notice | Status) -> None:
        for listener in list(self.listeners):
            listener(news)

    def update(self, **changes: Any) -> None:
        if not changes.items() <= vars(self.status).items():
            self.status = dataclasses.replace(self.status, **changes)
            self.tell(self.status)

    def choose_sweep(self, *, band: bool) -> None:
        """A scan or a live level needs one frequency, and should not wait for a whole band."""
        if self._bench.sweep and band != self._band:
            self.vna.close()
            bench = self._bench if band else dataclasses.replace(self._bench, sweep=None)
            self.vna, self._band = make_vna(bench, self.wiring), band

    def connect(self) -> None:
        """Try every instrument, so that one message names all that are absent."""
        faults = []
        for name in self.by_name:
            try:
                self.connect_one(name)
            except InstrumentError as fault:
                faults.append(fault)
        if faults:
            passing = all(isinstance(fault, LinkError) for fault in faults)
            raise (LinkError if passing else InstrumentError)("\n".join(map(str, faults)))

    def connect_one(self, name: str) -> None:
        try:
            identity = self.by_name[name].connect()
            if identity != self.identities.setdefault(name, identity):
                self.by_name[name].close()
                raise InstrumentError(
                    f'The {TITLES[name]} now answers as "{identity}", not as '
                    f'"{self.identities[name]}". Another instrument has taken its address.'
                )
        except InstrumentError as fault:
            self.update(links=self.status.links | {name: LinkStatus(False, str(fault))})
            raise
        self.update(links=self.status.links | {name: LinkStatus(True, identity)})

    def set_rf(self, on: bool) -> None:
        self.update(rf="unknown" if on else self.status.rf)
        self.vna.set_rf(on)
        self.update(rf="on" if on else "off")

    def make_safe(self) -> list[str]:
        """Stop the axes, turn RF off and put the VNA back. Returns what could not be made safe."""
        alarms = []
        if self.turntable and (fault := self._try_with_reconnect("turntable", self.turntable.stop)):
            alarms.append(f"THE TURNTABLE MAY STILL BE MOVING: stop it by hand. {fault}")
        if fault := self._try_with_reconnect("vna", lambda: self.set_rf(False)):
            alarms.append(f"RF MAY STILL BE ON: turn it off at the VNA. {fault}")
            self.update(rf="unknown")
        elif fault := self._try_with_reconnect("vna", self.vna.restore):
            self.tell(Notice("warning", f"RF is off, but the VNA was not put back. {fault}"))
        for alarm in alarms:
            self.tell(Notice("alarm", alarm))
        return alarms

    def close(self) -> None:
        for instrument in self.by_name.values():
            instrument.close()
        self.update(links={})

    def _try_with_reconnect(self, name: str, action: Callable[[], None]) -> str:
        """Why `action` failed even on a fresh link, or "". A second Ctrl-C does not skip it."""
        fault = ""
        for attempt in range(_SAFETY_TRIES if name in self.identities else 0):
            try:
                if attempt:
                    self.connect_one(name)
                action()
            except (Exception, KeyboardInterrupt) as error:
                fault = str(error) or "Interrupted."
            else:
                return ""
        return fault

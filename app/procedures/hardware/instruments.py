"""The bench's instruments as one group: connecting them, tracking them and leaving them safe."""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Event
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.common.arrays import Complexes
from allon.common.errors import InstrumentError, LinkError
from allon.common.settings import SettingError
from allon.drivers import registry
from allon.drivers.link import Wiring
from allon.drivers.protocols import Instrument, Receiver, Source, Vna
from allon.procedures.events import Notice
from allon.procedures.hardware.status import LinkStatus, Status

Listener = Callable[[Notice | Status], None]
TITLES = INSTRUMENT_TITLES
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.CRITICAL}
_SAFETY_TRIES = 3


def log_notices(news: Notice | Status) -> None:
    if isinstance(news, Notice):
        logging.getLogger("allon").log(_LEVELS[news.level], "%s", news.text)


class Instruments:
    """Instruments are known by the names in `Bench.instruments`."""

    def __init__(self, bench: Bench, wiring: Wiring, listener: Listener) -> None:
        empty = [name for name, settings in bench.instruments.items() if not settings.address]
        if keys := [f"{name}.address" for name in empty if registry.is_built_in(bench, name)]:
            others = f". Fill in {' and '.join(keys[1:])} too" if keys[1:] else ""
            raise SettingError(keys[0], None, f"the instrument's own, such as 192.168.1.20{others}")
        self.bench, self.wiring = bench, wiring
        self.listeners = [listener]
        wiring.notify = lambda text: self.tell(Notice("warning", text))
        self._make_rf_instruments()
        self.beamformer = registry.make_beamformer(bench, wiring)
        self.turntable = registry.make_turntable(bench, wiring) if bench.turntable else None
        self.identities: dict[str, str] = {}
        self.same_unit = False
        """Whether the beamformer must keep its identity. Between runs, units are exchanged."""
        self.alarms: dict[str, str] = {}
        self.next_reconnect: dict[str, float] = {}
        """When an idle bench next tries each lost link, on the monotonic clock."""
        self.status = Status(rf=self._rf_unconfirmed)

    @property
    def by_name(self) -> dict[str, Instrument]:
        return {name: getattr(self, name) for name in self.bench.instruments}

    @property
    def meter(self) -> Vna | Receiver:
        """The instrument that takes the readings."""
        meter: Vna | Receiver = getattr(self, self.bench.meter_name)
        return meter

    def tell(self, news: Notice | Status) -> None:
        for listener in list(self.listeners):
            listener(news)

    def update(self, **changes: Any) -> None:
        if any(getattr(self.status, key) != value for key, value in changes.items()):
            self.status = dataclasses.replace(self.status, **changes)
            self.tell(self.status)

    def configure(self, bench: Bench) -> None:
        """Use another sweep or power. The instruments must then be connected and prepared anew."""
        if bench != self.bench:
            for each in filter(None, (self.vna, self.receiver, self.source)):
                each.close()
            self.bench = bench
            self._make_rf_instruments()

    @contextmanager
    def using(self, name: str) -> Iterator[None]:
        """Surrounds each call to a driver, so that the status shows a link that has failed."""
        try:
            yield
        except LinkError as fault:
            self._mark_lost(name, fault)
            raise

    def connect(self, names: Iterable[str] | None = None) -> None:
        """Try every instrument, so that one message names all that are absent."""
        faults = []
        for name in names or self.by_name:
            try:
                self.connect_one(name)
            except InstrumentError as fault:
                faults.append(fault)
        if faults:
            temporary = all(isinstance(fault, LinkError) for fault in faults)
            raise (LinkError if temporary else InstrumentError)(
                "\n".join(dict.fromkeys(map(str, faults)))
            )

    def connect_one(self, name: str) -> None:
        try:
            identity = self.by_name[name].connect()
            if name == "beamformer" and not self.same_unit:
                self.identities[name] = identity
            if identity != self.identities.setdefault(name, identity):
                self.by_name[name].close()
                raise InstrumentError(
                    f'The {TITLES[name]} now answers as "{identity}", not as '
                    f'"{self.identities[name]}". Another instrument has taken its address.'
                )
        except InstrumentError as fault:
            self._mark_lost(name, fault)
            raise
        self.update(links=self.status.links | {name: LinkStatus(True, identity)})

    def ask(self, name: str) -> None:
        """Learn whether an open link still works, and whether RF is on. Nothing is set."""
        driver = self.by_name[name]
        with self.using(name):
            if name == self.bench.rf_name and hasattr(driver, "is_rf_on"):
                self._confirm_rf(driver.is_rf_on())
            elif hasattr(driver, "ping"):
                driver.ping()

    def prepare(self, name: str) -> list[str]:
        """Set a VNA, source or receiver up, which turns RF off. Returns notes for the log."""
        driver: Vna | Receiver | Source = getattr(self, name)
        with self.using(name):
            notes = driver.prepare()
        if name == self.bench.rf_name:
            self._confirm_rf(False)
        return notes

    def read(self, stop: Event) -> Complexes:
        """S21 at each frequency; on a power-only bench its size, or the square root of mW."""
        with self.using(self.bench.meter_name):
            values = self.meter.read(stop)
        if self.source is not None and self.status.rf == "on" and hasattr(self.source, "confirm"):
            with self.using("source"):  # a source that has died must not pass for a weak state
                self.source.confirm()
        if self.receiver is not None:  # a zeroed power sensor can read a little below 0
            return np.sqrt(np.maximum(values.real, 0)).astype(np.complex128)
        return np.asarray(np.abs(values) if self.bench.power_only else values, dtype=np.complex128)

    def set_rf(self, on: bool) -> None:
        """Does nothing on a bench whose source allon does not control."""
        if (name := self.bench.rf_name) is None:
            return
        if on:
            self.update(rf="unknown")
        with self.using(name):
            getattr(self, name).set_rf(on)
        self._confirm_rf(on)

    def make_safe(self) -> list[str]:
        """Turn RF off, stop the axes and restore settings. Returns what could not be made safe."""
        alarms, rf_name = {}, self.bench.rf_name
        if fault := self._try_with_reconnect("turntable", self._stop_axes):
            alarms["turntable"] = f"THE TURNTABLE MAY STILL BE MOVING: stop it by hand. {fault}"
        if rf_name and (fault := self._try_with_reconnect(rf_name, lambda: self.set_rf(False))):
            alarms[rf_name] = f"RF MAY STILL BE ON: turn it off at the {TITLES[rf_name]}. {fault}"
            self.update(rf="unknown")
        self.alarms |= alarms
        self.update(alarms=tuple(self.alarms.values()))
        for alarm in alarms.values():
            self.tell(Notice("alarm", alarm))
        self.restore(skip=alarms)
        return list(alarms.values())

    def restore(self, skip: Iterable[str] = ()) -> None:
        """Put the operator's settings back on each instrument that allon sets up."""
        for name in ("vna", "source", "receiver"):
            driver = getattr(self, name)
            if driver is None or name in skip:
                continue
            if fault := self._try_with_reconnect(name, driver.restore):
                start = "RF is off, but the" if self.status.rf == "off" else "The"
                self.tell(Notice("warning", f"{start} {TITLES[name]} was not put back. {fault}"))

    def end_alarm(self, name: str, reason: str) -> None:
        if self.alarms.pop(name, None):
            self.update(alarms=tuple(self.alarms.values()))
            self.tell(Notice("info", f"The alarm has ended: {reason}."))

    def close(self) -> None:
        for instrument in self.by_name.values():
            instrument.close()
        self.update(links={}, rf=self._rf_unconfirmed, array="unknown", pointing_deg=None)

    @property
    def _rf_unconfirmed(self) -> Any:
        return "unknown" if self.bench.rf_name else "external"

    def _make_rf_instruments(self) -> None:
        bench, wiring = self.bench, self.wiring
        self.vna = registry.make_vna(bench, wiring) if bench.vna else None
        self.receiver = registry.make_receiver(bench, wiring) if bench.receiver else None
        self.source = registry.make_source(bench, wiring) if bench.source else None

    def _confirm_rf(self, on: bool) -> None:
        self.update(rf="on" if on else "off")
        if not on and (name := self.bench.rf_name):
            self.end_alarm(name, f"the {TITLES[name]} confirms that RF is off")

    def _stop_axes(self) -> None:
        if self.turntable is not None:
            self.turntable.stop()
            self.end_alarm("turntable", "the turntable confirms that it has stopped")

    def _mark_lost(self, name: str, fault: Exception) -> None:
        """What that instrument had confirmed is no longer known."""
        unknown: dict[str | None, dict[str, Any]] = {
            self.bench.rf_name: {"rf": "unknown"},
            "beamformer": {"array": "unknown"},
            "turntable": {"pointing_deg": None},
        }
        links = self.status.links | {name: LinkStatus(False, str(fault))}
        self.update(links=links, **unknown.get(name, {}))

    def _try_with_reconnect(self, name: str, action: Callable[[], None]) -> str:
        """Why `action` failed even on a fresh link, or "". A second Ctrl-C does not skip it.

        An instrument that has never been identified is sent nothing.
        """
        fault = ""
        for attempt in range(_SAFETY_TRIES if name in self.identities else 0):
            try:
                if attempt:
                    self.connect_one(name)
                with self.using(name):
                    action()
            except (Exception, KeyboardInterrupt) as error:
                fault = str(error) or "Interrupted."
            else:
                return ""
        return fault

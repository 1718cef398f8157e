"""The bench's instruments as one group: connecting them, and tracking what they confirm."""

import dataclasses
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Event, RLock
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.common.arrays import Complexes
from allon.common.errors import InstrumentError, LinkError
from allon.common.remedy import joined
from allon.common.settings import SettingError
from allon.drivers import registry
from allon.drivers.link import Wiring
from allon.drivers.protocols import (
    AdjustableBandwidth,
    ConfirmsOutput,
    Instrument,
    Pingable,
    Receiver,
    ReportsRf,
    Source,
    Vna,
)
from allon.procedures.events import Notice
from allon.procedures.hardware.status import LinkStatus, Status

Listener = Callable[[Notice | Status], None]
TITLES = INSTRUMENT_TITLES
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.CRITICAL}
_BUSY_WAIT_S = 1.0


def log_notices(news: Notice | Status) -> None:
    if isinstance(news, Notice):
        logging.getLogger("allon").log(_LEVELS[news.level], "%s", news.text)


class Instruments:
    """Instruments are known by the names in `Bench.instruments`."""

    def __init__(self, bench: Bench, wiring: Wiring, listener: Listener) -> None:
        empty = [name for name, settings in bench.instruments.items() if not settings.address]
        if keys := [f"{name}.address" for name in empty if registry.is_built_in(bench, name)]:
            others = "".join(f". Fill in <key {key}> too" for key in keys[1:])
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
        self.without_array = False
        """Whether another antenna is in its place, so that the beamformer may be away."""
        self.chosen_bandwidth_hz: float | None = None
        """In place of the bench's."""
        self.locks = {name: RLock() for name in bench.instruments}
        """A driver gets one call at a time, whichever thread makes it."""
        self._reporting = RLock()
        self.alarms: dict[str, str] = {}
        """Replaced and never changed, since other threads read it."""
        self.next_reconnect: dict[str, float] = {}
        """When an idle bench next tries each lost link, on the monotonic clock."""
        self.status = Status(rf=self._rf_unconfirmed)

    @property
    def by_name(self) -> dict[str, Instrument]:
        return {name: getattr(self, name) for name in self.bench.instruments}

    @property
    def rf_instruments(self) -> dict[str, Vna | Source | Receiver]:
        """Those that allon sets up and puts back. The one that switches RF comes first."""
        drivers: dict[str, Vna | Source | Receiver | None]
        drivers = {"vna": self.vna, "source": self.source, "receiver": self.receiver}
        return {name: driver for name, driver in drivers.items() if driver is not None}

    @property
    def meter(self) -> Vna | Receiver:
        """The instrument that takes the readings."""
        meter: Vna | Receiver = getattr(self, self.bench.meter_name)
        return meter

    def tell(self, news: Notice | Status) -> None:
        for listener in list(self.listeners):
            listener(news)

    def update(self, **changes: Any) -> None:
        with self._reporting:
            if any(getattr(self.status, key) != value for key, value in changes.items()):
                self.status = dataclasses.replace(self.status, **changes)
                self.tell(self.status)

    def configure(self, bench: Bench) -> None:
        """Use another sweep or power. The instruments must then be connected and prepared anew."""
        if bench != self.bench:
            for name, driver in self.rf_instruments.items():
                with self.using(name):
                    driver.close()
            self.bench = bench
            self._make_rf_instruments()

    @contextmanager
    def using(self, name: str) -> Iterator[None]:
        """Surrounds each call to a driver, so that the status shows a link that has failed."""
        if not self.locks[name].acquire(timeout=_BUSY_WAIT_S):
            raise LinkError(f"The {TITLES[name]} has not finished an earlier command.")
        try:
            yield
        except LinkError as fault:
            self._mark_lost(name, fault)
            raise
        finally:
            self.locks[name].release()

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
                joined(dict.fromkeys(fault.cause for fault in faults), "\n"),
                advice=joined(dict.fromkeys(fault.advice for fault in faults)),
                plain=joined(dict.fromkeys(fault.plain for fault in faults), "\n"),
            )

    def connect_one(self, name: str) -> None:
        with self.using(name):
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
            self._update_link(name, LinkStatus(True, identity))

    def ask(self, name: str) -> None:
        """Learn whether an open link still works, and whether RF is on. Nothing is set."""
        driver = self.by_name[name]
        with self.using(name):
            if name == self.bench.rf_name and isinstance(driver, ReportsRf):
                self._confirm_rf(driver.is_rf_on())
            elif isinstance(driver, Pingable):
                driver.ping()

    def set_up(self) -> None:
        """Reconnect, check identities and set up again, assuming nothing. RF is then off."""
        self.update(array="unknown")
        away = "beamformer" if self.without_array else None
        self.connect([name for name in self.by_name if name != away])
        for name in self.rf_instruments:
            for text in self.prepare(name):
                self.tell(Notice("info", text))
        self.send_bandwidth()

    def prepare(self, name: str) -> list[str]:
        """Set a VNA, source or receiver up, which turns RF off. Returns notes for the log."""
        with self.using(name):
            notes = self.rf_instruments[name].prepare()
            if name == self.bench.rf_name:
                self._confirm_rf(False)
        return notes

    def send_bandwidth(self) -> None:
        if self.chosen_bandwidth_hz is not None and isinstance(self.meter, AdjustableBandwidth):
            with self.using(self.bench.meter_name):
                self.meter.set_bandwidth(self.chosen_bandwidth_hz)

    def read(self, stop: Event) -> Complexes:
        """S21 at each frequency; on a power-only bench its size, or the square root of mW."""
        with self.using(self.bench.meter_name):
            values = self.meter.read(stop)
        if self._confirming is not None and self.status.rf == "on":
            with self.using("source"):  # a source that has died must not pass for a weak state
                self._confirming.confirm()
        if self.receiver is not None:  # a zeroed power sensor can read a little below 0
            return np.sqrt(np.maximum(values.real, 0)).astype(np.complex128)
        return np.asarray(np.abs(values) if self.bench.power_only else values, dtype=np.complex128)

    def set_rf(self, on: bool, stop: Event | None = None) -> None:
        """Does nothing once `stop` is set, or on a bench whose source allon does not control."""
        if (name := self.bench.rf_name) is None:
            return
        with self.using(name):
            if stop is not None and stop.is_set():
                return
            if on:
                self.update(rf="unknown")
            getattr(self, name).set_rf(on)
            self._confirm_rf(on)

    def stop_axes(self) -> None:
        if self.turntable is not None:
            self.turntable.stop()

    def raise_alarm(self, name: str, cause: str) -> None:
        """Say that the turntable, or the instrument that switches RF, could not be made safe."""
        with self._reporting:
            if name == "turntable":
                text = f"THE TURNTABLE MAY STILL BE MOVING: stop it by hand. {cause}"
            else:
                text = f"RF MAY STILL BE ON: turn it off at the {TITLES[name]}. {cause}"
                self.update(rf="unknown")
            self._set_alarms(self.alarms | {name: text})
            self.tell(Notice("alarm", text))

    def end_alarm(self, name: str, reason: str) -> None:
        with self._reporting:
            if name in self.alarms:
                self._set_alarms({key: text for key, text in self.alarms.items() if key != name})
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
        # Found once, since testing for a protocol is slow.
        self._confirming = self.source if isinstance(self.source, ConfirmsOutput) else None

    def _confirm_rf(self, on: bool) -> None:
        self.update(rf="on" if on else "off")
        if not on and (name := self.bench.rf_name):
            self.end_alarm(name, f"the {TITLES[name]} confirms that RF is off")

    def _set_alarms(self, alarms: dict[str, str]) -> None:
        self.alarms = alarms
        self.update(alarms=tuple(alarms.values()))

    def _update_link(self, name: str, link: LinkStatus, **changes: Any) -> None:
        with self._reporting:
            self.update(links=self.status.links | {name: link}, **changes)

    def _mark_lost(self, name: str, fault: Exception) -> None:
        """What that instrument had confirmed is no longer known."""
        unknown: dict[str | None, dict[str, Any]] = {
            self.bench.rf_name: {"rf": "unknown"},
            "beamformer": {"array": "unknown"},
            "turntable": {"pointing_deg": None},
        }
        self._update_link(name, LinkStatus(False, str(fault)), **unknown.get(name, {}))

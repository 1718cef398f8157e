"""What the drivers of SCPI instruments share: the link, the RF switch and the sweep."""

from abc import ABC, abstractmethod
from dataclasses import replace
from threading import Event
from typing import ClassVar

from allon.common.errors import LinkError
from allon.common.remedy import Phrase
from allon.drivers import replies
from allon.drivers.controls import set_nearest
from allon.drivers.link import Link
from allon.drivers.scpi import Scpi
from allon.drivers.sweeping import Sweep, Sweeper, Trace


class ScpiInstrument:
    """Nothing but *IDN? is sent until the instrument has proved to be the expected model."""

    def __init__(self, link: Link) -> None:
        self._link, self._scpi = link, Scpi(link)

    def connect(self) -> str:
        self._link.open()
        return self._link.identify("*IDN?")

    def ping(self) -> None:
        """One query that sets nothing. Raises LinkError."""
        self._link.ping("*IDN?")

    def close(self) -> None:
        self._link.close()

    def _warn(self, problem: str, notes: list[str]) -> None:
        """Tell the operator once, and put it in the notes of every set-up."""
        notes.append(Phrase(f"{self._link} {problem}"))
        self._link.wiring.warn(notes[-1])


class RfOutput(ScpiInstrument):
    """An instrument with a source. Its switch leaves the error queue alone.

    An old entry there must not make "RF off" look like a failure.
    """

    rf_header: ClassVar[str] = "OUTP"
    rf_words: ClassVar[tuple[str, str]] = ("OFF", "ON")

    def set_rf(self, on: bool) -> None:
        with self._link.exchange():
            self._link.write(f"{self.rf_header} {self.rf_words[on]}")
            if replies.flag(self._link.ask(f"{self.rf_header}?")) != on:
                raise LinkError(f"{self._link} did not turn RF {'on' if on else 'off'}.")

    def is_rf_on(self) -> bool:
        """As the instrument says now."""
        return self._link.query(f"{self.rf_header}?", replies.flag)


class SweepingInstrument(ScpiInstrument, ABC):
    """A VNA or a spectrum analyser."""

    bandwidth_hz: float
    """The IF or resolution bandwidth that the instrument took."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._sweep: Sweep | None = None
        self._sweeper = Sweeper(self._scpi)

    def connect(self) -> str:
        self._sweep = None
        return super().connect()

    def prepare(self) -> list[str]:
        self._take_control()
        notes: list[str] = []
        self._sweep = self._set_up(notes)
        return notes

    def restore(self) -> None:
        self._take_control()
        self._put_back()

    def set_bandwidth(self, bandwidth_hz: float) -> float:
        """Change the bandwidth until the next `prepare`. Returns the nearest that it has, in Hz."""
        sweep, header = self._prepared_sweep(), self._bandwidth_header()
        self.bandwidth_hz = set_nearest(self._scpi, header, bandwidth_hz, self.bandwidth_hz)
        self._sweep = replace(sweep, duration_s=self._duration_s())
        return self.bandwidth_hz

    @abstractmethod
    def _set_up(self, notes: list[str]) -> Sweep:
        """Remember the operator's settings, unless we have them already, and make our own."""

    @abstractmethod
    def _put_back(self) -> None:
        """Undo `_set_up`, however far it got."""

    @abstractmethod
    def _bandwidth_header(self) -> str: ...

    @abstractmethod
    def _duration_s(self) -> float:
        """How long one trigger takes at the present bandwidth."""

    def _read_bandwidth(self) -> None:
        self.bandwidth_hz = self._scpi.ask(f"{self._bandwidth_header()}?", replies.number)

    def _take_control(self) -> None:
        self._sweep, self._sweeper = None, Sweeper(self._scpi)
        self._scpi.clear()

    def _take_trace(self, stop: Event) -> Trace:
        return self._sweeper.take(self._prepared_sweep(), stop)

    def _prepared_sweep(self) -> Sweep:
        if self._sweep is None:
            raise LinkError(f"{self._link} has not been prepared since it was connected.")
        return self._sweep

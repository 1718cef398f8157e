"""What the SCPI analysers share: the link, the RF switch and the taking of one fresh sweep."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import ClassVar

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
from allon.common.errors import InstrumentError, LinkError, Stopped
from allon.drivers import replies
from allon.drivers.link import Link, Wiring
from allon.drivers.polling import pause_s
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.scpi import Scpi

_SHORT_READING_S = 0.3  # up to this we wait for the reply; beyond it we poll, so that Stop works


@dataclass(frozen=True)
class Sweep:
    """How to take a reading from a prepared channel."""

    trigger: tuple[str, ...]
    select: str
    data_query: str
    points: int
    duration_s: float
    """Of the whole reading, averages included."""
    mode_query: str | None = None
    """Answers HOLD once the sweep is over. Without it the event status register tells."""
    abort: tuple[str, ...] = ()


class Analyser(ABC):
    family: ClassVar[str]
    """A pattern for the identity."""
    description: ClassVar[str]
    rf_header: ClassVar[str] = "OUTP"
    regular_numbers: ClassVar[bool] = False
    """Whether every number of a trace is known to come in the same scientific layout."""

    def __init__(self, bench: Bench, wiring: Wiring) -> None:
        self._bench = bench
        self._link = Link("VNA", bench.required_vna.address, bench.required_vna.timeout_s, wiring)
        self._scpi = Scpi(self._link)
        self._sweep: Sweep | None = None
        self._sweeping = False

    def connect(self) -> str:
        self._sweep = None
        self._link.open()
        return self._link.identify("*IDN?", self.family, self.description)

    def close(self) -> None:
        self._link.close()

    def prepare(self) -> list[str]:
        self._take_control()
        notes: list[str] = []
        self._sweep = self._set_up(notes)
        return notes

    def restore(self) -> None:
        self._take_control()
        self._put_back()

    def set_rf(self, on: bool) -> None:
        # The error queue is left alone: an old entry must not make "RF off" look like a failure.
        with self._link.exchange():
            self._link.write(f"{self.rf_header} {self._switch_word(on)}")
            if replies.flag(self._link.ask(f"{self.rf_header}?")) != on:
                raise LinkError(f"{self._link} did not turn RF {'on' if on else 'off'}.")

    def read(self, stop: Event) -> Complexes:
        sweep = self._sweep
        if sweep is None:
            raise LinkError(f"{self._link} has not been prepared since it was connected.")
        if stop.is_set():
            raise Stopped("Stopped before the sweep.")
        if self._sweeping:  # one that could not be aborted holds an earlier state
            self._wait(sweep, stop)
        if sweep.duration_s <= _SHORT_READING_S:
            values = self._fetch(sweep, sweep.trigger)
        else:
            self._start(sweep)
            values = None
        if values is None:
            self._wait(sweep, stop)
            values = self._fetch(sweep, ())
        if values is None:
            raise self._fault("started to sweep again by itself")
        return values

    @abstractmethod
    def _set_up(self, notes: list[str]) -> Sweep:
        """Remember the operator's settings, unless we have them already, and make our own."""

    @abstractmethod
    def _put_back(self) -> None:
        """Undo `_set_up`, however far it got."""

    def _switch_word(self, on: bool) -> str:
        return "ON" if on else "OFF"

    def _take_control(self) -> None:
        self._sweep, self._sweeping = None, False
        self.set_rf(False)
        self._scpi.clear()

    def _estimated_sweep_s(self, points: int) -> float:
        return points * (1.2 / self._bench.required_vna.if_bandwidth_hz + 1e-4)

    def _allowed_s(self, sweep: Sweep) -> float:
        return self._link.timeout_s + 2 * sweep.duration_s

    def _start(self, sweep: Sweep) -> None:
        self._sweeping = True
        # Reading the register first clears a completion left by an earlier operation.
        units = sweep.trigger if sweep.mode_query else ("*ESR?", *sweep.trigger, "*OPC")
        self._scpi.run(units, lambda *status: None)

    def _wait(self, sweep: Sweep, stop: Event) -> None:
        started = time.monotonic()
        query, is_over = _progress(sweep)
        while not self._scpi.run([query], is_over):
            waited_s = time.monotonic() - started
            if waited_s > self._allowed_s(sweep):
                expected = f"{sweep.duration_s:.3g} s"
                raise self._fault(f"has not finished a sweep of {expected} in {waited_s:.3g} s")
            if stop.wait(pause_s(waited_s)):
                if sweep.abort:
                    self._scpi.set(*sweep.abort)
                    self._sweeping = False
                raise Stopped("Stopped during a sweep.")
        self._sweeping = False

    def _fetch(self, sweep: Sweep, trigger: tuple[str, ...]) -> Complexes | None:
        """None if the sweep is not over, whatever *OPC? says."""
        mode = [sweep.mode_query] if sweep.mode_query else []

        def parse(done: str, *answers: str) -> tuple[Complexes, bool] | None:
            replies.complete(done)
            if mode and not _is_held(answers[0]):
                return None
            values, regular = (
                replies.trace(answers[-1], sweep.points),
                replies.is_regular(answers[-1]),
            )
            if self.regular_numbers and not regular:
                raise BadReply(f"cut or garbled numbers, {excerpt(answers[-1])}")
            return values, regular

        units = [sweep.select, *trigger, "*OPC?", *mode, sweep.data_query]
        if (found := self._scpi.run(units, parse, self._allowed_s(sweep))) is None:
            return None
        values, regular = found
        return values if regular else self._confirmed(sweep, values)

    def _confirmed(self, sweep: Sweep, values: Complexes) -> Complexes:
        """A number in free layout is still a number when cut, so the held trace is read again."""
        again = self._scpi.run([sweep.data_query], lambda text: replies.trace(text, sweep.points))
        if (again != values).any():
            raise self._fault("gave two different traces for one sweep")
        return values

    def _fault(self, problem: str) -> InstrumentError:
        self._link.close()
        return LinkError(f"{self._link} {problem}.")


def _progress(sweep: Sweep) -> tuple[str, Callable[[str], bool]]:
    if sweep.mode_query:
        return sweep.mode_query, _is_held
    return "*ESR?", lambda status: bool(replies.whole_number(status) & 1)


def _is_held(mode: str) -> bool:
    if not mode.startswith(("HOLD", "SING", "GRO")):
        raise BadReply(f"{excerpt(mode)} instead of HOLD: the channel is not ours alone")
    return mode == "HOLD"

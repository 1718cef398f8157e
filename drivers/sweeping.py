"""Taking one fresh sweep from a VNA or a spectrum analyser, with a deadline and a way to stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any

from numpy.typing import NDArray

from allon.common.errors import Stopped
from allon.drivers import replies
from allon.drivers.polling import pause_s
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.scpi import Scpi

Trace = NDArray[Any]

_SHORT_SWEEP_S = 0.3  # up to this we wait for the reply; beyond it we poll, so that Stop works


@dataclass(frozen=True)
class Sweep:
    """How to take a trace from a prepared instrument."""

    trigger: tuple[str, ...]
    data_query: str
    parse: Callable[[str], Trace]
    duration_s: float
    """Of all that one trigger starts, the instrument's own averages included."""
    select: tuple[str, ...] = ()
    """Makes our trace the current one, in case the operator has touched the screen."""
    mode_query: str | None = None
    """Answers `idle_mode` once the sweep is over. Without it the event status register tells."""
    idle_mode: str = "HOLD"
    abort: tuple[str, ...] = ()
    regular_numbers: bool = False
    """Whether every number of a trace is known to come in the same scientific layout."""
    trigger_holds: bool = False
    """Whether the instrument may answer nothing from the trigger until the sweep ends."""
    margin: float = 2.0
    """How many times `duration_s` the sweep may take, on top of the link's timeout."""


class Sweeper:
    """Triggers sweeps, and never returns a trace that began before it was asked for."""

    def __init__(self, scpi: Scpi) -> None:
        self._scpi, self._link = scpi, scpi.link
        self._sweeping = False

    def take(self, sweep: Sweep, stop: Event) -> Trace:
        """One trace. Raises Stopped if `stop` is set before the sweep is over."""
        if stop.is_set():
            raise Stopped("Stopped before the sweep.")
        if self._sweeping:  # one that could not be aborted holds an earlier state
            self._wait(sweep, stop)
        if sweep.duration_s <= _SHORT_SWEEP_S:
            values = self._fetch(sweep, sweep.trigger)
        else:
            self._start(sweep)
            values = None
        if values is None:
            self._wait(sweep, stop)
            values = self._fetch(sweep, ())
        if values is None:
            raise self._link.fault("started to sweep again by itself")
        return values

    def _allowed_s(self, sweep: Sweep) -> float:
        return self._link.timeout_s + sweep.margin * sweep.duration_s

    def _start(self, sweep: Sweep) -> None:
        self._sweeping = True
        # Reading the register first clears a completion left by an earlier operation.
        units = sweep.trigger if sweep.mode_query else ("*ESR?", *sweep.trigger, "*OPC")
        timeout_s = self._allowed_s(sweep) if sweep.trigger_holds else None
        self._scpi.run([*sweep.select, *units], lambda *status: None, timeout_s)

    def _wait(self, sweep: Sweep, stop: Event) -> None:
        started = time.monotonic()
        query, is_over = _progress(sweep)
        while not self._scpi.run([query], is_over):
            waited_s = time.monotonic() - started
            if waited_s > self._allowed_s(sweep):
                raise self._link.fault(
                    f"has not finished a sweep of {sweep.duration_s:.3g} s in {waited_s:.3g} s"
                )
            if stop.wait(pause_s(waited_s)):
                if sweep.abort:
                    self._scpi.set(*sweep.abort)
                    self._sweeping = False
                raise Stopped("Stopped during a sweep.")
        self._sweeping = False

    def _fetch(self, sweep: Sweep, trigger: tuple[str, ...]) -> Trace | None:
        """None if the sweep is not over, whatever *OPC? says."""
        mode = [sweep.mode_query] if sweep.mode_query else []

        def parse(done: str, *answers: str) -> tuple[Trace, bool] | None:
            replies.complete(done)
            if mode and not _is_idle(sweep, answers[0]):
                return None
            values, regular = sweep.parse(answers[-1]), replies.is_regular(answers[-1])
            if sweep.regular_numbers and not regular:
                raise BadReply(f"cut or garbled numbers, {excerpt(answers[-1])}")
            return values, regular

        units = [*sweep.select, *trigger, "*OPC?", *mode, sweep.data_query]
        if (found := self._scpi.run(units, parse, self._allowed_s(sweep))) is None:
            return None
        values, regular = found
        return values if regular else self._confirmed(sweep, values)

    def _confirmed(self, sweep: Sweep, values: Trace) -> Trace:
        """A number in free layout is still a number when cut, so the held trace is read again."""
        if (self._scpi.run([sweep.data_query], sweep.parse) != values).any():
            raise self._link.fault("gave two different traces for one sweep")
        return values


def _progress(sweep: Sweep) -> tuple[str, Callable[[str], bool]]:
    if sweep.mode_query:
        return sweep.mode_query, partial(_is_idle, sweep)
    return "*ESR?", lambda status: bool(replies.whole_number(status) & 1)


def _is_idle(sweep: Sweep, mode: str) -> bool:
    if not mode.startswith((sweep.idle_mode, "SING", "GRO", "MEAS")):
        raise BadReply(
            f"{excerpt(mode)} instead of {sweep.idle_mode}: the channel is not ours alone"
        )
    return mode == sweep.idle_mode

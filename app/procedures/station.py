"""A connected bench, in the array's own terms: elements, codes and angles off boresight."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from threading import Event
from typing import Any, Self, TypeVar

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.measurement import OFF
from allon.common.arrays import Bools, Complexes, Ints
from allon.common.errors import InputError, InstrumentError, LinkError, Stopped
from allon.common.simulation import any_simulated
from allon.drivers.link import Wiring
from allon.drivers.protocols import ChannelState
from allon.procedures.events import Notice, Procedure, Progress, Status
from allon.procedures.instruments import Instruments, Listener, log_notices
from allon.procedures.mount import axis_position, off_boresight
from allon.record.locks import bench_lock

RETRY_WAITS_S = (0.0, 0.3, 1.0, 2.0)
"""The wait before each new try after a link fault; after the last, the fault stands."""
LONG_PAUSE_S = 60.0
"""After a longer break, neither the bench's gain nor the instruments' state is taken on trust."""

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class State:
    """One value for each active element."""

    phase_codes: Ints
    attenuator_codes: Ints | None = None
    corrected: bool = False


class Station:
    """One thread at a time may use it; any thread may set `stop`."""

    def __init__(
        self,
        bench: Bench,
        listener: Listener = log_notices,
        *,
        wiring: Wiring | None = None,
        profile: dict[str, Any] | None = None,
        chamber: ExitStack | None = None,
    ) -> None:
        """`profile` and `chamber` are a demo's: what its runs record, and what closes with it."""
        self.bench, self.profile, self._chamber = bench, profile, chamber or ExitStack()
        self.instruments = Instruments(bench, wiring or Wiring(), listener)
        self.stop = Event()
        channels = np.array(bench.beamformer.channel_map or range(1, bench.array.size + 1)) - 1
        self._channels = channels[np.array(bench.array.elements) - 1]
        # Attenuation and enable are the same in nearly every state.
        self._plain = (0,) * bench.array.size, self._by_channel(self._channels >= 0)
        self._last_used, self._was_idle = time.monotonic(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def status(self) -> Status:
        return self.instruments.status

    @property
    def simulated(self) -> bool:
        return self.profile is not None or any_simulated(self.instruments.identities.values())

    @property
    def idle_too_long(self) -> bool:
        """Whether there has been a long pause since `wake`, readings after it or not."""
        return self._was_idle or time.monotonic() - self._last_used > LONG_PAUSE_S

    def connect(self) -> None:
        """Open every link and learn who is there. Nothing is set or moved."""
        self.instruments.connect()

    def close(self) -> None:
        self.instruments.close()
        self._chamber.close()

    def pause(self) -> None:
        """Turn RF off between two steps of a procedure. Its next reading turns it on again."""
        self.with_retry(lambda: self.instruments.set_rf(False))

    def claimed(self) -> AbstractContextManager[None]:
        """Keep other copies of allon off the bench. Each demo has a chamber of its own."""
        return bench_lock(self.bench.vna.address) if self.profile is None else nullcontext()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Any way out but the ordinary one stops the axes and turns RF off, or says so."""
        try:
            yield
        except BaseException as error:
            for alarm in self.instruments.make_safe():
                error.add_note(alarm)
            raise
        finally:
            self.stop.clear()

    @contextmanager
    def measuring(self, *, band: bool = False) -> Iterator[None]:
        """Set the instruments up, and leave them safe."""
        with self.claimed():
            with self.guarded():
                self.instruments.choose_sweep(band=band)
                self.wake()
                yield
            if alarms := self.instruments.make_safe():
                raise InstrumentError(" ".join(alarms))

    def refresh(self) -> None:
        """Reconnect, check identities and set up again, assuming nothing."""
        self.instruments.update(array="unknown")
        self.connect()
        for text in self.instruments.vna.prepare():
            self.instruments.tell(Notice("info", text))
        self.instruments.update(rf="off")
        self._last_used = time.monotonic()

    def wake(self) -> None:
        """Set up afresh, as at the start or after a long pause."""
        self.with_retry(self.refresh)
        self._was_idle = False

    def apply(self, state: State) -> None:
        """Inactive elements are off."""
        codes, (attenuations, enabled) = state.phase_codes, self._plain
        if state.attenuator_codes is not None:
            attenuations = self._by_channel(state.attenuator_codes)
        if codes.min() == OFF:
            codes, enabled = np.maximum(codes, 0), self._by_channel(codes != OFF)
        channels = ChannelState(self._by_channel(codes), attenuations, enabled)
        self.instruments.beamformer.apply(channels)
        self.instruments.update(array="corrected" if state.corrected else "raw")

    def read(self, state: State) -> Complexes:
        """S21 in this state, at each frequency."""

        def once() -> Complexes:
            if self.status.rf != "on":
                self.instruments.set_rf(True)
            self.apply(state)
            self._wait(self.bench.beamformer.settle_s)
            return self.instruments.vna.read(self.stop)

        self._was_idle = self.idle_too_long
        reading = self.with_retry(once)
        self._last_used = time.monotonic()
        return reading

    def point(self, azimuth_deg: float, elevation_deg: float) -> Procedure[tuple[float, float]]:
        """Go to these angles off boresight, and return where the axes say they are."""
        turntable, settings = self.instruments.turntable, self.bench.turntable
        if turntable is None or settings is None:
            if azimuth_deg or elevation_deg:
                raise InputError("The bench has no [turntable], so allon cannot turn the array.")
            return 0.0, 0.0
        target = axis_position(settings, azimuth_deg, elevation_deg)
        for wait_s in (*RETRY_WAITS_S, math.inf):
            with closing(turntable.move(target)) as way:
                try:
                    for position in way:
                        self.instruments.update(pointing_deg=off_boresight(settings, position))
                        self._wait(0)
                        yield Progress("move")
                    break
                except LinkError as fault:
                    self._back_off(fault, wait_s)
            self.with_retry(self.refresh)
        self._last_used = time.monotonic()
        return self.locate()

    def locate(self) -> tuple[float, float]:
        turntable, settings = self.instruments.turntable, self.bench.turntable
        if turntable is None or settings is None:
            return 0.0, 0.0
        pointing = off_boresight(settings, self.with_retry(turntable.position))
        self.instruments.update(pointing_deg=pointing)
        return pointing

    def with_retry(self, action: Callable[[], _Value]) -> _Value:
        """Do it; after a link fault, set everything up afresh and do it again, a few times."""
        waits_s, broken = iter((*RETRY_WAITS_S, math.inf)), False
        while True:
            self._wait(0)
            try:
                if broken and action != self.refresh:
                    self.refresh()
                return action()
            except LinkError as fault:
                broken = True
                self._back_off(fault, next(waits_s))

    def _by_channel(self, values: Ints | Bools) -> tuple[Any, ...]:
        spread = np.zeros(self.bench.array.size, dtype=values.dtype)
        spread[self._channels] = values
        return tuple(spread.tolist())

    def _back_off(self, fault: LinkError, wait_s: float) -> None:
        if wait_s == math.inf:
            raise LinkError(f"{fault} Trying again {len(RETRY_WAITS_S)} times did not help.")
        self.instruments.tell(Notice("warning", f"{fault} Reconnecting, to try that step again."))
        self._wait(wait_s)

    def _wait(self, seconds: float) -> None:
        if self.stop.wait(seconds) if seconds else self.stop.is_set():
            raise Stopped("Stopped by the operator.")

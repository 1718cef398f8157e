"""A connected bench, in the array's own terms: elements, codes and angles off boresight."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from dataclasses import replace
from typing import Any, Self, TypeVar

from allon.bench.bench import Bench
from allon.common.arrays import Complexes
from allon.common.errors import InputError, InstrumentError, LinkError, Stopped
from allon.common.simulation import any_simulated
from allon.drivers.link import Wiring
from allon.drivers.protocols import AdjustableBandwidth, Position
from allon.procedures.events import Notice, Procedure, Progress
from allon.procedures.hardware.instruments import TITLES, Instruments, Listener, log_notices
from allon.procedures.hardware.mapping import ChannelLayout, axis_position, off_boresight, run_up
from allon.procedures.hardware.mapping import State as State
from allon.procedures.hardware.safety import Safety
from allon.procedures.hardware.status import Status
from allon.record.storage.locks import bench_lock

RETRY_WAITS_S = (0.0, 0.3, 1.0, 2.0)
"""The wait before each new try after a link fault; after the last, the fault stands."""
LONG_PAUSE_S = 60.0
"""After a longer break, neither the bench's gain nor the instruments' state is taken on trust."""
NO_RF_SWITCH = "The bench has no <key [source]>, so allon cannot turn RF on or off."

_Value = TypeVar("_Value")


class Station:
    """One thread at a time may use it; any thread may set `stop`, which makes the bench safe."""

    def __init__(
        self,
        bench: Bench,
        listener: Listener = log_notices,
        *,
        wiring: Wiring | None = None,
        profile: dict[str, Any] | None = None,
        chamber: ExitStack | None = None,
        mount_horn: Callable[[float | None], None] = lambda gain_dbi: None,
    ) -> None:
        """`profile` and `chamber` are a demo's: what its runs record, and what closes with it.

        So is `mount_horn`, which puts a horn of some gain in the array's place, or takes it away.
        """
        self._mount_horn = mount_horn
        self.bench, self.profile, self._chamber = bench, profile, chamber or ExitStack()
        self.instruments = Instruments(bench, wiring or Wiring(), listener)
        self.safety = Safety(self.instruments)
        self.stop = self.instruments.wiring.stop = self.safety.stop
        self.instruments.wiring.move_broken_off = self.safety.begin
        self._layout = ChannelLayout(bench)
        self._only_moving = False
        self._approached: Position | None = None
        """The target of the last move, if it was approached from lower angles."""
        self.bench_in_use = bench
        """`bench`, with what `set_bandwidth` and `set_power` have put in force."""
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
    def bandwidth_hz(self) -> float:
        """The IF or resolution bandwidth that the instrument took when it was last set up."""
        meter = self.instruments.meter
        taken_hz = meter.bandwidth_hz if isinstance(meter, AdjustableBandwidth) else None
        return float(taken_hz or self.bench.bandwidth_hz)

    @property
    def idle_too_long(self) -> bool:
        """Whether there has been a long pause since `wake`, readings after it or not."""
        return self._was_idle or time.monotonic() - self._last_used > LONG_PAUSE_S

    def connect(self) -> None:
        """Open every link and learn who is there and whether RF is on. Nothing is set or moved."""
        try:
            self.instruments.connect()
        finally:
            name = self.bench.rf_name
            if name in self.status.links and self.status.links[name].connected:
                with suppress(InstrumentError):  # the status then shows that RF is unknown
                    self.instruments.ask(name)

    def close(self) -> None:
        self.safety.wait()
        self.instruments.close()
        self._chamber.close()

    def pause(self) -> None:
        """Turn RF off between two steps of a procedure. Its next reading turns it on again."""
        self.with_retry(lambda: self.instruments.set_rf(False))

    def claimed(self) -> AbstractContextManager[None]:
        """Keep other copies of allon off the bench. Each demo has a chamber of its own."""
        if self.profile is not None:
            return nullcontext()
        return bench_lock(self.bench.meter.address, f"the {TITLES[self.bench.meter_name]}")

    def guarded(self) -> AbstractContextManager[None]:
        """Any way out but the ordinary one stops the axes and turns RF off, or says so."""
        return self.safety.guarded()

    @contextmanager
    def measuring(self, *, band: bool = False) -> Iterator[None]:
        """Set the instruments up, and leave them safe.

        Without `band` only `frequency_hz` is measured, so that a scan need not wait for a sweep.
        """
        with self._left_safe():
            self.instruments.configure(self.bench if band else replace(self.bench, sweep=None))
            self.wake()
            self.instruments.same_unit = True
            yield

    @contextmanager
    def measuring_antenna(self, bench: Bench, gain_dbi: float) -> Iterator[None]:
        """As `measuring`, with `bench`'s settings, for a passive antenna in the array's place."""
        self.instruments.without_array = True
        self._mount_horn(gain_dbi)
        try:
            with self._left_safe():
                self.instruments.configure(bench)
                self.wake()
                yield
        finally:
            self.instruments.without_array = False
            self._mount_horn(None)

    @contextmanager
    def positioning(self) -> Iterator[None]:
        """Turn RF off for moves alone, and leave the bench safe. No unit need be connected."""
        self._only_moving = True
        try:
            with self._left_safe():
                self.wake()
                yield
        finally:
            self._only_moving = False

    def secure(self) -> list[str]:
        """Stop the axes and turn RF off, connecting first if need be. Returns any alarms.

        An instrument that has never answered gives no alarm; `status.rf` then stays "unknown".
        """
        self.stop.set()
        try:
            return self.safety.make_safe()
        finally:
            self.stop.clear()

    def refresh(self) -> None:
        """Reconnect, check identities and set up again, assuming nothing."""
        if self._only_moving:
            self.instruments.connect(self.safety.names)
            self.instruments.set_rf(False)
        else:
            self.instruments.set_up()
            self._last_used = time.monotonic()

    def wake(self) -> None:
        """Set up afresh, as at the start or after a long pause."""
        self.with_retry(self.refresh)
        self._was_idle = False

    def set_bandwidth(self, bandwidth_hz: float) -> float:
        """Use another IF or resolution bandwidth until `measuring` ends.

        Returns the one that the instrument took: the nearest it has, or its only one.
        """
        self.instruments.chosen_bandwidth_hz = bandwidth_hz
        self.with_retry(self.instruments.send_bandwidth)
        if self.bandwidth_hz != self.bench_in_use.bandwidth_hz:
            self.bench_in_use = self.bench_in_use.with_bandwidth(self.bandwidth_hz)
        return self.bandwidth_hz

    def set_power(self, power_dbm: float) -> None:
        """Use another source power until `measuring` ends. It takes as long as connecting."""
        bench = self.instruments.bench.with_power(power_dbm)
        self.pause()
        self.safety.restore()
        self.instruments.configure(bench)
        self.bench_in_use = self.bench_in_use.with_power(power_dbm)
        self.with_retry(self.refresh)

    @contextmanager
    def using_elements(self, elements: tuple[int, ...]) -> Iterator[None]:
        """Meanwhile a state has one value for each of these elements, and all others are off."""
        before, array = self._layout, replace(self.bench.array, active=elements)
        self._layout = ChannelLayout(replace(self.bench, array=array))
        try:
            yield
        finally:
            self._layout = before

    def apply(self, state: State) -> None:
        """Set the array to this state. Inactive elements are off."""
        channels = self._layout.channel_state(state)
        try:
            with self.instruments.using("beamformer"):
                self.instruments.beamformer.apply(channels)
        except BaseException:
            self.instruments.update(array="unknown")
            raise
        self.instruments.update(array="corrected" if state.corrected else "raw")

    def read(self, state: State | None, *, settle_s: float | None = None) -> Complexes:
        """S21 in this state, at each frequency. `settle_s` replaces the bench's settling time.

        On a power-only bench the values are magnitudes, with no imaginary part: |S21| from a VNA,
        or the square root of the power in mW from a receiver. A passive antenna has no state.
        """

        def once() -> Complexes:
            if self.status.rf != "on":
                self.instruments.set_rf(True, self.stop)
            if state is not None:
                self.apply(state)
            self.wait(self.bench.beamformer.settle_s if settle_s is None else settle_s)
            return self.instruments.read(self.stop)

        self._was_idle = self.idle_too_long
        reading = self.with_retry(once)
        self.wait(0)  # Stop may have turned RF off during the reading
        self._last_used = time.monotonic()
        return reading

    def point(
        self, azimuth_deg: float, elevation_deg: float, *, run_up_deg: float | None = None
    ) -> Procedure[tuple[float, float]]:
        """Go to these angles off boresight, and return where the axes say they are.

        They are approached from lower angles, from beyond the bench's backlash. To measure that,
        `run_up_deg` gives another side and length.
        """
        if (table := self.bench.turntable) is not None:
            target = axis_position(table, azimuth_deg, elevation_deg)
            here = self.with_retry(self._read_axes)
            first = run_up(table, here, target, self._approached, run_up_deg=run_up_deg)
            if first != target:
                yield from self.move(first)
            reached = yield from self.move(target)
            self._approached = target if run_up_deg is None else None
            return reached
        if azimuth_deg or elevation_deg:
            raise InputError("The bench has no <key [turntable]>, so allon cannot turn the array.")
        return 0.0, 0.0

    def move(self, target: Position) -> Procedure[tuple[float, float]]:
        """Go to where the axes read `target`, and return the angles off boresight."""
        turntable, settings = self.instruments.turntable, self.bench.turntable
        if turntable is None or settings is None:
            return 0.0, 0.0
        self._approached = None
        for wait_s in (*RETRY_WAITS_S, math.inf):
            try:
                with closing(self.safety.step_by_step(turntable.move(target))) as way:
                    for position in way:
                        self.instruments.update(pointing_deg=off_boresight(settings, position))
                        yield Progress("move")
                break
            except LinkError as fault:
                self._back_off(fault, wait_s)
            self.with_retry(self.refresh)
        self.instruments.end_alarm("turntable", "the turntable has arrived and stands still")
        self._last_used = time.monotonic()
        return self.locate()

    def locate(self) -> tuple[float, float]:
        """Azimuth and elevation off boresight; (0, 0) without a turntable."""
        return self.with_retry(self.read_pointing)

    def read_pointing(self) -> tuple[float, float]:
        """As `locate`, with no second try."""
        if self.instruments.turntable is None or self.bench.turntable is None:
            return 0.0, 0.0
        pointing = off_boresight(self.bench.turntable, self._read_axes())
        self.instruments.update(pointing_deg=pointing)
        return pointing

    def with_retry(self, action: Callable[[], _Value]) -> _Value:
        """Do it; after a link fault, set everything up afresh and do it again, a few times."""
        waits_s, broken = iter((*RETRY_WAITS_S, math.inf)), False
        while True:
            self.wait(0)
            self.safety.wait()
            try:
                if broken and action != self.refresh:
                    self.refresh()
                return action()
            except LinkError as fault:
                broken = True
                self._back_off(fault, next(waits_s))

    def wait(self, seconds: float) -> None:
        """Raises Stopped as soon as `stop` is set."""
        if self.stop.wait(seconds) if seconds else self.stop.is_set():
            raise Stopped("Stopped by the operator.")

    @contextmanager
    def _left_safe(self) -> Iterator[None]:
        with self.claimed():
            try:
                with self.guarded():
                    if self.bench.rf_name is None:
                        self.instruments.tell(Notice("info", NO_RF_SWITCH))
                    yield
                    alarms = self.safety.make_safe()  # guarded too, against Ctrl-C just now
                if alarms:
                    raise InstrumentError(" ".join(alarms))
            finally:
                self.instruments.chosen_bandwidth_hz, self.instruments.same_unit = None, False
                self.bench_in_use = self.bench

    def _read_axes(self) -> Position:
        if (turntable := self.instruments.turntable) is None:
            return Position(0.0, 0.0)
        with self.instruments.using("turntable"):
            return turntable.position()

    def _back_off(self, fault: LinkError, wait_s: float) -> None:
        self.wait(0)
        if wait_s == math.inf:
            tried = f" Trying again {len(RETRY_WAITS_S)} times did not help."
            raise LinkError(fault.cause + tried, advice=fault.advice, plain=fault.plain + tried)
        self.instruments.tell(
            Notice("warning", str(fault) + " Reconnecting, to try that step again.")
        )
        if self.status.rf == "on":  # reconnecting to a dead instrument takes many timeouts
            with suppress(InstrumentError):
                self.instruments.set_rf(False)
        self.wait(wait_s)

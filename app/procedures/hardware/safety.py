"""The way out: RF off and the axes stopped, each on a thread of its own.

Neither waits for the other, nor for the thread that measures, which may be sitting in a read of
a silent instrument.
"""

import time
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event, Lock, Thread, Timer

from allon.common.errors import InstrumentError, Stopped
from allon.drivers.protocols import Position
from allon.procedures.events import Notice
from allon.procedures.hardware.ctrl_c import ctrl_c_sets
from allon.procedures.hardware.instruments import TITLES, Instruments

ALARM_AFTER_S = 2.0
"""An instrument that has not confirmed by then gives an alarm, which ends if it does later."""
_TRIES = 3
_PATIENCE = 4
"""After this many of its timeouts, a driver is taken to hang, and is no longer waited for."""


class Safety:
    """Any thread may call `begin` or set `stop`. The rest is for the thread that measures."""

    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self.names = [
            name
            for name in (instruments.bench.rf_name, "turntable")
            if name in instruments.bench.instruments
        ]
        """The instruments that can leave the chamber unsafe."""
        self._threads: dict[str, Thread] = {}
        self._begun, self._beginning = False, Lock()
        self.stop: Event = _Stop(self)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Make the bench safe after any exception, which takes the alarms along as notes.

        After an ordinary end `stop` stays as it is: a Stop late in one step holds for the next.
        """
        try:
            with ctrl_c_sets(self.stop):
                yield
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt):
                self._release_locks(error)
            for alarm in self.make_safe():
                error.add_note(alarm)
            self.stop.clear()
            raise

    def step_by_step(
        self, move: Generator[Position, None, None]
    ) -> Generator[Position, None, None]:
        """A driver's move. Between two of its steps the turntable is free, to be stopped."""
        try:
            while True:
                with self._instruments.using("turntable"):
                    if self.stop.is_set():
                        raise Stopped("Stopped by the operator.")
                    position = next(move, None)
                if position is None:
                    return
                yield position
        except (GeneratorExit, Stopped):
            self.begin()  # closing the move may wait for a silent turntable
            self._join()  # a move left open would be closed at any time, on any thread
            raise
        finally:
            # Axes that could not be stopped give an alarm, and need no second error.
            with suppress(InstrumentError), self._instruments.using("turntable"):
                move.close()

    def begin(self) -> None:
        """Set about turning RF off and stopping the axes, and return at once."""
        with self._beginning:
            if self._begun:
                return
            for name in self.names:
                if name not in self._threads or not self._threads[name].is_alive():
                    thread = Thread(target=self._secure, args=(name,), daemon=True)
                    thread.start()
                    self._threads[name] = thread
            self._begun = True  # last, so that a second Ctrl-C starts what it has interrupted

    def wait(self) -> None:
        """Until what `begin` began has ended. Ctrl-C cuts that short only under an alarm."""
        with self._beginning:
            if not self._begun:
                return
        self._join()
        self._begun = False

    def make_safe(self) -> list[str]:
        """Turn RF off, stop the axes and restore settings. Returns what could not be made safe."""
        self.begin()
        self.wait()
        alarms = self._instruments.alarms
        self.restore(skip=alarms)
        return list(alarms.values())

    def restore(self, skip: Iterable[str] = ()) -> None:
        """Put the operator's settings back on each instrument that allon sets up."""
        instruments = self._instruments
        for name, driver in instruments.rf_instruments.items():
            if name not in skip and (fault := self._try_with_reconnect(name, driver.restore)):
                start = "RF is off, but the" if instruments.status.rf == "off" else "The"
                text = f"{start} {TITLES[name]} was not put back. {fault}"
                instruments.tell(Notice("warning", text))
                instruments.wiring.keep(text)

    def _join(self) -> None:
        instruments, since = self._instruments, time.monotonic()
        with self._beginning:
            threads = dict(self._threads)
        for name, thread in threads.items():
            timeout_s = instruments.bench.instruments[name].timeout_s
            deadline = since + 2 * ALARM_AFTER_S + _PATIENCE * timeout_s
            while thread.is_alive() and time.monotonic() < deadline:
                try:
                    time.sleep(0.002)  # an interrupted join would take the thread for ended
                except KeyboardInterrupt:
                    self.stop.set()
                    if name in instruments.alarms:
                        break
            if thread.is_alive() and name not in instruments.alarms:
                instruments.raise_alarm(name, "Its driver does not return.")

    def _release_locks(self, interruption: KeyboardInterrupt) -> None:
        """Ctrl-C on the way into or out of a `with` leaves a lock held, which would keep RF on."""
        traceback.clear_frames(interruption.__traceback__)  # which ends such a context manager
        for lock in self._instruments.locks.values():
            with suppress(RuntimeError):  # this thread does not hold it
                lock.release()

    def _secure(self, name: str) -> None:
        instruments = self._instruments
        if name not in instruments.identities:
            if self.stop.is_set():
                with instruments.locks[name], suppress(InstrumentError):
                    instruments.connect_one(name)
            if name not in instruments.identities:
                return
        is_table = name == "turntable"
        action = instruments.stop_axes if is_table else partial(instruments.set_rf, False)
        late = f"It has not confirmed within {ALARM_AFTER_S:g} s."
        timer = Timer(ALARM_AFTER_S, instruments.raise_alarm, (name, late))
        timer.start()
        with instruments.locks[name]:
            fault = self._try_with_reconnect(name, action)
            timer.cancel()
            timer.join()
            if fault:
                instruments.raise_alarm(name, fault)
            else:
                done = "it has stopped" if is_table else "RF is off"
                instruments.end_alarm(name, f"the {TITLES[name]} confirms that {done}")

    def _try_with_reconnect(self, name: str, action: Callable[[], None]) -> str:
        """Why `action` failed even on a fresh link, or "". A second Ctrl-C does not skip it.

        An instrument that has never been identified is sent nothing.
        """
        instruments, fault, since = self._instruments, "", time.monotonic()
        for attempt in range(_TRIES if name in instruments.identities else 0):
            try:
                if attempt:
                    instruments.connect_one(name)
                with instruments.using(name):
                    action()
                return ""
            except (Exception, KeyboardInterrupt) as error:
                fault = str(error) or "Interrupted."
            if attempt and time.monotonic() - since > ALARM_AFTER_S:
                break  # it is silent on a fresh link too
        return fault


class _Stop(Event):
    """Setting it begins to make the bench safe, and clearing it waits until that is over."""

    def __init__(self, safety: Safety) -> None:
        super().__init__()
        self._safety = safety

    def set(self) -> None:
        super().set()  # first, so that a reading during which RF went off is never kept
        self._safety.begin()

    def clear(self) -> None:
        self._safety.wait()
        super().clear()

"""Slow calls, kept off the thread that draws the window."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

if sys.platform == "win32":
    # This DLL asks for Python's lock (the GIL) while Windows' lock for loading DLLs is held. A
    # second thread that takes the two in the other order, as by starting a thread, would freeze
    # the window for ever. So it is loaded now, before the window has any threads.
    import matplotlib.ft2font  # noqa: F401

T = TypeVar("T")


class Dispatcher(QObject):
    """Carries calls from any thread to the window's, in order."""

    _posted = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def post(self, call: Callable[..., object], *arguments: Any) -> None:
        with suppress(RuntimeError):  # the window has closed, so nobody is waiting
            self._posted.emit(partial(call, *arguments))

    def _deliver(self, call: Callable[[], object]) -> None:
        call()


class Task(QObject):
    """One kind of background work. Only the answer to the latest request is delivered.

    Requests run one at a time, and those that are overtaken while they wait never start.
    """

    busy_changed = Signal(bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.busy = False
        self._dispatcher = Dispatcher(self)
        self._turn = threading.Lock()
        self._latest = object()

    def start(
        self,
        work: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object],
    ) -> None:
        ticket = self._latest = object()

        def attempt() -> None:
            with self._turn:
                if ticket is not self._latest:
                    return
                try:
                    self._dispatcher.post(self._finish, ticket, done, work())
                except Exception as error:
                    self._dispatcher.post(self._finish, ticket, failed, error)

        self._set_busy(True)
        threading.Thread(target=attempt, name="allon task", daemon=True).start()

    def forget(self) -> None:
        """Drop whatever is awaited."""
        self._latest = object()
        self._set_busy(False)

    def wait(self) -> None:
        """Block until the call in progress has ended, as a file being written must."""
        with self._turn:
            pass

    def _finish(self, ticket: object, receiver: Callable[[Any], object], answer: object) -> None:
        if ticket is self._latest:
            self._set_busy(False)
            receiver(answer)

    def _set_busy(self, busy: bool) -> None:
        if busy != self.busy:
            self.busy = busy
            self.busy_changed.emit(busy)


class TaskQueue(QObject):
    """Background work of which none may be dropped, such as writing files. It is done in order."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.pending = 0
        self._dispatcher = Dispatcher(self)
        self._thread = ThreadPoolExecutor(1, "allon queue")

    def add(
        self,
        work: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object],
    ) -> None:
        def attempt() -> None:
            try:
                self._dispatcher.post(self._finish, done, work())
            except Exception as error:
                self._dispatcher.post(self._finish, failed, error)

        self.pending += 1
        self._thread.submit(attempt)

    def wait(self) -> None:
        """Block until everything that was added has been done."""
        self._thread.submit(int).result()

    def _finish(self, receiver: Callable[[Any], object], answer: object) -> None:
        self.pending -= 1
        receiver(answer)

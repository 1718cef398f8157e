"""Solving in another thread, so that measuring, progress and Stop need not wait for it."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Generic, TypeVar

from allon.calibration.solver.progress import ProgressCallback
from allon.common.errors import Stopped
from allon.procedures.events import Procedure, Progress

REPORT_EVERY_S = 0.1

_Value = TypeVar("_Value")


class BackgroundSolve(Generic[_Value]):
    """Calls `work` at once in a thread of its own, with a callback for its progress."""

    def __init__(self, work: Callable[[ProgressCallback], _Value]) -> None:
        self.share, self._cancelled = 0.0, Event()
        pool = ThreadPoolExecutor(1, "allon-solve")
        self._future: Future[_Value] = pool.submit(work, self._report)
        pool.shutdown(wait=False)

    def finished(self, wait_s: float = 0.0) -> bool:
        return self._future.done() or (wait_s > 0 and bool(wait([self._future], wait_s).done))

    def result(self) -> _Value:
        """What `work` returned. What it raised is raised here."""
        return self._future.result()

    def cancel(self) -> None:
        """Return at once. The work ends when it next reports its progress."""
        self._cancelled.set()

    def _report(self, share: float) -> None:
        if self._cancelled.is_set():
            raise Stopped("The solve was cancelled.")
        self.share = share


class Clock:
    """Real time and real threads. A simulation of chamber time puts its own in their place."""

    def now(self) -> float:
        return time.perf_counter()  # time.monotonic ticks only every 16 ms on Windows

    def start(self, work: Callable[[ProgressCallback], _Value]) -> BackgroundSolve[_Value]:
        return BackgroundSolve(work)


def solving(
    work: Callable[[ProgressCallback], _Value],
    stop: Event | None = None,
    clock: Clock | None = None,
) -> Procedure[_Value]:
    """Do `work` in the background, yielding its progress in per cent, and return its result.

    Closing the procedure, or setting `stop`, cancels the work without waiting for it.
    """
    yield Progress("solve")
    job = (clock or Clock()).start(work)
    try:
        while not job.finished(REPORT_EVERY_S):
            if stop is not None and stop.is_set():
                raise Stopped("Stopped by the operator.")
            yield Progress("solve", int(100 * job.share), 100)
        return job.result()
    finally:
        job.cancel()

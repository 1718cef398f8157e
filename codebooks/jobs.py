"""Long work in a spawned process, followed by polling, so that a window never waits for it.

Work is a top-level generator function that yields JobProgress. The process imports only that
function's module: torch stays out of the window's process, and Qt out of the worker's.
"""

import math
import multiprocessing
import time
from collections.abc import Callable
from typing import ParamSpec

from allon.codebooks.jobs_worker import JobOutcome, JobProgress, Steps, serve

CANCEL_GRACE_S = 1.3
_POLL_LIMIT_S = 0.025
_LINGER_S = 0.004  # a worker that was held up by a full pipe has more to send at once
_Arguments = ParamSpec("_Arguments")


class Job:
    """`work(*args, **kwargs)` in a new process, started at once. Poll until `outcome` is set."""

    def __init__(
        self, work: Callable[_Arguments, Steps], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> None:
        self.outcome: JobOutcome | None = None
        self._first: tuple[float, JobProgress] | None = None
        self._latest: tuple[float, JobProgress] | None = None
        self._kill_at: float | None = None
        self._reported_outcome: JobOutcome | None = None
        context = multiprocessing.get_context("spawn")
        self._reports, reports = context.Pipe(duplex=False)
        stop_pipe, self._stop_pipe = context.Pipe(duplex=False)
        arguments = (work, args, kwargs, reports, stop_pipe)
        self._process = context.Process(target=serve, args=arguments, daemon=True)
        self._process.start()
        reports.close()
        stop_pipe.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    @property
    def seconds_left(self) -> float | None:
        """The time left, from the pace since the first report. None until that is known."""
        if self._first is None or self._latest is None:
            return None
        (began, first), (now, latest) = self._first, self._latest
        if latest.fraction <= first.fraction:
            return None
        left_s = (now - began) * (1 - latest.fraction) / (latest.fraction - first.fraction)
        return max(left_s - (time.monotonic() - now), 0.0)

    def poll(self) -> list[JobProgress]:
        """What the worker has reported since the last call."""
        if self.outcome is not None:
            return []
        if self._kill_at is not None and time.monotonic() > self._kill_at:
            self._process.kill()
        ended = not self._process.is_alive()  # asked first, so that its last reports are read
        reports = self._read(until=math.inf if ended else time.monotonic() + _POLL_LIMIT_S)
        if reports:
            self._latest = (time.monotonic(), reports[-1])
            self._first = self._first or self._latest
        if ended:
            self._conclude()
        return reports

    def cancel(self) -> None:
        """Interrupt the work, which runs its clean-up; a worker that lingers is killed."""
        if self._kill_at is None:
            self._kill_at = time.monotonic() + CANCEL_GRACE_S
            self._stop_pipe.close()

    def wait(self) -> list[JobProgress]:
        """Block until the worker has ended."""
        reports = self.poll()
        while self.outcome is None:
            time.sleep(0.01)
            reports += self.poll()
        return reports

    def _read(self, until: float) -> list[JobProgress]:
        reports: list[JobProgress] = []
        try:
            while time.monotonic() < until and self._reports.poll(_LINGER_S if reports else 0):
                message = self._reports.recv()
                if isinstance(message, JobOutcome):
                    self._reported_outcome = message
                else:
                    reports.append(message)
        except (EOFError, OSError):
            pass  # the worker has gone; how it went is read from the process
        return reports

    def _conclude(self) -> None:
        reported = self._reported_outcome
        finished = reported is not None and reported.status == "finished"
        if self._kill_at is not None and not finished:
            self.outcome = JobOutcome("cancelled")
        else:
            self.outcome = reported or JobOutcome(
                "failed",
                f"The background process ended unexpectedly (exit code {self._process.exitcode}). "
                "The computer may have run out of memory.",
            )
        self._reports.close()
        self._stop_pipe.close()

"""The worker's side of a job, and the messages that it sends."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Literal

from allon.codebooks.workers import Pipe, open_missing_streams
from allon.common.errors import AllonError


@dataclass(frozen=True)
class JobProgress:
    """One report from a job."""

    fraction: float
    """How much of the expected time has passed, from 0 to 1."""
    text: str
    value: object = None
    """A finished piece of the work. Once yielded it reaches the caller, whatever follows."""


@dataclass(frozen=True)
class JobOutcome:
    """How a job ended."""

    status: Literal["finished", "cancelled", "failed"]
    message: str = ""
    """Why it failed, for the user."""
    details: str = ""
    """The traceback of a fault that was not foreseen, for the log."""


Steps = Generator[JobProgress, None, None]


def serve(
    work: Callable[..., Steps],
    args: Sequence[object],
    kwargs: Mapping[str, object],
    reports: Pipe,
    stop_pipe: Pipe,
) -> None:
    """Run `work`, and send its reports and then the JobOutcome. Closing `stop_pipe` stops it."""
    # The parent made this a daemon so as never to wait for it at exit. But a daemon may have no
    # children, and building a library uses every core.
    multiprocessing.current_process().daemon = False
    open_missing_streams()
    reporter = _Reporter(reports)
    try:
        reporter.accept_interrupts()
        threading.Thread(target=_watch, args=(stop_pipe,), daemon=True).start()
        with closing(work(*args, **kwargs)) as steps:
            for progress in steps:
                reporter.send(progress)
        outcome = JobOutcome("finished")
    except KeyboardInterrupt:
        outcome = JobOutcome("cancelled")
    except AllonError as error:
        outcome = JobOutcome("failed", str(error))
    except Exception as error:
        outcome = JobOutcome("failed", f"{type(error).__name__}: {error}", traceback.format_exc())
    with suppress(KeyboardInterrupt, OSError):
        reporter.send(outcome)
    _kill_children()


class _Reporter:
    """Turns a request to stop into one KeyboardInterrupt, but never in the middle of a message."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        self._sending = self._asked = self._raised = False

    def accept_interrupts(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._ask_to_stop)

    def send(self, message: JobProgress | JobOutcome) -> None:
        self._sending = True
        try:
            self._pipe.send(message)
        finally:
            self._sending = isinstance(message, JobOutcome)  # nothing is left to interrupt after it
        self._stop_if_asked()

    def _ask_to_stop(self, *_: object) -> None:
        self._asked = True
        self._stop_if_asked()

    def _stop_if_asked(self) -> None:
        if self._asked and not self._sending and not self._raised:
            self._raised = True
            raise KeyboardInterrupt


def _watch(stop_pipe: Pipe) -> None:
    """Interrupt the work when the pipe closes: when the job is cancelled, or the parent dies."""
    with suppress(EOFError, OSError):
        stop_pipe.recv()
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:  # only a signal sent to the main thread wakes it from a wait
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    time.sleep(1.0)
    _kill_children()  # before the parent kills this process and leaves them orphans
    time.sleep(2.0)
    os._exit(1)


def _kill_children() -> None:
    for child in multiprocessing.active_children():
        child.kill()

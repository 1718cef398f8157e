"""Jobs on several cores, in processes that cannot outlive their parent."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from allon.common.errors import AllonError

_Result = TypeVar("_Result")
_MOST_WORKERS = 61  # the limit on Windows


class Pipe(Protocol):
    """One end of a pipe. Its class differs between Windows and other systems."""

    def send(self, message: object, /) -> None: ...
    def recv(self) -> object: ...


def usable_cores() -> int:
    """The number of processor cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def open_missing_streams() -> None:
    """Give a worker somewhere to print: started from a Windows shortcut, it has no console."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115


def run_jobs(jobs: Iterator[Callable[[], _Result]], workers: int) -> Generator[_Result, None, None]:
    """Yield results as they come. A job is drawn only once a worker is free for it."""
    if workers == 1:
        yield from (job() for job in jobs)
        return
    context, workers = multiprocessing.get_context("spawn"), min(workers, _MOST_WORKERS)
    stop_pipe, held_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _prepare_worker, (stop_pipe,))
    running: set[Future[_Result]] = set()
    # A daemon may have no children, as it could leave them running. The pipe rules that out.
    parent = multiprocessing.current_process()
    was_daemon, parent.daemon = parent.daemon, False
    try:
        while running := running | set(
            map(pool.submit, itertools.islice(jobs, workers - len(running)))
        ):
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except BrokenProcessPool as error:
        raise AllonError(
            "A search process ended unexpectedly. What it finished is kept."
        ) from error
    finally:
        held_end.close()
        pool.shutdown(cancel_futures=True)
        stop_pipe.close()
        parent.daemon = was_daemon


def _prepare_worker(stop_pipe: Pipe) -> None:
    open_missing_streams()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threadpool_limits(1)
    threading.Thread(target=_exit_with, args=(stop_pipe,), daemon=True).start()


def _exit_with(stop_pipe: Pipe) -> None:
    """The pipe closes when the parent is done with us, and also when it is killed."""
    with suppress(EOFError, OSError):
        stop_pipe.recv()
    os._exit(0)

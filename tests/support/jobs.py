"""Work for tests of background jobs. A spawned process must be able to import it."""

import multiprocessing
import os
import signal
import sys
import time

from allon.codebooks.jobs_worker import JobProgress
from allon.common.errors import InputError


def count(to):
    for number in range(1, to + 1):
        yield JobProgress(number / to, f"step {number}", number)


def loaded_modules():
    yield JobProgress(1, "", set(sys.modules))


def fail(how):
    yield JobProgress(0.5, "half", "kept")
    if how == "die":
        os._exit(9)
    raise InputError("No such size.") if how == "refuse" else RuntimeError("out of luck")


def wait_then_tidy(path):
    try:
        yield JobProgress(0.1, "waiting", "kept")
        time.sleep(100)
    finally:
        path.write_text("tidied", encoding="utf-8")


def ignore_cancel():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    yield JobProgress(0.1, "deaf")
    time.sleep(100)


def flood():
    while True:
        yield JobProgress(0.1, "large", bytes(1_000_000))


def wait_for_child(pipe):
    child = multiprocessing.get_context("spawn").Process(target=hold, args=(pipe,))
    child.start()
    yield JobProgress(0.1, "started")
    child.join()


def hold(pipe):
    pipe.send("here")
    time.sleep(100)

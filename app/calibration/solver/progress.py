"""How far a long solve has got, reported from deep inside it without an argument at each level."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

ProgressCallback = Callable[[float], None]
"""Takes the share of the work that is done, from 0 to 1. It may raise, to cancel the solve."""

_callback: ContextVar[ProgressCallback | None] = ContextVar("progress", default=None)


def report(share: float) -> None:
    """Say that this share of the innermost `stage` is done."""
    if (callback := _callback.get()) is not None:
        callback(share)


@contextmanager
def reporting(callback: ProgressCallback | None) -> Iterator[None]:
    """Send this thread's reports to `callback`. The shares that it gets never fall."""
    highest = 0.0

    def rising(share: float) -> None:
        nonlocal highest
        highest = max(highest, share)
        if callback is not None:
            callback(highest)

    with _sent_to(rising):
        yield


@contextmanager
def stage(start: float, end: float) -> Iterator[None]:
    """Mark work that takes the enclosing stage from the share `start` to the share `end`."""
    outer = _callback.get()
    with _sent_to(outer and (lambda share: outer(start * (1 - share) + end * share))):
        yield


@contextmanager
def _sent_to(callback: ProgressCallback | None) -> Iterator[None]:
    token = _callback.set(callback)
    try:
        report(0.0)
        yield
        report(1.0)
    finally:
        _callback.reset(token)

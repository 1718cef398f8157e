"""Hearing Ctrl-C while the main thread is inside a vendor's library.

Python raises KeyboardInterrupt only once such a call has returned, but it writes the signal's
number to a wake-up socket at once.
"""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_stops: list[threading.Event] = []


@contextmanager
def ctrl_c_sets(stop: threading.Event) -> Iterator[None]:
    """Meanwhile a signal that raises KeyboardInterrupt also sets `stop`, from another thread."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.set_wakeup_fd(_wake_up_socket().fileno())
    if before != -1:  # an event loop needs its own
        signal.set_wakeup_fd(before)
    _stops.append(stop)
    try:
        yield
    finally:
        _stops.remove(stop)
        if before == -1:
            with suppress(ValueError):  # a procedure may be closed on another thread
                signal.set_wakeup_fd(-1)


@cache
def _wake_up_socket() -> socket.socket:
    receiver, sender = socket.socketpair()
    sender.setblocking(False)

    def listen() -> None:
        while numbers := receiver.recv(1):
            if signal.getsignal(numbers[0]) is signal.default_int_handler:
                for stop in list(_stops):
                    stop.set()

    threading.Thread(target=listen, name="allon Ctrl-C", daemon=True).start()
    return sender

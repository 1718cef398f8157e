"""Closing a Windows console must leave the time to turn RF off."""

import _thread
import ctypes
import sys
import time
from functools import cache

_CTRL_CLOSE_EVENT = 2
_GRACE_S = 4.5
"""Windows ends the process when the handler returns, or after 5 s."""


def on_console_event(event: int) -> bool:
    """Called in a thread of its own. Closing takes the same way out as Ctrl-C."""
    if event != _CTRL_CLOSE_EVENT:
        return False
    _thread.interrupt_main()
    time.sleep(_GRACE_S)
    return True


@cache  # Windows does not keep the callback alive
def watch_console() -> object:
    """Python's own handler of SIGBREAK returns at once, so the process would end with RF on."""
    callback = None
    if sys.platform == "win32":
        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
    return callback

"""The terminal: every way of closing it turns RF off, and any code page can take our text."""

import _thread
import codecs
import ctypes
import io
import signal
import sys
import threading
import time
import unicodedata
from functools import cache

_CTRL_CLOSE_EVENT = 2
_GRACE_S = 4.5
"""Windows ends the process when the handler returns, or after 5 s."""
_SPELLINGS = {"−": "-", "–": "-", "≥": ">=", "≈": "~", "±": "+/-", "×": "x", "²": "^2", "µ": "u"}


def prepare_console() -> None:
    codecs.register_error("allon", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="allon")
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)  # the way out of Ctrl-C
        _watch_console()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a character that the code page lacks. A "?" would make two serial numbers look alike."""
    if isinstance(error, UnicodeDecodeError):  # a captured stream is also read back
        return "\N{REPLACEMENT CHARACTER}", error.end
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    match unicodedata.name(character, "").lower().split():
        case ["greek", size, "letter", letter]:
            text = letter.title() if size == "capital" else letter
        case _:
            text = _SPELLINGS.get(character) or ascii(character).strip("'")
    return text, error.start + 1


def on_console_event(event: int) -> bool:
    """Called in a thread of its own. Closing takes the same way out as Ctrl-C."""
    if event != _CTRL_CLOSE_EVENT:
        return False
    _thread.interrupt_main(signal.SIGTERM)  # SIGINT may be ignored
    time.sleep(_GRACE_S)
    return True


@cache  # Windows does not keep the callback alive
def _watch_console() -> object:
    """Python's own handler of SIGBREAK returns at once, so the process would end with RF on."""
    callback = None
    if sys.platform == "win32":
        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
    return callback

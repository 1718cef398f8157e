"""The logs that outlive the program, for a bug report. They are kept in the settings folder."""

import time
from contextlib import suppress
from typing import TextIO

from allon.common.storage import settings_folder

WINDOW_LOG, COMMANDS_LOG = "window.log", "commands.log"
_LARGEST_BYTES = 1_000_000


def open_log(name: str) -> TextIO:
    """To add to it. A log that has grown too long first loses its older half."""
    path = settings_folder() / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.stat().st_size > _LARGEST_BYTES:
        path.write_bytes(path.read_bytes()[-_LARGEST_BYTES // 2 :].partition(b"\n")[2])
    return path.open("a", 1, "utf-8", "backslashreplace")


def add_to_log(name: str, text: str) -> None:
    """A log that cannot be written must not stop the work."""
    with suppress(OSError), open_log(name) as log:
        log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text.rstrip()}\n")

"""Reads MAT files in a second process, which a damaged file may crash without harm.

One wrong byte in a file can end the interpreter inside scipy's reader, and with it a window that is
measuring. The process runs `mat_loader`. It starts on first use and then serves every later file.
"""

import atexit
import io
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path

import numpy as np

from allon.common.errors import AllonError

_SIZE = struct.Struct("<Q")
_TIMEOUT_S = 120

_lock = threading.Lock()
_running: list[subprocess.Popen[bytes]] = []


def load_mat(content: bytes, limit_bytes: int) -> tuple[dict[str, np.ndarray], bool]:
    """The arrays of numbers in a MAT file of any version, and whether some were left out.

    Arrays are left out so that the rest unpack to at most `limit_bytes`.
    Raises ValueError if the file is damaged.
    """
    with _lock:
        try:
            answer = _exchange(_process(), _SIZE.pack(limit_bytes) + content)
        except BaseException:  # Ctrl-C too: half an answer would be taken for the next one
            _stop()
            raise
    if not answer:
        raise ValueError("the file cannot be parsed")
    with np.load(io.BytesIO(answer), allow_pickle=False) as arrays:
        names = arrays["names"].tolist()
        return {key: arrays[f"arr_{at}"] for at, key in enumerate(names)}, bool(arrays["left_out"])


def _process() -> subprocess.Popen[bytes]:
    if _running and _running[0].poll() is None:
        return _running[0]
    _stop()
    script = Path(__file__).resolve().with_name("mat_loader.py")
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", str(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=script.anchor,  # Windows cannot remove a folder in which a process works
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _running.append(process)
        _exchange(process, None)  # it says when it is ready
    except (OSError, ValueError) as error:
        raise AllonError("Cannot start the process that reads MAT files.") from error
    return process


def _exchange(process: subprocess.Popen[bytes], request: bytes | None) -> bytes:
    """On a thread that can be left behind, since a crash dialog keeps even a dead pipe open."""
    answer: Future[bytes] = Future()

    def talk() -> None:
        assert process.stdin is not None
        try:
            if request is not None:
                process.stdin.write(_SIZE.pack(len(request)) + request)
                process.stdin.flush()
            answer.set_result(_receive(process))
        except Exception as error:
            answer.set_exception(error)

    deadline = time.monotonic() + _TIMEOUT_S
    try:
        threading.Thread(target=talk, name="allon MAT reader", daemon=True).start()
        while not wait([answer], 0.1).done:  # short waits, which let Ctrl-C through on Windows
            if time.monotonic() > deadline:
                raise ValueError("the reader does not answer")
    finally:
        if not answer.done():
            _running.pop().kill()  # closing its pipes would wait for the thread
    return answer.result()


def _receive(process: subprocess.Popen[bytes]) -> bytes:
    assert process.stdout is not None
    header = process.stdout.read(_SIZE.size)
    if len(header) < _SIZE.size:
        raise ValueError("the reader crashed")
    return process.stdout.read(_SIZE.unpack(header)[0])


@atexit.register
def _stop() -> None:
    while _running:
        with suppress(OSError), _running.pop() as process:
            process.kill()

"""Where allon keeps things, and writing files so that a failure never leaves half of one.

The variable ALLON_HOME moves all of allon's folders into one.
"""

import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from allon.common.errors import StorageError
from allon.common.remedy import verbatim

_REPLACE_WAITS_S = (0.02, 0.1, 0.3, 0.6)
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)
_LONGEST_PATH = 259
"""Windows' limit, unless an administrator has lifted it."""
_DRAFT_LENGTH = len("/.12345678.part")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message that names the file and the cause."""
    try:
        yield
    except OSError as error:
        advice = _windows_advice(path, error) if sys.platform == "win32" else ""
        text = f"Cannot write {path}: {error.strerror or error}.{advice}"
        raise StorageError(verbatim(text)) from error


def _windows_advice(path: Path, error: OSError) -> str:
    if any(map(is_device_name, path.parts)):
        return " Windows keeps names such as CON and NUL for devices. Choose another."
    if isinstance(error, PermissionError):
        return " If another program has it open, such as Excel, close it there."
    if len(str(path.absolute())) + _DRAFT_LENGTH > _LONGEST_PATH:
        return f" Windows may allow a path only {_LONGEST_PATH} characters. Choose a shorter one."
    return ""


def is_device_name(name: str) -> bool:
    """Whether Windows takes this name for a device, as it does CON and nul.csv."""
    return bool(_DEVICE_NAME.fullmatch(name))


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def write_file(path: Path, content: bytes | str) -> None:
    """Replace the file in one step: a reader sees all of the old content or all of the new."""
    draft = path.parent / f".{uuid.uuid4().hex[:8]}.part"
    try:
        with writing(path):
            if sys.platform == "win32" and is_device_name(path.name):
                raise OSError("the name is reserved")
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            retry_while_held(lambda: draft.replace(path))
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def retry_while_held(move: Callable[[], object]) -> None:
    """Windows refuses while any program has either file open, as a virus scanner briefly does."""
    for wait_s in _REPLACE_WAITS_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            move()
            return
        time.sleep(wait_s)
    move()


def runs_folder() -> Path:
    return _moved("runs") or platformdirs.user_documents_path() / "allon" / "runs"


def checks_folder() -> Path:
    return runs_folder().parent / "checks"


def settings_folder() -> Path:
    return _moved("settings") or platformdirs.user_config_path("allon", appauthor=False)


def cache_folder() -> Path:
    return _moved("cache") or platformdirs.user_cache_path("allon", appauthor=False)


def _moved(name: str) -> Path | None:
    home = os.environ.get("ALLON_HOME")
    return Path(home) / name if home else None

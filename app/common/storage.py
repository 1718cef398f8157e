"""Where allon keeps things, and writing files so that a failure never leaves half of one.

The variable ALLON_HOME moves all of allon's folders into one.
"""

import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from allon.common.errors import StorageError
from allon.common.remedy import verbatim

_REPLACE_WAITS_S = (0.02, 0.1, 0.3, 0.6)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message that names the file and the cause."""
    try:
        yield
    except OSError as error:
        held = sys.platform == "win32" and isinstance(error, PermissionError)
        advice = " If another program has it open, such as Excel, close it there." if held else ""
        text = f"Cannot write {path}: {error.strerror or error}.{advice}"
        raise StorageError(verbatim(text)) from error


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def write_file(path: Path, content: bytes | str) -> None:
    """Replace the file in one step: a reader sees all of the old content or all of the new."""
    draft = path.parent / f".{path.name}.{uuid.uuid4().hex[:8]}.part"
    try:
        with writing(path):
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            _replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while any program has either file open, as a virus scanner briefly does."""
    for wait_s in _REPLACE_WAITS_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(wait_s)
    draft.replace(path)


def runs_folder() -> Path:
    return _moved("runs") or platformdirs.user_documents_path() / "allon" / "runs"


def settings_folder() -> Path:
    return _moved("settings") or platformdirs.user_config_path("allon", appauthor=False)


def cache_folder() -> Path:
    return _moved("cache") or platformdirs.user_cache_path("allon", appauthor=False)


def _moved(name: str) -> Path | None:
    home = os.environ.get("ALLON_HOME")
    return Path(home) / name if home else None

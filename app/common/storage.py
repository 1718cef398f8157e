"""Writing files so that a failure never leaves half of one behind."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from allon.common.errors import StorageError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message that names the file and the cause."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_file(path: Path, content: bytes | str) -> None:
    """Replace the file in one step: a reader sees all of the old content or all of the new."""
    draft = path.parent / f".{path.name}.{uuid.uuid4().hex[:8]}.part"
    try:
        with writing(path):
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)

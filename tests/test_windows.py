"""What Windows does differently, acted out here. None of this has run on Windows itself."""

import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from allon.cli import console
from allon.common import storage
from allon.common.errors import StorageError


@pytest.fixture
def held_open(monkeypatch):
    """Makes the next so many replacements fail, as they do while a program has the file open."""
    replace, refusals = Path.replace, []

    def refusing(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(storage, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(storage, "_REPLACE_WAITS_S", (0, 0))
    monkeypatch.setattr(Path, "replace", refusing)
    return lambda times: refusals.extend([PermissionError(13, "Access is denied")] * times)


def test_a_file_that_is_held_open_is_tried_again_and_never_lost(tmp_path, held_open):
    path = tmp_path / "codes.csv"
    held_open(2)
    storage.write_file(path, "first")
    held_open(3)
    with pytest.raises(StorageError, match="Excel"):
        storage.write_file(path, "second")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["first"]


def test_closing_the_console_interrupts_the_work_as_ctrl_c_does(monkeypatch):
    monkeypatch.setattr(console, "_GRACE_S", 0)
    assert not console.on_console_event(0)
    with pytest.raises(KeyboardInterrupt):
        threading.Thread(target=console.on_console_event, args=[2]).start()
        for _ in range(1000):
            time.sleep(0.01)

"""The user's own library: what the tab has made or opened, kept from one day to the next."""

from collections.abc import Collection, Iterable
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from allon.codebooks.library import Key, Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library
from allon.common.errors import AllonError
from allon.common.folders import settings_folder
from allon.common.storage import writing

_KEEP_INTERVAL_MS = 30_000


class UserLibrary(QObject):
    failed = Signal(object)
    """Keeping the library failed. It is still in memory."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._library = self._kept = Library()
        self._arrived: list[LibraryEntry] = []
        self.path: Path = settings_folder() / "codebooks-tab.npz"
        self._timer = QTimer(self, interval=_KEEP_INTERVAL_MS, singleShot=True)
        self._timer.timeout.connect(self.keep)

    @property
    def library(self) -> Library:
        if self._arrived:  # merged only when asked for: entries can come by the hundred a second
            self._library, self._arrived = self._library.merged(self._arrived), []
        return self._library

    def restore(self) -> None:
        if self.path.is_file():
            self._library = self._kept = load_library(self.path)

    def add(self, entries: Iterable[LibraryEntry]) -> None:
        """Of two entries for the same size, resolution and method, the better stays."""
        self._arrived += entries
        if not self._timer.isActive():
            self._timer.start()

    def remove(self, keys: Collection[Key]) -> None:
        self._library = Library(entry for entry in self.library if entry.key not in keys)

    def keep(self) -> None:
        """Write the library to the settings folder, if it has changed."""
        self._timer.stop()
        if self.library is self._kept:
            return
        try:
            with writing(self.path.parent):
                self.path.parent.mkdir(parents=True, exist_ok=True)
            save_library(self.library, self.path)
            self._kept = self.library
        except AllonError as error:
            self.failed.emit(error)

"""The right-hand side of the tab: three views, and the library that they show."""

from collections.abc import Collection, Iterable
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QTabWidget

from allon.codebooks.library import Key, Library, LibraryEntry
from allon.codebooks.library_file import load_library, save_library, shipped_library
from allon.codebooks.network.weights import SHIPPED, read_weights
from allon.common.errors import AllonError
from allon.common.storage import make_folder, settings_folder
from allon.gui.codebooks_tab.comparison import MethodComparison
from allon.gui.codebooks_tab.inspector import Inspector
from allon.gui.codebooks_tab.train_panel import LossView
from allon.gui.widgets.controls import button, label
from allon.gui.widgets.dialogs import ask_open, ask_save, confirm
from allon.gui.widgets.layout import holder, row
from allon.gui.wording import counted

_KEEP_INTERVAL_MS = 30_000
_LIBRARY_FILTER = "Codebook library (*.npz)"
_REDRAW_INTERVAL_MS = 400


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
            make_folder(self.path.parent)
            save_library(self.library, self.path)
            self._kept = self.library
        except AllonError as error:
            self.failed.emit(error)


class ResultTabs(QTabWidget):
    library_saved = Signal(str)
    told = Signal(str, str)
    """A heading and its detail, for something that went well."""
    failed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.user_library, self.shipped = UserLibrary(self), Library()
        self.comparison, self.inspector, self.loss = MethodComparison(), Inspector(), LossView()
        self.addTab(self.comparison, "Compare")
        self.addTab(self.inspector, "Inspect and export")
        self.addTab(self.loss, "Training")
        self.held = label(role="muted")
        self.open = button("Open…", self._ask_open, "quiet", tip="Add a library's codebooks")
        self.save = button("Save…", self._ask_save, "quiet", tip="For use in the Codebook step")
        self.empty = button("Clear", self._ask_clear, "quiet", tip="Remove every codebook")
        self.setCornerWidget(holder(row(self.held, self.open, self.save, self.empty, gap=4)))
        self._redraw = QTimer(self, interval=_REDRAW_INTERVAL_MS, singleShot=True)
        self._redraw.timeout.connect(self.refresh)
        self.user_library.failed.connect(self.failed)
        self.inspector.failed.connect(self.failed)
        self.inspector.exported.connect(self._exported)
        self.inspector.removal_asked.connect(self._remove)

    def load(self) -> None:
        """Read the libraries. Call it once `failed` is connected, so that a fault is shown."""
        for step in (self.user_library.restore, self._show_shipped):
            try:
                step()
            except AllonError as error:
                self.failed.emit(error)
        self.refresh()

    def add(self, entries: Iterable[LibraryEntry]) -> None:
        self.user_library.add(entries)
        if not self._redraw.isActive():
            self._redraw.start()

    def refresh(self, chosen: Key | None = None) -> None:
        self._redraw.stop()
        library = self.user_library.library
        self.comparison.show_library(library)
        self.inspector.show_library(library, chosen)
        self.held.setText(f"Your library: {counted(len(library), 'codebook')}")
        for needs_entries in (self.save, self.empty):
            needs_entries.setEnabled(len(library) > 0)

    def shutdown(self) -> None:
        self._redraw.stop()
        self.user_library.keep()
        self.inspector.shutdown()

    def _show_shipped(self) -> None:
        self.shipped = shipped_library()
        self.comparison.show_shipped(self.shipped)
        self.loss.show_training(read_weights(SHIPPED))

    def _ask_open(self) -> None:
        if not (path := ask_open(self, "libraries", "Open a library", _LIBRARY_FILTER)):
            return
        try:
            opened = load_library(path)
        except AllonError as error:
            self.failed.emit(error)
            return
        self.user_library.add(opened)
        self.refresh()
        self.told.emit(f"Opened {counted(len(opened), 'codebook')}", str(path))

    def _ask_save(self) -> None:
        path = ask_save(self, "libraries", "Save your library", _LIBRARY_FILTER, "library.npz")
        if not path:
            return
        try:
            save_library(self.user_library.library, path)
        except AllonError as error:
            self.failed.emit(error)
            return
        saved = f"Saved {counted(len(self.user_library.library), 'codebook')}"
        self.told.emit(saved, f"The Codebook step now offers {path}")
        self.library_saved.emit(str(path))

    def _exported(self, path: str) -> None:
        self.told.emit("Exported the codebook", path)

    def _ask_clear(self) -> None:
        self._remove({entry.key for entry in self.user_library.library})

    def _remove(self, keys: set[Key]) -> None:
        question = f"Remove {counted(len(keys), 'codebook')} from your library? Saved files stay."
        if confirm(self, question, "Remove"):
            self.user_library.remove(keys)
            self.refresh()

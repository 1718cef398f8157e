"""The library's entries in a list, with the chosen one drawn and ready to export."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from allon.codebooks.codebook import Codebook
from allon.codebooks.library import Key, Library, LibraryEntry
from allon.figures.description import TableColumn
from allon.gui import wording
from allon.gui.codebooks_tab.generate_panel import METHOD_NAMES, resolution
from allon.gui.plots.result_views import CodebookView
from allon.gui.tasks import Task
from allon.gui.widgets.controls import button
from allon.gui.widgets.dialogs import ask_save
from allon.gui.widgets.layout import column, holder, row
from allon.gui.widgets.table import ColumnModel, TableView

_FORMATS = "CSV table (*.csv);;NumPy array (*.npy);;MATLAB file (*.mat)"
_CSVREAD_TRAP = (
    "Octave's csvread and dlmread take its comment lines for all-zero states. "
    "For them, tick “CSV without comments” and export again."
)
_NOTHING_CHOSEN = "Choose a codebook from the list."
_QUICK_TO_EXPAND = 400  # elements; up to here, clearing the view first would only make it flicker


class Inspector(QWidget):
    exported = Signal(str)
    """The file's path, and on a further line any warning about it."""
    failed = Signal(object)
    removal_asked = Signal(object)
    """The keys of the entries."""

    def __init__(self) -> None:
        super().__init__()
        self.codebook: Codebook | None = None
        self._entries: list[LibraryEntry] = []
        self._shown: LibraryEntry | None = None
        self._expanding, self._exporting = Task(self), Task(self)
        self.table = TableView("Your library is empty. Generate codebooks, or open a library.")
        self.view = CodebookView(_NOTHING_CHOSEN)
        self.export = button("Export…", self._ask_export, symbol="save", tip="As CSV, NPY or MAT")
        self.remove = button("Remove", self._ask_removal, tip="Take the chosen rows out")
        self.codes_only = QCheckBox("CSV without comments, for csvread")
        side = holder(
            column((self.table, 1), self.codes_only, row((self.export, 1), (self.remove, 1)))
        )
        side.setFixedWidth(350)
        self.setLayout(row((self.view, 1), side))
        self.table.selection_changed.connect(self._follow_selection)
        self._exporting.busy_changed.connect(self._enable_buttons)
        self.show_library(Library())

    def show_library(self, library: Library, chosen: Key | None = None) -> None:
        """List the entries and select `chosen`. Without it the list and the selection stay."""
        scrolled = self.table.verticalScrollBar().value()
        self._entries = list(library)
        with QSignalBlocker(self.table):
            self.table.show_columns(_columns(self._entries))
            self._select(chosen or (self._shown.key if self._shown else None))
        if chosen:  # later, because a message above may be about to take some of the room
            QTimer.singleShot(0, self, lambda: self.table.scrollTo(self.table.currentIndex()))
        else:
            self.table.verticalScrollBar().setValue(scrolled)
        self._follow_selection()

    def _select(self, key: Key | None) -> None:
        model = self.table.model()
        assert isinstance(model, ColumnModel)
        keys = [self._entries[given].key for given in model.order]
        self.table.selectRow(keys.index(key) if key in keys else 0)

    def shutdown(self) -> None:
        self._exporting.wait()

    def _follow_selection(self) -> None:
        rows = self.table.selected_rows
        entry = self._entries[rows[0]] if rows else None
        if entry is not self._shown:
            self._shown, self.codebook = entry, None
            self._expanding.forget()
            if entry is None or entry.elements > _QUICK_TO_EXPAND:
                self.view.clear("Working out its singular values…" if entry else _NOTHING_CHOSEN)
            if entry is not None:
                self._expanding.start(lambda: _expanded(entry), self._show, self._show_fault)
        self._enable_buttons()

    def _show(self, codebook: Codebook) -> None:
        self.codebook = codebook
        self.view.show_codebook(codebook)
        self._enable_buttons()

    def _show_fault(self, error: Exception) -> None:
        self.view.clear(wording.fault(error))

    def _enable_buttons(self) -> None:
        self.export.setEnabled(self.codebook is not None and not self._exporting.busy)
        self.remove.setEnabled(self._shown is not None)

    def _ask_removal(self) -> None:
        self.removal_asked.emit({self._entries[at].key for at in self.table.selected_rows})

    def _ask_export(self) -> None:
        if (codebook := self.codebook) is None:
            return
        name = f"{codebook.method} N{codebook.elements} {resolution(codebook.phase_states)}.csv"
        if path := ask_save(self, "codebooks", "Export", _FORMATS, name.replace(" ", "-")):
            comments = not self.codes_only.isChecked()
            self._exporting.start(
                lambda: _written(codebook, path, comments), self.exported.emit, self.failed.emit
            )


def _columns(entries: list[LibraryEntry]) -> list[TableColumn]:
    return [
        TableColumn("N", [entry.elements for entry in entries], ".0f"),
        TableColumn("M", [entry.states for entry in entries], ".0f"),
        TableColumn("Phases", [resolution(entry.phase_states) for entry in entries]),
        TableColumn("Method", [METHOD_NAMES.get(entry.method, entry.method) for entry in entries]),
        TableColumn("κ", [entry.condition_number for entry in entries], ".3f"),
    ]


def _expanded(entry: LibraryEntry) -> Codebook:
    codebook = entry.codebook()
    return codebook.with_singular_values(codebook.singular_values)


def _written(codebook: Codebook, path: Path, comments: bool) -> str:
    from allon.outputs.states_file import write_codebook

    warned = write_codebook(codebook, path, comments=comments)
    return f"{path}\n{_CSVREAD_TRAP}" if warned else str(path)

"""A read-only table that is given whole columns, sorts by value and copies to a spreadsheet."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QTableView

from allon.figures.description import TableColumn, formatted
from allon.gui import wording
from allon.gui.look.theme import colours

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole
_TOP = QModelIndex()
_MEASURED_ROWS = 60
_WIDEST_COLUMN, _NARROWEST_TEXT = 280, 165


class ColumnModel(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.columns: Sequence[TableColumn] = ()
        self.order: list[int] = []

    def fill(self, columns: Sequence[TableColumn]) -> None:
        self.beginResetModel()
        self.columns = columns
        self.order = list(range(len(columns[0].values) if columns else 0))
        self.endResetModel()

    def rowCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        column, row = self.columns[index.column()], self.order[index.row()]
        if role == Role.DisplayRole:
            return _text(column, row)
        if role == Role.TextAlignmentRole:
            return _alignment(column)
        if role == Role.ToolTipRole and not column.pattern:
            return wording.tooltip(_text(column, row))
        if role == Role.ForegroundRole and (tone := column.tones.get(_text(column, row))):
            return QColor(colours().ink(tone))
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        if role == Role.DisplayRole:
            return self.columns[section].title
        return _alignment(self.columns[section]) if role == Role.TextAlignmentRole else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.columns):
            self.beginResetModel()
            falling = order == Qt.SortOrder.DescendingOrder
            self.order.sort(key=partial(_rank, self.columns[column]), reverse=falling)
            self.endResetModel()


class TableView(QTableView):
    """Rows are numbered as they were given, however the operator has sorted them."""

    selection_changed = Signal()
    row_opened = Signal(int)

    def __init__(self, empty: str = "") -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setTabKeyNavigation(False)
        self.empty = empty
        self._model = ColumnModel(self)
        self._widths: list[int] = []
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(27)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.selectionModel().selectionChanged.connect(self.selection_changed)
        self._model.modelReset.connect(self.selection_changed)
        self.activated.connect(self._open)

    @property
    def rows(self) -> int:
        return len(self._model.order)

    @property
    def selected_rows(self) -> list[int]:
        return [self._model.order[row] for row in self._selected_places()]

    def show_columns(self, columns: Sequence[TableColumn], *, narrow: bool = False) -> None:
        """`narrow` breaks each title after its first word."""
        if narrow:
            columns = [replace(old, title=old.title.replace(" ", "\n", 1)) for old in columns]
        self._model.fill(columns)
        header = self.horizontalHeader()
        self._model.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        self._widths = [self._width_of(column) for column in columns]
        self._share_width()

    def fit_rows(self, most: int) -> None:
        """Be just tall enough for the rows; beyond `most` of them, scroll."""
        self.verticalHeader().setDefaultSectionSize(23)
        self.setFixedHeight(
            self.horizontalHeader().sizeHint().height() + 23 * min(self.rows, most) + 4
        )

    def texts(self, title: str) -> list[str]:
        """A column as it is shown, from the top."""
        column = next(column for column in self._model.columns if column.title == title)
        return [_text(column, row) for row in self._model.order]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            QApplication.clipboard().setText(self._as_text())
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._share_width()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.rows:
            with QPainter(self.viewport()) as painter:
                painter.setPen(QColor(colours().muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.viewport().rect().adjusted(16, 0, -16, 0), flags, self.empty)

    def _selected_places(self) -> list[int]:
        spans = self.selectionModel().selection().toList()
        return sorted({row for span in spans for row in range(span.top(), span.bottom() + 1)})

    def _open(self, index: QModelIndex) -> None:
        self.row_opened.emit(self._model.order[index.row()])

    def _width_of(self, column: TableColumn) -> int:
        sample = range(0, self.rows, max(1, self.rows // _MEASURED_ROWS))
        texts = [*column.title.splitlines(), *(_text(column, row) for row in sample)]
        widest = max(map(self.fontMetrics().horizontalAdvance, texts), default=0)
        return min(widest + 24, _WIDEST_COLUMN)

    def _share_width(self) -> None:
        """Spare room goes to all columns. A lack of it is taken from those with long texts."""
        spare = self.viewport().width() - sum(self._widths)
        slack = [
            0 if column.pattern else max(0, width - _NARROWEST_TEXT)
            for column, width in zip(self._model.columns, self._widths, strict=False)
        ]
        shrink = min(1.0, -spare / sum(slack)) if spare < 0 and any(slack) else 0.0
        for index, (width, own) in enumerate(zip(self._widths, slack, strict=False)):
            extra = max(0, spare) // len(self._widths) - math.ceil(shrink * own)
            self.setColumnWidth(index, width + extra)

    def _as_text(self) -> str:
        columns = self._model.columns
        lines = [[_as_cell(column.title) for column in columns]]
        for row in self.selected_rows or self._model.order:
            lines.append([_copied(column, row) for column in columns])
        return "".join("\t".join(line) + "\n" for line in lines)


def _text(column: TableColumn, row: int) -> str:
    value = column.values[row]
    return formatted(value, column.pattern) if column.pattern else str(value)


def _rank(column: TableColumn, row: int) -> Any:
    value = column.values[row]
    if not column.pattern:
        return str(value).casefold()
    return math.inf if value is None or math.isnan(value) else value


def _alignment(column: TableColumn) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignRight if column.pattern else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter


def _copied(column: TableColumn, row: int) -> str:
    text = _text(column, row)
    return text.replace("−", "-") if column.pattern else _as_cell(text)


def _as_cell(text: str) -> str:
    """One cell, which a spreadsheet will not take for a formula."""
    text = " ".join(text.split())
    return "'" + text if text.startswith(("=", "+", "-", "@", '"')) else text

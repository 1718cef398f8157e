"""Labels, buttons and fields, made the same way everywhere. Text is never taken as rich text."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QLocale, QSize, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter, QPaintEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QLabel,
    QMenu,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QWidget,
)

from allon.gui import wording
from allon.gui.look.theme import NEUTRAL, Tone, icon, set_look
from allon.gui.widgets.dialogs import window_of


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Roles: title, heading, figure, huge, muted, small, problem."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    if wrap:
        made.setMinimumWidth(40)  # else one long path would widen the window
    return made


class Line(QLabel):
    """One line of text that is shortened to fit, with the whole of it as the tooltip."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setText(text)

    def setText(self, text: str) -> None:
        super().setText(" ".join(text.splitlines()))
        self.setToolTip(wording.tooltip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(20, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideRight, area.width() + 1
        )
        with QPainter(self) as painter:
            painter.drawText(area, self.alignment(), text)


class Chip(QLabel):
    """A word or two on a coloured pill."""

    def __init__(self, text: str = "", tone: Tone = "plain") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", "chip")
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.setMinimumHeight(24)
        self.say(text, tone)

    def say(self, text: str, tone: Tone, tip: str = "") -> None:
        self.setText(text)
        self.setToolTip(wording.tooltip(tip))
        set_look(self, "tone", tone)


def button(
    text: str,
    clicked: Callable[[], object] | None = None,
    role: str = "",
    *,
    symbol: str = "",
    tip: str = "",
    shortcut: str = "",
) -> QPushButton:
    """Roles: primary, danger, quiet, menu. Symbols are those of look.icons."""
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setAutoDefault(False)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setAccessibleName(text or tip)
    if symbol:
        made.setIcon(icon(symbol, "white" if role in ("primary", "danger") else NEUTRAL))
    if shortcut:
        made.setShortcut(QKeySequence(shortcut))
        tip = f"{tip or text} ({shortcut})"
    made.setToolTip(wording.tooltip(tip))
    if clicked:
        made.clicked.connect(lambda: clicked())
    return made


def details_button(*details: QWidget) -> QPushButton:
    """It shows these widgets, which begin hidden."""
    made = button("Details")
    made.setCheckable(True)
    for widget in details:
        widget.hide()
        made.toggled.connect(widget.setVisible)
    return made


class Choice(QComboBox):
    """A drop-down list of values, each shown by its own words."""

    def __init__(self, options: Mapping[Any, str] | None = None) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(16)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.offer(options or {})

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, value: object) -> None:
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))

    def offer(self, options: Mapping[Any, str]) -> None:
        """Replace the list without a signal, and keep the choice if it is still there."""
        before, blocked = self.value, self.blockSignals(True)
        self.clear()
        self._values = list(options)
        self.addItems(list(options.values()))
        self.choose(before)
        self.blockSignals(blocked)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 32, 720))
        if (window := window_of(self)) is not None:
            window.stop_on_escape(self.view())
        super().showPopup()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.text().strip() and event.text().isprintable():
            event.ignore()  # a barcode's letters must not choose anything
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a setting must not change it


class Menu(QMenu):
    """A menu in which Esc is also Stop."""

    def showEvent(self, event: QShowEvent) -> None:
        if (window := window_of(self)) is not None:
            window.stop_on_escape(self)
        super().showEvent(event)


def whole_number(low: int, high: int, value: int, unit: str = "") -> QSpinBox:
    made = QSpinBox(minimum=low, maximum=high, suffix=unit)
    made.setKeyboardTracking(False)
    made.setValue(value)
    return made


def decimal_number(
    low: float, high: float, value: float, unit: str = "", decimals: int = 1
) -> QDoubleSpinBox:
    made = QDoubleSpinBox(suffix=unit, decimals=decimals)
    made.setKeyboardTracking(False)
    made.setLocale(QLocale.c())
    made.setRange(low, high)
    made.setValue(value)
    return made


def progress_bar() -> QProgressBar:
    """Its range (0, 0) shows work of unknown length."""
    return QProgressBar(textVisible=False, value=0)

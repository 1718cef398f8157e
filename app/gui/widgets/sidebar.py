"""The column of numbered steps."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFont, QKeySequence, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QButtonGroup, QFrame

from allon.gui import wording
from allon.gui.look.theme import Tone, colours
from allon.gui.widgets.layout import column

_TEXT_LEFT = 44


class StepButton(QAbstractButton):
    """A step's number and name, above a few words on its status."""

    def __init__(self, number: int, name: str) -> None:
        super().__init__()
        self.number, self.status = number, ""
        self.tone: Tone = "plain"
        self.setText(name)
        self.setCheckable(True)
        self.setShortcut(QKeySequence(f"Ctrl+{number}"))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)

    def show_status(self, status: str, tone: Tone, locked: str = "") -> None:
        """`locked` says what must be done before the step opens."""
        self.status, self.tone = status, tone
        self.setEnabled(not locked)
        self.setToolTip(wording.tooltip(locked or f"{status}\nCtrl+{self.number}".strip()))
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(168, 52)

    def minimumSizeHint(self) -> QSize:
        return QSize(168, 38)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_ground(painter)
            self._paint_badge(painter)
            self._paint_words(painter)

    def _paint_ground(self, painter: QPainter) -> None:
        if self.isChecked() or (self.isEnabled() and (self.underMouse() or self.hasFocus())):
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colours().info_tint if self.isChecked() else colours().hover))
            painter.drawRoundedRect(self.rect(), 7, 7)

    def _paint_badge(self, painter: QPainter) -> None:
        theme, centre = colours(), QPointF(22, self.height() / 2)
        ring, fill, ink = theme.edge, theme.card, theme.muted if self.isEnabled() else theme.faint
        if self.isChecked():
            ring, fill, ink = theme.accent, theme.accent, "white"
        elif self.tone != "plain":
            ring = ink = theme.ink(self.tone)
            fill = theme.tint(self.tone)
        painter.setPen(QPen(QColor(ring), 1.2))
        painter.setBrush(QColor(fill))
        painter.drawEllipse(centre, 12, 12)
        painter.setPen(QPen(QColor(ink), 1.8, c=Qt.PenCapStyle.RoundCap))
        if self.tone == "good":
            corners = (QPointF(-4.5, 0.5), QPointF(-1.5, 3.5), QPointF(4.5, -3.5))
            painter.drawPolyline([centre + corner for corner in corners])
        else:
            painter.setFont(self._font(12, QFont.Weight.DemiBold))
            box = QRectF(10, 0, 24, self.height())
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(self.number))

    def _paint_words(self, painter: QPainter) -> None:
        middle = self.height() // 2
        painter.setFont(self._font(13, QFont.Weight.DemiBold))
        painter.setPen(QColor(colours().text if self.isEnabled() else colours().faint))
        painter.drawText(_TEXT_LEFT, middle + (-3 if self.status else 5), self.text())
        painter.setFont(self._font(11, QFont.Weight.Normal))
        painter.setPen(QColor(colours().ink("plain" if self.tone == "good" else self.tone)))
        room = self.width() - _TEXT_LEFT - 4
        status = painter.fontMetrics().elidedText(self.status, Qt.TextElideMode.ElideRight, room)
        painter.drawText(_TEXT_LEFT, middle + 13, status)

    def _font(self, pixels: int, weight: QFont.Weight) -> QFont:
        font = self.font()
        font.setPixelSize(pixels)
        font.setWeight(weight)
        return font


class Sidebar(QFrame):
    chosen = Signal(int)

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self.setObjectName("sidebar")
        self.buttons = [StepButton(number, name) for number, name in enumerate(names, 1)]
        group = QButtonGroup(self)
        for index, step in enumerate(self.buttons):
            group.addButton(step, index)
        group.idClicked.connect(self.chosen)
        self.setLayout(column(*self.buttons, None, gap=2, margin=8))
        self.setFixedWidth(186)

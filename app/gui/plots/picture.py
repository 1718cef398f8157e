"""A plot as a picture file, which says by itself whose data it shows."""

from PySide6.QtCore import QBuffer, QPoint, QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPixmap
from PySide6.QtWidgets import QWidget

from allon.gui.look.theme import colours
from allon.gui.widgets.simulation import shows_simulation, unit_shown

_SCALE = 2
_FOOT_HEIGHT = 24


def picture_foot(plot: QWidget) -> str:
    """The line below a saved plot."""
    simulated = "SIMULATED" if shows_simulation(plot) else ""
    return " · ".join(filter(None, (simulated, " ".join(unit_shown(plot).split()))))


def picture_name(plot: QWidget, title: str) -> str:
    """A name to offer for the file. The dialog replaces what a file's name may not hold."""
    return " ".join(f"{unit_shown(plot)[:60]} {title}.png".split())


def card_picture(plot: QWidget) -> bytes:
    """The plot as it is now shown, at twice the screen's resolution, in PNG."""
    foot = picture_foot(plot)
    picture = QPixmap((plot.size() + QSize(0, _FOOT_HEIGHT if foot else 0)) * _SCALE)
    picture.setDevicePixelRatio(_SCALE)
    picture.fill(colours().card)
    with QPainter(picture) as painter:
        plot.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
        area = QRect(12, plot.height(), plot.width() - 24, _FOOT_HEIGHT)
        painter.setFont(plot.font())
        painter.setPen(QColor(colours().muted))
        text = painter.fontMetrics().elidedText(foot, Qt.TextElideMode.ElideRight, area.width())
        painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)
    buffer = QBuffer()
    picture.save(buffer, "PNG")
    return bytes(buffer.data().data())

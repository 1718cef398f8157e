"""How a series looks in the window, and the legend that names the series."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QResizeEvent, QTransform
from PySide6.QtWidgets import QWidget

# isort: split
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from allon.figures.description import Guide, Series
from allon.gui.look.theme import colours

SYMBOLS = dict.fromkeys(("points", "dots", "rings", "marked"), "o")
SYMBOLS |= {"triangles": "t", "crosses": "x"}
_ROW_HEIGHT = 18
_SAMPLE_WIDTH = 24
_LONGEST_NAME = 330


def series_ink(series: Series, place: int) -> QColor:
    """The colour of a series that has this place in its chart."""
    ink = QColor(colours().ink(place if series.colour is None else series.colour))
    ink.setAlphaF(1 if series.marked_every else {"thin": 0.6, "grid": 0.45}.get(series.style, 1))
    return ink


def series_pen(series: Series, place: int) -> QPen:
    """The pen for the line of a series. It draws nothing for a series of points."""
    pen = QPen(series_ink(series, place), 1.8 if series.style in ("line", "marked") else 1.0)
    pen.setCosmetic(True)
    if series.style == "dashed":
        pen.setDashPattern([5, 4])
    if not series.has_line:
        pen.setStyle(Qt.PenStyle.NoPen)
    return pen


def guide_ink(guide: Guide) -> QColor:
    """The colour of a guide. A strip lets the data show through."""
    ink = QColor(colours().ink(guide.colour))
    ink.setAlphaF(1 if guide.until is None else 0.18)
    return ink


class Legend(QWidget):
    """The legend lies above the axes, where it hides no data, and wraps on to further rows."""

    def __init__(self) -> None:
        super().__init__()
        self._entries: list[tuple[int, Series | Guide]] = []
        self.setStyleSheet("font-size: 12px")
        self.setFixedHeight(0)

    @property
    def names(self) -> list[str]:
        return [series.name for _, series in self._entries]

    def name(self, shown: Sequence[Series | Guide]) -> None:
        self._entries = [(place, series) for place, series in enumerate(shown) if series.name]
        self._fit()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for (place, series), box in zip(self._entries, self._boxes(), strict=True):
                _draw_sample(painter, series, place, QPointF(box.left() + 9, box.center().y()))
                painter.setPen(QColor(colours().muted))
                words = box.adjusted(_SAMPLE_WIDTH, 0, 0, 0)
                painter.drawText(words, Qt.AlignmentFlag.AlignVCenter, self._short(series.name))

    def _short(self, name: str) -> str:
        return self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _LONGEST_NAME)

    def _boxes(self) -> list[QRectF]:
        boxes, left, top = [], 0, 0
        for name in self.names:
            width = _SAMPLE_WIDTH + self.fontMetrics().horizontalAdvance(self._short(name)) + 2
            if left and left + width > self.width():
                left, top = 0, top + _ROW_HEIGHT
            boxes.append(QRectF(left, top, width, _ROW_HEIGHT))
            left += width + 12
        return boxes

    def _fit(self) -> None:
        self.setFixedHeight(int(max((box.bottom() for box in self._boxes()), default=0)))


def _draw_sample(painter: QPainter, series: Series | Guide, place: int, centre: QPointF) -> None:
    if isinstance(series, Guide):
        height = 1 if series.until is None else 10
        painter.fillRect(QRectF(-9, -height / 2, 18, height).translated(centre), guide_ink(series))
        return
    painter.setPen(series_pen(series, place))
    painter.drawLine(centre - QPointF(9, 0), centre + QPointF(9, 0))
    if series.has_points or series.marked_every:
        hollow, size = series.style == "rings", series.symbol_size
        painter.setPen(QPen(series_ink(series, place), 1.3) if hollow else Qt.PenStyle.NoPen)
        painter.setBrush(Qt.BrushStyle.NoBrush if hollow else series_ink(series, place))
        placed = QTransform().translate(centre.x(), centre.y()).scale(size, size)
        painter.drawPath(placed.map(Symbols[SYMBOLS.get(series.style, "o")]))

"""One set of points in a plot, and the legend that names the sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QResizeEvent, QTransform
from PySide6.QtWidgets import QWidget

# isort: split
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from allon.common.arrays import Floats
from allon.gui.look.theme import colours

Style = Literal["line", "dashed", "points", "rings", "triangles", "crosses", "marked", "thin"]
"""`marked` is a line with points on it."""

SYMBOLS = {"points": "o", "rings": "o", "marked": "o", "triangles": "t", "crosses": "x"}
_ROW_HEIGHT = 18
_CROWDED = 300
_SAMPLE_WIDTH = 24
_LONGEST_NAME = 260


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    """For the legend. A series without a name stays out of it."""
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: int | str | None = None
    """A place in the theme's series colours, or a field of Colours such as "muted" or "bad"."""
    sigma: ArrayLike | None = None
    """Half the length of each error bar. NaN draws none."""

    def ink(self, place: int) -> QColor:
        chosen, theme = place if self.colour is None else self.colour, colours()
        if isinstance(chosen, str):
            return QColor(getattr(theme, chosen))
        ink = QColor(theme.series[chosen % len(theme.series)])
        ink.setAlphaF(0.55 if self.style == "thin" else 1)
        return ink

    def pen(self, place: int) -> QPen:
        pen = QPen(self.ink(place), 1.0 if self.style in ("thin", "dashed") else 1.8)
        pen.setCosmetic(True)
        if self.style == "dashed":
            pen.setDashPattern([5, 4])
        if not self.has_line:
            pen.setStyle(Qt.PenStyle.NoPen)
        return pen

    @property
    def has_points(self) -> bool:
        return self.style in SYMBOLS

    @property
    def has_line(self) -> bool:
        return self.style == "marked" or not self.has_points

    @property
    def symbol_size(self) -> float:
        usual = 3.5 if np.size(self.x) > _CROWDED else 5.5
        return usual + {"rings": 2.5, "triangles": 4.5, "crosses": 5.5}.get(self.style, 0)


class Legend(QWidget):
    """It lies above the axes, where it hides no data, and wraps on to further rows."""

    def __init__(self) -> None:
        super().__init__()
        self._entries: list[tuple[int, Series]] = []
        self.setStyleSheet("font-size: 12px")
        self.setFixedHeight(0)

    @property
    def names(self) -> list[str]:
        return [series.name for _, series in self._entries]

    def name(self, shown: Sequence[Series]) -> None:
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


def _draw_sample(painter: QPainter, series: Series, place: int, centre: QPointF) -> None:
    painter.setPen(series.pen(place))
    painter.drawLine(centre - QPointF(9, 0), centre + QPointF(9, 0))
    if series.has_points:
        hollow, size = series.style == "rings", series.symbol_size
        painter.setPen(QPen(series.ink(place), 1.3) if hollow else Qt.PenStyle.NoPen)
        painter.setBrush(Qt.BrushStyle.NoBrush if hollow else series.ink(place))
        placed = QTransform().translate(centre.x(), centre.y()).scale(size, size)
        painter.drawPath(placed.map(Symbols[SYMBOLS[series.style]]))


def bundle(name: str, x: ArrayLike, rows: Floats) -> Series:
    """Many faint curves as one series, which draws far quicker than one series for each."""
    gaps = np.full((len(rows), 1), np.nan)
    across = np.tile(np.append(x, np.ravel(x)[-1]), len(rows))
    return Series(name, across, np.hstack([rows, gaps]).ravel(), "thin", "edge")

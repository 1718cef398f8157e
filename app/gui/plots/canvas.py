"""What all plots share: a titled card with axes that follow the theme, saved as a picture."""

import html
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QHelpEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QToolTip

# isort: split
import pyqtgraph as pg  # after PySide6, or it would prefer another binding

from allon.common.arrays import Floats
from allon.common.storage import write_file
from allon.figures.colours import SCALES, Scale
from allon.figures.description import NOTHING_YET, ColourBar, Panel, ValueGrid
from allon.gui import wording
from allon.gui.look.theme import Colours, colours
from allon.gui.tasks import TaskQueue
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.dialogs import ask_save, tell
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.simulation import picture_foot, picture_name

_FILTERS = "PNG picture (*.png);;SVG drawing (*.svg);;PDF (*.pdf)"


class Canvas(QFrame):
    """A card with a title and axes, or with a sentence while there is nothing to draw."""

    _styled_in: Colours | None = None

    def __init__(self, title: str, x_label: str, y_label: str, empty: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.title = Line(title, "heading")
        tip = "Save as PNG, SVG or PDF"
        self.save_button = button("", self._ask_save, "quiet", symbol="save", tip=tip)
        self.saving = TaskQueue(self)
        self.header = row((self.title, 1), self.save_button, gap=2)
        self.view = pg.PlotWidget(self, background=None, enableMenu=False)
        self.axes = self.view.getPlotItem()
        self._labels = {"bottom": x_label, "left": y_label}
        self._empty = label(empty, "muted", wrap=True)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.body = column(self.header, (self.view, 1), (self._empty, 1), gap=0)
        self.body.setContentsMargins(12, 6, 8, 6)
        self.setLayout(self.body)
        self.setMinimumSize(200, 140)
        self._prepare_axes()
        self.set_empty(True)

    def set_empty(self, empty: bool, text: str | None = None) -> None:
        """Show a sentence instead of bare axes."""
        if text is not None:
            self._empty.setText(text)
        self.view.setVisible(not empty)
        self._empty.setVisible(empty)
        self.save_button.setEnabled(not empty)

    def set_titles(self, title: str, x_label: str, y_label: str) -> None:
        """The card's title and the labels of its axes."""
        self.title.setText(title)
        if self._labels != (labels := {"bottom": x_label, "left": y_label}):
            self._labels = labels
            self._style_axes()

    def as_panel(self) -> Panel | ValueGrid:
        """What is now in view, for a file."""
        raise NotImplementedError

    def save_picture(self, path: Path) -> None:
        """Draw it as the report would, in the background, with a foot that says whose it is."""
        panel, foot = self.as_panel(), picture_foot(self)

        def write() -> None:
            from allon.outputs.report.drawing import draw_file  # slow to load

            write_file(path, draw_file(panel, foot, path.suffix.lower()[1:]))

        def failed(error: Exception) -> None:
            tell(self, wording.fault(error), alarm=True)

        self.saving.add(write, lambda _: None, failed)

    def redraw(self) -> None:
        """Draw the data again, in the colours now in use."""

    def describe(self, point: QPointF) -> str:
        """The tooltip at a point in the data's units."""
        return ""

    def data_point(self, pixel: QPoint) -> QPointF:
        return QPointF(self.axes.vb.mapSceneToView(self.view.mapToScene(pixel)))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and self._styled_in not in (None, colours()):
            self._style_axes()
            self.redraw()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and isinstance(event, QHelpEvent):
            text = self.describe(self.data_point(event.pos()))
            QToolTip.showText(event.globalPos(), wording.tooltip(text), self)
            return True
        return False

    def _prepare_axes(self) -> None:
        self.view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.view.viewport().installEventFilter(self)
        self.axes.hideButtons()
        self.axes.layout.setContentsMargins(0, 8, 10, 2)
        self._style_axes()

    def _style_axes(self) -> None:
        self._styled_in = colours()
        self.view.setBackground(colours().card)
        for side, text in self._labels.items():
            style_axis(self.axes.getAxis(side), text)

    def _ask_save(self) -> None:
        name = picture_name(self, self.title.text())
        if path := ask_save(self, "pictures", "Save the plot", _FILTERS, name):
            self.save_picture(path)


def style_axis(axis: pg.AxisItem, text: str) -> None:
    """Label an axis, in the colours of the look now in use."""
    font = axis.label.font()
    font.setPixelSize(11)
    axis.enableAutoSIPrefix(False)
    axis.setStyle(tickFont=font, maxTickLevel=1, tickTextOffset=4, hideOverlappingLabels=False)
    axis.setPen(colours().edge)
    axis.setTextPen(colours().muted)
    axis.setLabel(html.escape(text), **{"color": colours().muted, "font-size": "12px"})


class ColourPlot(Canvas):
    """A canvas with a colour bar."""

    def __init__(self, title: str, x_label: str, y_label: str, empty: str) -> None:
        super().__init__(title, x_label, y_label, empty)
        self.colour_map = pg.ColorMap(None, SCALES["linear"])
        self._bar_label = ""
        self._bar: pg.ColorBarItem | None = None
        self.axes.setMouseEnabled(x=False, y=False)

    def set_scale(self, label: str, scale: Scale, limits: tuple[float, float]) -> None:
        if self._bar is None:
            self._bar = pg.ColorBarItem(width=12, interactive=False, colorMapMenu=False)
            self.axes.layout.addItem(self._bar, 2, 5)
            self.axes.layout.setColumnFixedWidth(4, 8)
            self.axes.layout.setContentsMargins(0, 8, 0, 2)
        self.colour_map, self._bar_label = pg.ColorMap(None, SCALES[scale]), label
        self._bar.show()
        self._bar.setColorMap(self.colour_map)
        self._bar.setLevels(limits)
        self._bar.axis.setTickSpacing(levels=[(90, 0)] if scale == "cyclic" else None)

    def hide_scale(self) -> None:
        if self._bar is not None:
            self._bar.hide()

    def redraw(self) -> None:
        if self._bar is not None:
            style_axis(self._bar.axis, self._bar_label)
            self._bar.axis.setWidth(54)


class Heatmap(ColourPlot):
    """A table of values as a picture, with rows and columns counted from 1."""

    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        super().__init__(title, x_label, y_label, NOTHING_YET)
        self._values: Floats = np.zeros((0, 0))
        self._scale = ColourBar("", "linear", (0, 1))
        self._image = pg.ImageItem(axisOrder="row-major")
        self.axes.addItem(self._image)
        self.axes.invertY(True)

    def show_values(
        self, values: Floats, label: str, scale: Scale, limits: tuple[float, float]
    ) -> None:
        self._values, self._scale = values, ColourBar(label, scale, limits)
        self.set_scale(label, scale, limits)
        area = QRectF(0.5, 0.5, values.shape[1], values.shape[0])
        self._image.setImage(values, levels=limits, lut=self.colour_map.getLookupTable(nPts=256))
        self._image.setRect(area)
        self.axes.setRange(area, padding=0)
        for side, count in zip(("left", "bottom"), values.shape, strict=True):
            self.axes.getAxis(side).setTickSpacing(levels=[(1, 0)] if count <= 12 else None)
        self.redraw()
        self.set_empty(False)

    def as_panel(self) -> ValueGrid:
        labels = self._labels["bottom"], self._labels["left"]
        return ValueGrid(self.title.text(), *labels, self._values, self._scale)

    def describe(self, point: QPointF) -> str:
        row, column = round(point.y()), round(point.x())
        if not (1 <= row <= self._values.shape[0] and 1 <= column <= self._values.shape[1]):
            return ""
        return (
            f"{self._labels['left']} {row}, {self._labels['bottom'].lower()} {column}\n"
            f"{self._bar_label}: {self._values[row - 1, column - 1]:.4g}"
        )

"""Lines and points against two axes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF

# isort: split
import pyqtgraph as pg

from allon.common.arrays import Floats
from allon.figures.description import NOTHING_YET, Chart, Guide, Series, Span
from allon.figures.polar import polar_projection
from allon.gui.look.theme import colours
from allon.gui.plots.canvas import Canvas
from allon.gui.plots.series import SYMBOLS, Legend, guide_ink, series_ink, series_pen
from allon.gui.widgets.controls import button

_SMOOTH_UP_TO = 6000
_HOVER_PIXELS = 24
_LEAST_GAP_PIXELS = 18
_ROUNDEST_FIRST = (1, 2, 5, 3, 7, 1.5, 4, 6, 8, 9, 1.2, 2.5, 1.1)
_MOST_DECADES = 40


class Plot(Canvas):
    """The wheel zooms and a drag pans; a button then appears that shows everything again."""

    def __init__(
        self,
        title: str = "",
        x_label: str = "",
        y_label: str = "",
        *,
        empty: str = NOTHING_YET,
        log_y: bool = False,
    ) -> None:
        super().__init__(title, x_label, y_label, empty)
        self.series: Sequence[Series] = ()
        self.legend = Legend()
        self.guides: Sequence[Guide] = ()
        self._log_y, self._whole_x = log_y, False
        self._y_step: float | None = None
        self._polar: Chart | None = None
        """The chart whose projection is drawn, if it is polar."""
        self._marks: list[pg.GraphicsObject] = []
        self._spans: tuple[Span | None, Span | None] = (None, None)
        self._items: list[tuple[pg.PlotDataItem, pg.ErrorBarItem]] = []
        self._fit_button = button("", self.fit, "quiet", symbol="fit", tip="Show everything")
        self.header.insertWidget(1, self._fit_button)
        self.body.insertWidget(1, self.legend)
        self._fit_button.hide()
        self.axes.showGrid(x=True, y=True, alpha=0.35)
        self.axes.setLogMode(y=log_y)
        self.axes.getAxis("left").setWidth(54)
        self.axes.getAxis("left").logTickValues = log_ticks
        self.axes.getAxis("left").logTickStrings = log_tick_texts
        self.axes.vb.sigRangeChangedManually.connect(self._fit_button.show)
        self.axes.vb.sigResized.connect(self._keep_fan_whole)
        self.axes.vb.sigXRangeChanged.connect(self._space_ticks)

    def show_chart(self, chart: Chart) -> None:
        """Draw a description, with its titles. The operator's zoom is kept."""
        if chart.y_label != self._labels["left"]:
            self._fit_button.hide()  # the zoom was on another scale
        self.set_titles(chart.title, chart.x_label, chart.y_label)
        self._use_polar(chart if chart.polar and not chart.is_empty else None)
        if self._polar is not None:
            chart = polar_projection(chart)
        self.set_tick_step("left", chart.y_step)
        if chart.log_y != self._log_y:
            self._log_y = chart.log_y
            self.axes.setLogMode(y=chart.log_y)
        self._whole_x = chart.whole_x
        self.show_series(chart.series, x=chart.x_range, y=chart.y_range, guides=chart.guides)
        self.set_empty(chart.is_empty, chart.empty)

    def show_series(
        self,
        series: Sequence[Series],
        *,
        x: Span | None = None,
        y: Span | None = None,
        guides: Sequence[Guide] = (),
    ) -> None:
        """Replace what is drawn. `x` and `y` fix the ranges, unless the operator has zoomed."""
        self.series, self.guides, self._spans = series, guides, (x, y)
        self.redraw()
        self.set_empty(not series)
        if self._fit_button.isHidden() or not series:
            self.fit()

    def as_panel(self) -> Chart:
        """As the operator has zoomed it. A polar chart is saved whole."""
        if self._polar is not None:
            return self._polar
        x, y = self._spans
        if not self._fit_button.isHidden():
            (left, right), (low, high) = self.axes.vb.viewRange()
            x, y = (left, right), (10**low, 10**high) if self._log_y else (low, high)
        titles = self.title.text(), self._labels["bottom"], self._labels["left"]
        chart = Chart(*titles, self.series, self.guides, x, y, self._y_step)
        return replace(chart, whole_x=self._whole_x, log_y=self._log_y)

    def clear(self, text: str | None = None) -> None:
        self.show_series(())
        self.set_empty(True, text)

    def set_tick_step(self, side: str, step: float | None) -> None:
        """For angles, whose round numbers are not powers of ten. Sides: "bottom", "left"."""
        if side == "left":
            self._y_step = step
        self.axes.getAxis(side).setTickSpacing(levels=[(step, 0)] if step else None)

    def fit(self) -> None:
        self._fit_button.hide()
        x, y = self._spans
        if self._polar is not None:
            self.axes.setRange(xRange=x, yRange=y, padding=0)
            return
        labelled = any(series.labels for series in self.series)
        self.axes.vb.setDefaultPadding(0.06 if labelled else 0.02)  # room for the words
        self.axes.enableAutoRange(x=x is None, y=y is None)
        if x is not None:
            self.axes.setXRange(*x, padding=0.02)
        if y is not None:
            self.axes.setYRange(*(np.log10(y) if self._log_y else y), padding=0.04)

    def redraw(self) -> None:
        while len(self._items) < len(self.series):
            self._items.append((pg.PlotDataItem(), pg.ErrorBarItem()))
            for item in reversed(self._items[-1]):
                self.axes.addItem(item)
        smooth = sum(np.size(series.x) for series in self.series) <= _SMOOTH_UP_TO
        for place, (curve, bars) in enumerate(self._items):
            curve.setVisible(place < len(self.series))
            bars.hide()
            if place < len(self.series):
                _draw_curve(curve, self.series[place], place, smooth)
                if not self._log_y:
                    _draw_bars(bars, self.series[place], place)
        self._draw_marks()
        self.legend.name([*self.series, *self.guides])

    def describe(self, point: QPointF) -> str:
        width, height = self.axes.vb.viewPixelSize()
        nearest, words = float(_HOVER_PIXELS), ""
        described = self._polar.series if self._polar else self.series
        for series, source in zip(self.series, described, strict=False):
            x, drawn = (values[series.measured] for values in series.drawn())
            away = np.hypot((x - point.x()) / width, (self._height(drawn) - point.y()) / height)
            if np.any(away < nearest):
                at = int(np.nanargmin(away))
                nearest = float(away[at])
                across, up = self._labels["bottom"], self._labels["left"]
                x, y = np.array([source.x, source.y], dtype=float)[:, series.measured]
                words = f"{series.name}\n{across}: {x[at]:.6g}\n{up}: {y[at]:.5g}"
        return words.strip()

    def _use_polar(self, chart: Chart | None) -> None:
        was_polar, self._polar = self._polar is not None, chart
        if was_polar != (chart is not None):
            self._fit_button.hide()
            self.axes.setAspectLocked(not was_polar)
        for side in self._labels:
            self.axes.showAxis(side, chart is None)

    def _keep_fan_whole(self) -> None:
        if self._polar is not None and self._fit_button.isHidden():
            self.fit()

    def _height(self, y: ArrayLike) -> Floats:
        """In the view's own units, which are exponents on a logarithmic axis."""
        with np.errstate(all="ignore"):
            return np.asarray(np.log10(y) if self._log_y else y, dtype=float)

    def _space_ticks(self) -> None:
        """There is no element 2.5."""
        low, high = self.axes.vb.viewRange()[0]
        self.set_tick_step("bottom", 1 if self._whole_x and high - low < 12 else None)

    def _draw_marks(self) -> None:
        """Guides, and the words above points. They are few, so they are made anew each time."""
        for mark in self._marks:
            self.axes.removeItem(mark)
        look = colours()
        self._marks = [self._guide_item(guide) for guide in self.guides]
        for series in (line for line in self.series if line.labels):
            for text, x, y in zip(series.labels, *series.drawn(), strict=True):
                ink, rise = (look.muted, 0.5) if series.style == "words" else (look.text, 1.15)
                self._marks.append(pg.TextItem(text, ink, anchor=(0.5, rise)))
                self._marks[-1].setPos(x, float(self._height(y)))
        for mark in self._marks:
            self.axes.addItem(mark, ignoreBounds=isinstance(mark, pg.TextItem))

    def _guide_item(self, guide: Guide) -> pg.GraphicsObject:
        ends, upright = [guide.value, guide.until or 0.0], guide.axis == "x"
        ends = ends if upright else self._height(ends).tolist()
        if guide.until is None:
            item = pg.InfiniteLine(ends[0], 90 if upright else 0, pg.mkPen(guide_ink(guide)))
        else:
            direction = "vertical" if upright else "horizontal"
            item = pg.LinearRegionItem(
                ends, direction, guide_ink(guide), pg.mkPen(None), movable=False
            )
        item.setZValue(-10)
        return item


def _draw_curve(curve: pg.PlotDataItem, series: Series, place: int, smooth: bool) -> None:
    ink, hollow = series_ink(series, place), series.style == "rings"
    # Qt takes many times longer over one wide smooth path than over its segments.
    curve.curve.setSegmentedLineMode("on" if series.style in ("line", "marked") else "off")
    sizes: float | Floats = series.symbol_size
    if series.marked_every:
        sizes = np.where(np.arange(np.size(series.x)) % series.marked_every, 0, sizes)
    curve.setZValue({"grid": -2, "thin": -1, "dashed": -1}.get(series.style, 0))
    curve.setData(
        *series.drawn(),
        pen=series_pen(series, place) if series.has_line else None,
        connect="finite",
        antialias=smooth or series.has_points,
        symbol="o" if series.marked_every else SYMBOLS.get(series.style),
        symbolSize=sizes,
        symbolPen=pg.mkPen(ink, width=1.3) if hollow else None,
        symbolBrush=None if hollow else ink,
    )


def _draw_bars(bars: pg.ErrorBarItem, series: Series, place: int) -> None:
    if series.sigma is None:
        return
    x, y, sigma = series.error_bars()
    if len(x):
        ink = series_ink(series, place)
        ink.setAlpha(170)
        bars.setData(x=x, y=y, height=2 * sigma, beam=0, pen=pg.mkPen(ink))
        bars.show()


def log_ticks(low: float, high: float, pixels: float, *_: object) -> list[tuple[None, list[float]]]:
    """For pyqtgraph: exponents of the roundest numbers whose labels do not touch on the axis."""
    gap = _LEAST_GAP_PIXELS * (high - low) / max(pixels, 1)
    first, last = math.floor(low), math.ceil(high)
    decades = range(first, last + 1, 1 + (last - first) // _MOST_DECADES)
    ticks: list[float] = []
    for number in _ROUNDEST_FIRST if gap < 0.3 else (1,):
        for tick in (decade + math.log10(number) for decade in decades):
            if low <= tick <= high and all(abs(tick - other) >= gap for other in ticks):
                ticks.append(tick)
    if len(ticks) < 2:  # zoomed in between two round numbers
        ticks = [low + share * (high - low) for share in (0.1, 0.5, 0.9)]
    return [(None, sorted(ticks))]


def log_tick_texts(exponents: Sequence[float], *_: float) -> list[str]:
    """20 rather than 2·10¹."""
    return [f"{10.0**exponent:.4g}" for exponent in exponents]

"""Lines and points against two axes."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF

# isort: split
import pyqtgraph as pg

from allon.gui.plots.canvas import Canvas
from allon.gui.plots.series import SYMBOLS, Legend, Series
from allon.gui.widgets.controls import button

Span = tuple[float, float]
_SMOOTH_UP_TO = 6000
_HOVER_PIXELS = 24


class Plot(Canvas):
    """The wheel zooms and a drag pans; a button then appears that shows everything again."""

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        *,
        empty: str = "Nothing to show yet.",
        log_y: bool = False,
    ) -> None:
        super().__init__(title, x_label, y_label, empty)
        self.series: Sequence[Series] = ()
        self.legend = Legend()
        self._log_y = log_y
        self._spans: tuple[Span | None, Span | None] = (None, None)
        self._items: list[tuple[pg.PlotDataItem, pg.ErrorBarItem]] = []
        self._fit_button = button("", self.fit, "quiet", symbol="fit", tip="Show everything")
        self.header.insertWidget(1, self._fit_button)
        self.body.insertWidget(1, self.legend)
        self._fit_button.hide()
        self.axes.showGrid(x=True, y=True, alpha=0.35)
        self.axes.setLogMode(y=log_y)
        self.axes.getAxis("left").setWidth(54)
        self.axes.getAxis("left").logTickStrings = _plain_numbers
        self.axes.vb.sigRangeChangedManually.connect(self._fit_button.show)

    def show_series(
        self, series: Sequence[Series], *, x: Span | None = None, y: Span | None = None
    ) -> None:
        """Replace what is drawn. `x` and `y` fix the ranges, unless the operator has zoomed."""
        self.series, self._spans = series, (x, y)
        self.redraw()
        self.set_empty(not series)
        if self._fit_button.isHidden() or not series:
            self.fit()

    def clear(self, text: str | None = None) -> None:
        self.show_series(())
        self.set_empty(True, text)

    def set_tick_step(self, side: str, step: float | None) -> None:
        """For angles, whose round numbers are not powers of ten. Sides: "bottom", "left"."""
        self.axes.getAxis(side).setTickSpacing(levels=[(step, 0)] if step else None)

    def fit(self) -> None:
        self._fit_button.hide()
        x, y = self._spans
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
                _draw_bars(bars, self.series[place], place)
        self.legend.name(self.series)

    def describe(self, point: QPointF) -> str:
        width, height = self.axes.vb.viewPixelSize()
        nearest, words = float(_HOVER_PIXELS), ""
        for series in self.series:
            x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
            with np.errstate(all="ignore"):
                drawn = np.log10(y) if self._log_y else y
                away = np.hypot((x - point.x()) / width, (drawn - point.y()) / height)
            if np.any(away < nearest):
                at = int(np.nanargmin(away))
                nearest = float(away[at])
                across, up = self._labels["bottom"], self._labels["left"]
                words = f"{series.name}\n{across}: {x[at]:.6g}\n{up}: {y[at]:.5g}"
        return words.strip()


def _plain_numbers(exponents: Sequence[float], *_: float) -> list[str]:
    """20 rather than 2·10¹."""
    return [f"{10.0**exponent:.4g}" for exponent in exponents]


def _draw_curve(curve: pg.PlotDataItem, series: Series, place: int, smooth: bool) -> None:
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    ink, hollow = series.ink(place), series.style == "rings"
    # Qt takes many times longer over one wide smooth path than over its segments.
    curve.curve.setSegmentedLineMode("on" if series.style in ("line", "marked") else "off")
    curve.setData(
        x,
        np.where(np.isfinite(y), y, np.nan),
        pen=series.pen(place) if series.has_line else None,
        connect="finite",
        antialias=smooth or series.has_points,
        symbol=SYMBOLS.get(series.style),
        symbolSize=series.symbol_size,
        symbolPen=pg.mkPen(ink, width=1.3) if hollow else None,
        symbolBrush=None if hollow else ink,
    )


def _draw_bars(bars: pg.ErrorBarItem, series: Series, place: int) -> None:
    if series.sigma is None:
        return
    x, y, sigma = (np.asarray(each, dtype=float) for each in (series.x, series.y, series.sigma))
    known = np.isfinite(sigma) & np.isfinite(y)
    if known.any():
        ink = series.ink(place)
        ink.setAlpha(170)
        bars.setData(x=x[known], y=y[known], height=2 * sigma[known], beam=0, pen=pg.mkPen(ink))
        bars.show()

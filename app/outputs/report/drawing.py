"""Any figure of `allon.figures`, drawn for a page without a screen."""

import io
import threading
from collections.abc import Sequence
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg

from allon.figures.description import Figure, Panel, TileMap, tile_size_mm
from allon.outputs.report.document import LINE, MUTED, TEXT, Block, Picture, Remark
from allon.outputs.report.panels import GREY, draw_panel

_WIDTH_IN, _DOTS_PER_INCH = 7.4, 200
_ROW_IN, _WIDE_ROW_IN, _LEGEND_IN = 2.1, 1.9, 0.2
_ROWS_IN_A_PICTURE = 2
"""A picture must fit on a page with room to spare."""
_LEGEND_COLUMNS = 5
_STYLE_LOCK = threading.Lock()
"""matplotlib's settings are global, and reports are written in the background."""
_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "text.color": TEXT,
    "text.parse_math": False,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": LINE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
}


def draw_figure(figure: Figure) -> list[Block]:
    """The figure as one or more pictures, then its caption. Empty panels are left out."""
    panels = [panel for panel in figure.panels.values() if not panel.is_empty]
    if not panels:
        return []
    columns = 1 if figure.wide else len(panels) if len(panels) <= 3 else 2
    most = columns * _ROWS_IN_A_PICTURE
    pictures = (
        Picture(draw_png(panels[at : at + most], columns), figure.title)
        for at in range(0, len(panels), most)
    )
    return [*pictures, *([Remark(figure.caption)] if figure.caption else [])]


def draw_png(panels: Sequence[Panel], columns: int) -> bytes:
    """The panels in a grid, with one legend for all of them."""
    rows, content = -(-len(panels) // columns), io.BytesIO()
    height_in = rows * max(_height_in(panel, columns) for panel in panels) + _LEGEND_IN
    with _STYLE_LOCK, matplotlib.style.context(["default", _STYLE]):  # not the user's matplotlibrc
        size_in = (_WIDTH_IN, height_in)
        sheet = matplotlib.figure.Figure(size_in, _DOTS_PER_INCH, layout="constrained")
        legend: dict[str, Artist] = {}
        for index, panel in enumerate(panels, 1):
            legend |= draw_panel(sheet.add_subplot(rows, columns, index), panel)
        if legend:
            width = min(len(legend), _LEGEND_COLUMNS)
            sheet.legend(legend.values(), legend, loc="outside lower center", ncols=width)
        FigureCanvasAgg(sheet).print_png(content)  # type: ignore[no-untyped-call]
    return content.getvalue()


def _height_in(panel: Panel, columns: int) -> float:
    if not isinstance(panel, TileMap):
        return _WIDE_ROW_IN if columns == 1 else _ROW_IN
    width, height = np.ptp(panel.positions_mm, axis=0) + tile_size_mm(panel.positions_mm)
    room_in = _WIDTH_IN / columns - 1.2
    return float(np.clip(0.45 + room_in * height / width, 1.3, 4.2 if columns == 1 else 3.0))

"""A sheet of plots, drawn without a screen."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from allon.outputs.report.document import LINE, MUTED, TEXT, Picture

BLUE, ORANGE, GREEN, RED, GREY = "#2160d8", "#e07000", "#0d9276", "#cf2a2a", "#9aa4b2"
Panel = Callable[[Axes], None]

_WIDTH_IN, _DOTS_PER_INCH = 7.4, 200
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
    "lines.linewidth": 1.1,
    "lines.markersize": 2.8,
    "legend.frameon": False,
}


def sheet(description: str, panels: Sequence[Panel], columns: int, row_in: float) -> Picture:
    """The panels in rows of this height, with one legend for all of them."""
    rows, content = -(-len(panels) // columns), io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):  # not the user's own matplotlibrc
        figure = Figure((_WIDTH_IN, rows * row_in), _DOTS_PER_INCH, layout="constrained")
        for index, panel in enumerate(panels, 1):
            panel(figure.add_subplot(rows, columns, index))
        _add_legend(figure)
        FigureCanvasAgg(figure).print_png(content)  # type: ignore[no-untyped-call]
    return Picture(content.getvalue(), description)


def label(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    if x_label in ("Element", "Reading", "Phase code"):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def full_turn(axes: Axes) -> None:
    axes.set_ylim(-195, 195)
    axes.yaxis.set_major_locator(MultipleLocator(90))


def _add_legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if len(entries) > 1:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries))

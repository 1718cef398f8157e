"""Any figure of `allon.figures`, drawn for a page without a screen."""

import io
import textwrap
import threading
from collections.abc import Sequence
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator, NullFormatter

from allon.figures.colours import SCALES, SERIES, Colour, ink_on, scale_colours
from allon.figures.description import (
    Bars,
    Chart,
    ColourBar,
    Figure,
    Guide,
    Panel,
    Series,
    TileMap,
    UvMap,
    ValueGrid,
    formatted,
    tile_size_mm,
)
from allon.figures.polar import polar_projection
from allon.outputs.report.document import (
    INKS,
    LINE,
    MUTED,
    TEXT,
    TINTS,
    WASH,
    Block,
    Picture,
    Remark,
    legible,
)
from allon.outputs.report.uv_drawing import draw_uv_levels

GREY = "#9aa4b2"
_WIDTH_IN, _DOTS_PER_INCH = 7.4, 200
_ROW_IN, _WIDE_ROW_IN, _LEGEND_IN = 2.1, 1.9, 0.2
_ROWS_IN_A_PICTURE = 2
"""A picture must fit on a page with room to spare."""
_LEGEND_COLUMNS = 5
_LETTERS_ACROSS = 125
"""About how many fit on one line of a picture."""
_FILE_SIZE_IN, _FILE_DOTS_PER_INCH, _FOOT_LINE_IN = (6.4, 3.8), 300, 0.125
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
    "pdf.fonttype": 42,  # text stays text, which can be searched and edited
}
_ROLES = INKS | {"text": TEXT, "muted": MUTED, "faint": GREY, "trace": "#8793a4"}
_MARKERS = {"triangles": "v", "crosses": "X"}
_LINE_WIDTHS = {"thin": 0.55, "dashed": 0.7, "grid": 0.25}
_POINTS_PER_PIXEL = 0.5
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.46
_MOST_NUMBERED_ACROSS = 17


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
            width = _legend_columns(legend)
            sheet.legend(legend.values(), legend, loc="outside lower center", ncols=width)
        FigureCanvasAgg(sheet).print_png(content)  # type: ignore[no-untyped-call]
    return content.getvalue()


def draw_file(panel: Panel | ValueGrid, foot: str, kind: str) -> bytes:
    """One panel above its legend and the lines of `foot`. Kinds: "png", "svg", "pdf"."""
    lines = [
        line for text in foot.splitlines() for line in textwrap.wrap(legible(text), _LETTERS_ACROSS)
    ]
    foot_in, content = _FOOT_LINE_IN * (len(lines) + 1), io.BytesIO()
    width_in, height_in = _FILE_SIZE_IN
    with _STYLE_LOCK, matplotlib.style.context(["default", _STYLE]):
        sheet = matplotlib.figure.Figure((width_in, height_in + foot_in))
        sheet.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
        rows = sheet.add_gridspec(2, height_ratios=(height_in, foot_in))
        above, below = sheet.add_subfigure(rows[0]), sheet.add_subfigure(rows[1])
        if legend := draw_panel(above.add_subplot(), panel):
            width = _legend_columns(legend)
            above.legend(legend.values(), legend, loc="outside lower center", ncols=width)
        below.text(0.015, 0.5, "\n".join(lines), color=MUTED, size=6.3, va="center")
        sheet.savefig(content, format=kind, dpi=_FILE_DOTS_PER_INCH, metadata={"Title": foot})
    return content.getvalue()


def _legend_columns(legend: dict[str, Artist]) -> int:
    fitting = _LETTERS_ACROSS // (max(map(len, legend)) + 12)
    return max(1, min(len(legend), _LEGEND_COLUMNS, fitting))


def _height_in(panel: Panel, columns: int) -> float:
    if isinstance(panel, UvMap):
        return min(3.0, _WIDTH_IN / columns - 0.7)
    if not isinstance(panel, TileMap):
        return _WIDE_ROW_IN if columns == 1 else _ROW_IN
    width, height = np.ptp(panel.positions_mm, axis=0) + tile_size_mm(panel.positions_mm)
    room_in = _WIDTH_IN / columns - 1.2
    return float(np.clip(0.45 + room_in * height / width, 1.3, 4.2 if columns == 1 else 3.0))


def draw_panel(axes: Axes, panel: Panel | ValueGrid) -> dict[str, Artist]:
    """Draw it, and give the entries for the legend by name."""
    axes.set_title(legible(panel.title))
    if isinstance(panel, Chart) and panel.polar:
        axes.set_aspect("equal")
        axes.set_axis_off()
        return _draw_chart(axes, polar_projection(panel))
    if isinstance(panel, Chart):
        return _draw_chart(axes, panel)
    if isinstance(panel, UvMap):
        draw_uv_levels(axes, panel)
        return _draw_chart(axes, Chart("", panel.x_label, panel.y_label, panel.marks))
    if isinstance(panel, Bars):
        _draw_bars(axes, panel)
    elif isinstance(panel, ValueGrid):
        _draw_grid(axes, panel)
    else:
        _draw_tiles(axes, panel)
    return {}


def _ink(colour: Colour) -> str:
    return SERIES[colour % len(SERIES)] if isinstance(colour, int) else _ROLES[colour]


def _draw_chart(axes: Axes, chart: Chart) -> dict[str, Artist]:
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.log_y:
        axes.set_yscale("log", subs=[1.5, 2, 3, 5, 7] if _decades(chart) < 1.2 else [2, 5])
        plain_numbers = FuncFormatter(lambda value, _: f"{value:.4g}")
        axes.yaxis.set_major_formatter(plain_numbers)
        axes.yaxis.set_minor_formatter(plain_numbers if _decades(chart) < 3 else NullFormatter())
    drawn = [
        (series.name, _draw_series(axes, series, place, bars=not chart.log_y))
        for place, series in enumerate(chart.series)
    ]
    drawn += [(guide.name, _draw_guide(axes, guide)) for guide in chart.guides]
    if any(series.labels for series in chart.series):
        axes.margins(y=0.12)  # room for the words
    if chart.x_range and chart.x_range[0] < chart.x_range[1]:
        axes.set_xlim(chart.x_range)
    if chart.y_range and chart.y_range[0] < chart.y_range[1]:
        low, high = chart.y_range
        margin = 0.0 if chart.log_y else 0.04 * (high - low)
        axes.set_ylim(low - margin, high + margin)
    if chart.y_step:
        axes.yaxis.set_major_locator(MultipleLocator(chart.y_step))
    if chart.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return {legible(name): artist for name, artist in drawn if name}


def _decades(chart: Chart) -> float:
    values = np.concatenate([series.drawn()[1] for series in chart.series])
    positive = values[values > 0]
    return float(np.ptp(np.log10(positive))) if len(positive) else 0.0


def _draw_series(axes: Axes, series: Series, place: int, *, bars: bool) -> Artist:
    ink, style = _ink(place if series.colour is None else series.colour), series.style
    if bars and series.sigma is not None:
        x, y, sigma = series.error_bars()
        axes.vlines(x, y - sigma, y + sigma, ink, linewidth=0.7, alpha=0.7)
    (line,) = axes.plot(
        *series.drawn(),
        color=ink,
        alpha=0.75 if style == "thin" else 1,
        linestyle=((0, (4, 3)) if style == "dashed" else "-") if series.has_line else "none",
        linewidth=_LINE_WIDTHS.get(style, 1.1),
        marker=_MARKERS.get(style, "o") if series.has_points or series.marked_every else "",
        markevery=series.measured,
        markersize=series.symbol_size * _POINTS_PER_PIXEL,
        markerfacecolor="none" if style == "rings" else ink,
        markeredgewidth=0.7 if style == "rings" else 0.2,
        zorder={"grid": 1, "thin": 1.9, "dashed": 1.9}.get(style, 2),
    )
    for text, x, y in zip(series.labels, *series.drawn(), strict=False):
        if style == "words":
            axes.text(x, y, legible(text), color=MUTED, ha="center", va="center")
        else:
            _write_above(axes, text, x, y)
    return line


def _write_above(axes: Axes, text: str, x: Any, y: Any) -> None:
    axes.annotate(legible(text), (x, y), (0, 4), textcoords="offset points", ha="center")


def _draw_guide(axes: Axes, guide: Guide) -> Artist:
    ink = _ink(guide.colour)
    if guide.until is None:
        line = axes.axvline if guide.axis == "x" else axes.axhline
        return line(guide.value, color=ink, linewidth=0.7, zorder=1.5)
    strip = axes.axvspan if guide.axis == "x" else axes.axhspan
    return strip(guide.value, guide.until, color=ink, alpha=0.15, linewidth=0, zorder=1)


def _draw_bars(axes: Axes, bars: Bars) -> None:
    places = range(len(bars.values))
    heights = np.nan_to_num(list(bars.values.values()), posinf=0, neginf=0)
    axes.bar(places, heights, 0.5, color=[_ink(bars.colours.get(name, 0)) for name in bars.values])
    for place, value in enumerate(bars.values.values()):
        text = formatted(value, bars.pattern, bars.unit)
        _write_above(axes, text, place, max(heights[place], 0))
    axes.set_xticks(places, [legible(name) for name in bars.values])
    axes.set(ylabel=bars.y_label, ylim=bars.y_range, xlim=(-0.6, len(places) - 0.4))
    axes.grid(visible=False, axis="x")


def _draw_grid(axes: Axes, grid: ValueGrid) -> None:
    rows, columns = grid.values.shape
    pixels = _colours(grid.colour_bar).to_rgba(grid.values)
    axes.imshow(pixels, extent=(0.5, columns + 0.5, rows + 0.5, 0.5), interpolation="none")
    axes.set(xlabel=grid.x_label, ylabel=grid.y_label, aspect="auto")
    axes.locator_params(integer=True)
    axes.grid(visible=False)
    _draw_colour_bar(axes, grid.colour_bar)


def _colours(bar: ColourBar) -> ScalarMappable:
    scale = LinearSegmentedColormap.from_list(bar.scale, SCALES[bar.scale])
    return ScalarMappable(Normalize(*bar.limits), scale)


def _draw_colour_bar(axes: Axes, bar: ColourBar) -> None:
    ticks = np.linspace(*bar.limits, 5) if bar.scale == "cyclic" else None
    axes.figure.colorbar(_colours(bar), ax=axes, ticks=ticks, label=bar.label, aspect=25, pad=0.02)


def _draw_tiles(axes: Axes, shown: TileMap) -> None:
    centres, size = shown.positions_mm, tile_size_mm(shown.positions_mm)
    numbers, crossed, fills = range(1, len(centres) + 1), set(shown.crossed), _fills(shown)
    faces = [to_rgb(TINTS["bad"]) if n in crossed else fills.get(n, to_rgb(WASH)) for n in numbers]
    tones = [shown.tones.get(number, "plain") for number in numbers]
    tiles = PolyCollection(
        list(centres[:, None] + _CORNERS * size),
        facecolors=faces,
        edgecolors=[
            INKS[tone] if tone != "plain" else GREY if number in fills else "none"
            for number, tone in zip(numbers, tones, strict=True)
        ],
        linewidths=[0.2 if tone == "plain" else 1.1 for tone in tones],
        snap=False,
    )
    axes.add_collection(tiles)
    for number in crossed & set(numbers):
        for stroke in (_CORNERS[::2], _CORNERS[1::2]):
            axes.plot(*(centres[number - 1] + 0.55 * stroke * size).T, color=INKS["bad"], lw=0.9)
    across = float((np.ptp(centres, axis=0) / size).max()) + 1
    if across <= _MOST_NUMBERED_ACROSS:
        for number in fills.keys() - crossed:
            text, ink = shown.texts.get(number, str(number)), ink_on(*fills[number])
            words = axes.annotate(text, centres[number - 1], color=ink, ha="center", va="center")
            words.set(fontsize=min(7, 68 / across), in_layout=False)
    axes.plot(*shown.dots_mm.T, "o", color=TEXT, markersize=1.6)
    for tail, head in shown.arrows_mm.reshape(-1, 2, 2):
        arrow = {"arrowstyle": "->", "color": TEXT, "lw": 0.6, "shrinkA": 4, "shrinkB": 4}
        axes.annotate("", head, tail, arrowprops=arrow).set_in_layout(False)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.02)
    axes.grid(visible=False)
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    if shown.colour_bar:
        _draw_colour_bar(axes, shown.colour_bar)


def _fills(shown: TileMap) -> dict[int, tuple[float, float, float]]:
    """The colour of each element that is on."""
    fills = {n: to_rgb(LINE if tone == "plain" else TINTS[tone]) for n, tone in shown.tones.items()}
    if bar := shown.colour_bar:
        mixes = scale_colours(bar.scale, bar.limits, list(shown.values.values())).tolist()
        fills |= dict(zip(shown.values, map(tuple, mixes), strict=True))
    return fills

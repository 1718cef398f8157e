"""What a figure or a table holds. These types are plain data: they draw nothing.

A `Figure` is a few panels that belong together. The window draws one with `FigureView`, and the
report with `draw_figure`. Every string is plain text.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allon.common.arrays import Floats
from allon.common.units import number_text
from allon.figures.colours import Colour, Scale, Tone

Span = tuple[float, float]
Style = Literal[
    "line", "dashed", "thin", "grid", "marked",
    "points", "dots", "rings", "triangles", "crosses", "words",
]  # fmt: skip
"""How a series is drawn. `marked` is a line with points on it. `dots` are so small that a map
shows through them. `words` is only its labels."""

NOTHING_YET = "Nothing to show yet."
_CROWDED = 300


@dataclass(frozen=True, eq=False)
class Series:
    """One curve or one set of points. NaN leaves a gap."""

    name: str
    """For the legend. A series without a name stays out of it."""
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: Colour | None = None
    """None takes the series colour that belongs to its place in the chart."""
    sigma: ArrayLike | None = None
    """Half the length of each error bar. NaN draws none."""
    floor: float = -np.inf
    """Lower values are drawn at this level, so that they do not flatten the rest."""
    labels: Sequence[str] = ()
    """A few words to write above each point."""
    marked_every: int = 0
    """A line with a dot at every so many points. Those are measured, and the rest interpolated."""

    @property
    def has_line(self) -> bool:
        return self.style in ("line", "dashed", "thin", "grid", "marked")

    @property
    def has_points(self) -> bool:
        return self.style == "marked" or not (self.has_line or self.style == "words")

    @property
    def measured(self) -> slice:
        """The points that are not interpolated."""
        return slice(None, None, self.marked_every or 1)

    @property
    def symbol_size(self) -> float:
        """The width of a point, in pixels of a screen."""
        if self.marked_every:
            return 4.5
        if self.style == "dots":
            return 2.0
        usual = 3.5 if np.size(self.x) > _CROWDED else 5.5
        return usual + {"rings": 2.5, "triangles": 4.5, "crosses": 5.5}.get(self.style, 0)

    def drawn(self) -> tuple[Floats, Floats]:
        """x and y as they are drawn: raised to the floor, and NaN where y is not finite."""
        x, y = np.asarray(self.x, dtype=float), np.asarray(self.y, dtype=float)
        y = np.maximum(y, self.floor)
        return x, np.where(np.isfinite(y), y, np.nan)

    def error_bars(self) -> tuple[Floats, Floats, Floats]:
        """x, y and sigma of the points that have a bar."""
        x, y = self.drawn()
        sigma = np.broadcast_to(np.asarray(self.sigma, dtype=float), y.shape)
        known = np.isfinite(sigma) & np.isfinite(y)
        return x[known], y[known], sigma[known]


@dataclass(frozen=True)
class Guide:
    """A line across a chart, such as a limit, or a shaded strip, such as a time gate."""

    axis: Literal["x", "y"]
    """The axis on which `value` lies: "x" gives a vertical line."""
    value: float
    name: str = ""
    """For the legend."""
    colour: Colour = "faint"
    until: float | None = None
    """Where the strip ends. None draws a line."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Lines and points against two axes."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series] = ()
    guides: Sequence[Guide] = ()
    x_range: Span | None = None
    y_range: Span | None = None
    """None fits the data."""
    y_step: float | None = None
    """Between ticks. For angles, whose round numbers are not powers of ten."""
    whole_x: bool = False
    """x counts things, so its ticks are whole numbers."""
    log_y: bool = False
    """A logarithmic axis, on which no error bars are drawn."""
    empty: str = NOTHING_YET
    """Without series the window shows this sentence, and the report leaves the chart out."""
    polar: bool = False
    """x is an angle off boresight and y a level, drawn as a fan with no guides."""

    @property
    def is_empty(self) -> bool:
        return not self.series


@dataclass(frozen=True, eq=False)
class Bars:
    """A few named values side by side, each with its number written above it."""

    title: str
    y_label: str
    values: Mapping[str, float] = field(default_factory=dict)
    unit: str = ""
    pattern: str = "+.2f"
    """The format of the numbers."""
    colours: Mapping[str, Colour] = field(default_factory=dict)
    """By name. Other bars have the first series colour."""
    empty: str = NOTHING_YET

    @property
    def is_empty(self) -> bool:
        return not self.values

    @property
    def y_range(self) -> Span:
        """From zero, with room for the numbers."""
        known = [value for value in self.values.values() if np.isfinite(value)]
        low, high = min([0.0, *known]), max([1.0, *known])
        return low, high + 0.12 * (high - low)


@dataclass(frozen=True, eq=False)
class ColourBar:
    """How values become colours."""

    label: str
    scale: Scale
    limits: Span


@dataclass(frozen=True, eq=False)
class TileMap:
    """The array as the probe sees it, with one tile for each element. Elements count from 1."""

    title: str
    positions_mm: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """One row of x and y for every element of the array, active or not."""
    values: Mapping[int, float] = field(default_factory=dict)
    """By element; they need a `colour_bar`. An element with no value and no tone is off."""
    colour_bar: ColourBar | None = None
    tones: Mapping[int, Tone] = field(default_factory=dict)
    """By element: the colour of a tile that has no value, or the outline of one that has."""
    crossed: Collection[int] = ()
    """Elements that are dead or excluded."""
    texts: Mapping[int, str] = field(default_factory=dict)
    """By element: what its tile says instead of the element's number."""
    arrows_mm: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """One row for each arrow: x and y of its tail, then of its head."""
    dots_mm: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """One row of x and y for each dot, such as a measured position."""
    empty: str = NOTHING_YET

    @property
    def is_empty(self) -> bool:
        return not len(self.positions_mm)


@dataclass(frozen=True, eq=False)
class UvMap:
    """Levels in all directions in front of the array."""

    x_label: ClassVar[str] = "u = sin(az) cos(el)"
    y_label: ClassVar[str] = "v = sin(el)"

    title: str
    levels_db: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """A row for each v, and a column for each u. Both run from -1 to 1. NaN stays blank."""
    colour_bar: ColourBar = field(default_factory=lambda: ColourBar("", "linear", (0, 1)))
    marks: Sequence[Series] = ()
    empty: str = NOTHING_YET

    @property
    def is_empty(self) -> bool:
        return not self.levels_db.size

    @property
    def edges(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top of a picture with one pixel for each level."""
        top, right = (count / (count - 1) for count in self.levels_db.shape)
        return -right, right, -top, top


@dataclass(frozen=True, eq=False)
class ValueGrid:
    """A table of values as a picture, with rows and columns counted from 1. NaN stays blank."""

    title: str
    x_label: str
    y_label: str
    values: Floats
    colour_bar: ColourBar


Panel = Chart | Bars | TileMap | UvMap


@dataclass(frozen=True, eq=False)
class Figure:
    """Panels that belong together."""

    title: str
    """What it shows, for a reader who cannot see it."""
    panels: Mapping[str, Panel]
    """Each under a lasting key, by which the window keeps its zoom when the data change."""
    caption: str = ""
    wide: bool = False
    """On paper each panel needs the whole width of the page."""


def bundle(name: str, x: ArrayLike, rows: Floats) -> Series:
    """Many faint curves, one for each row, as one series: far quicker to draw than many."""
    gaps = np.full((len(rows), 1), np.nan)
    across = np.tile(np.append(x, np.ravel(x)[-1]), len(rows))
    return Series(name, across, np.hstack([rows, gaps]).ravel(), "thin", "trace")


def span_of(series: Sequence[Series], least: float = 0.0, margin: float = 0.0) -> Span:
    """The range of y that holds the series and at least ±`least`, widened by `margin`.

    An error too small to matter should look flat, which a range fitted to it would not.
    """
    values = np.concatenate([[-least, least], *(line.drawn()[1] for line in series)])
    return float(np.nanmin(values)) - margin, float(np.nanmax(values)) + margin


def tile_size_mm(positions_mm: Floats) -> Floats:
    """The width and height of the largest tiles that do not overlap, for any layout."""
    sample = positions_mm[:: max(1, len(positions_mm) // 32)]
    apart = np.abs(sample[:, None] - positions_mm[None]).reshape(-1, 2)
    apart = apart[apart.max(axis=1) > 1e-9]
    if not len(apart):
        return np.ones(2)
    side = apart.max(axis=1).min()
    beside, above = apart[apart[:, 1] < side - 1e-9, 0], apart[apart[:, 0] < side - 1e-9, 1]
    size = np.array([gaps.min() if len(gaps) else side for gaps in (beside, above)])
    overlaps = (apart < size - 1e-9).all(axis=1).any()
    return np.full(2, side) if overlaps else np.minimum(size, 2 * side)


@dataclass(frozen=True, eq=False)
class TableColumn:
    """A column with its values. A table is a list of these."""

    title: str
    """It stands by itself, with its unit: "Measured gain (dB)"."""
    values: Sequence[Any] | NDArray[Any]
    pattern: str = ""
    """A number format such as "+.2f" or "g". Without one the values are text."""
    tones: Mapping[str, Tone] = field(default_factory=dict)
    """Colours for particular words."""
    group: str = ""
    short_title: str = ""
    """Where a heading, `group`, spans several columns, this stands below it: "Gain (dB)"."""

    def texts(self) -> list[str]:
        """The cells, as a reader sees them."""
        if not self.pattern:
            return [str(value) for value in self.values]
        return [formatted(value, self.pattern) for value in self.values]


def formatted(value: float | None, pattern: str, unit: str = "") -> str:
    """A number by a format such as "+.2f" or "g", with a true minus sign; a dash if unknown."""
    if value is None or value != value:
        return number_text(None)
    sign, rest = ("+", pattern[1:]) if pattern.startswith("+") else ("", pattern)
    return f"{float(value):{sign}z{rest}}".replace("inf", "∞").replace("-", "−") + unit

"""A chart of level against angle as a fan, which is itself a chart of plain lines and words."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from allon.common.arrays import Floats
from allon.figures.description import Chart, Series, formatted, span_of

_RING_EVERY_DB = 10
_RINGS = 5
_PAST_RIM_DB = 3
"""So that a normalised peak lies on the rim, though its limit lies above it."""
_SPOKE_EVERY_DEG = 30


def polar_projection(chart: Chart) -> Chart:
    """Boresight is up, and the rim has radius 1. The chart's series come first, in their order."""
    top_db = chart.y_range[1] if chart.y_range else span_of(chart.series)[1]
    rim_db = 5 * math.ceil((top_db - _PAST_RIM_DB) / 5)
    widest_deg = max(90.0, *np.abs(chart.x_range or (0, 0)))
    reach_deg = _SPOKE_EVERY_DEG * math.ceil(widest_deg / _SPOKE_EVERY_DEG - 0.02)

    def project(series: Series) -> Series:
        angles_deg, levels_db = series.drawn()
        radii = np.maximum(1 + (levels_db - rim_db) / (_RINGS * _RING_EVERY_DB), 0)
        x, y = _places(angles_deg, radii)
        return replace(series, x=x, y=y, floor=-np.inf)

    rings = np.arange(1, _RINGS + 1) / _RINGS
    spokes_deg = np.arange(-reach_deg, reach_deg + 1, _SPOKE_EVERY_DEG)
    arc_deg = np.append(np.linspace(-reach_deg, reach_deg, 121), np.nan)
    lines = [_places(arc_deg, radius) for radius in rings]
    lines += [_places(angle, [0, 1, np.nan]) for angle in spokes_deg]
    x, y = np.hstack(lines)
    named_deg = spokes_deg[spokes_deg > -180]
    angle_names = [formatted(angle, "g", "°") for angle in named_deg]
    named_rings = rings[::-2]  # on a small plot the names of neighbours would touch
    levels_db = rim_db - (1 - named_rings) * _RINGS * _RING_EVERY_DB
    level_names = [formatted(round(level_db), "g") for level_db in levels_db]
    grid = [
        Series("", x, y, "grid", "faint"),
        Series("", *_places(named_deg, 1.14), "words", labels=angle_names),
        Series("", named_rings, np.full(len(named_rings), -0.08), "words", labels=level_names),
        Series("", [-0.5], [-0.08], "words", labels=[chart.y_label]),
    ]
    bottom = min(-0.16, 1.2 * math.cos(math.radians(reach_deg)))
    series = [*map(project, chart.series), *grid]
    return Chart(chart.title, "", "", series, x_range=(-1.26, 1.26), y_range=(bottom, 1.2))


def _places(angles_deg: ArrayLike, radii: ArrayLike) -> tuple[Floats, Floats]:
    angles = np.radians(angles_deg)
    return np.multiply(radii, np.sin(angles)), np.multiply(radii, np.cos(angles))

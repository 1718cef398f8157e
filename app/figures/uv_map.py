"""A beam in all directions, as a map over u and v."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from allon.calibration.beams.geometry import directions
from allon.calibration.beams.whole_beam import WholeBeam
from allon.figures.description import ColourBar, Series, UvMap

_DEPTH_DB = 50
_FEWEST_PIXELS = 241
_RINGS_DEG = (30, 60, 90)


def uv_map(
    beam: WholeBeam,
    title: str,
    nulls_deg: Sequence[Sequence[float]] = (),
    positions_deg: ArrayLike = (),
    unit: str | None = None,
) -> UvMap:
    """Levels against the peak, or as they are if their `unit` is given, such as "dBi".

    Nulls and measured positions are rows of azimuth and elevation.
    """
    u, v = (np.linspace(-1, 1, max(len(lines), _FEWEST_PIXELS)) for lines in (beam.u, beam.v))
    peak, sidelobe = beam.peak, beam.sidelobe
    top_db = peak.level_db if unit else 0.0
    marks = [_rings()]
    if np.size(positions_deg):
        marks.append(Series("Measured", *_places(positions_deg), "dots", "faint"))
    marks.append(Series("Peak", [peak.u], [peak.v], "rings", 0))
    if sidelobe:
        marks.append(Series("Highest sidelobe", [sidelobe.u], [sidelobe.v], "triangles", 1))
    if len(nulls_deg):
        marks.append(Series("Null", *_places(nulls_deg), "crosses", "bad"))
    levels_db = beam.levels_at(*np.meshgrid(u, v)) - peak.level_db + top_db
    bar = ColourBar(f"Level ({unit or 'dB from the peak'})", "linear", (top_db - _DEPTH_DB, top_db))
    return UvMap(title, levels_db, bar, marks)


def _places(angles_deg: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
    u, v, _ = directions(*np.reshape(angles_deg, (-1, 2)).T).T
    return u, v


def _rings() -> Series:
    turn = np.append(np.exp(2j * np.pi * np.linspace(0, 1, 121)), complex(np.nan, np.nan))
    points = np.outer(np.sin(np.radians(_RINGS_DEG)), turn).ravel()
    return Series("Every 30°", points.real, points.imag, "thin", "trace")

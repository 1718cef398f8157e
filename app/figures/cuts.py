"""Measured cuts through the beam, beside the predicted ones, and their table."""

from collections.abc import Collection, Sequence

import numpy as np

from allon.calibration.beams.patterns import CUT_FIGURES, Cut
from allon.figures.description import Chart, Guide, Series
from allon.figures.tables import TableColumn, formatted

CURVES = {"gain_db": "Corrected", "uncorrected_db": "Uncorrected", "predicted_db": "Predicted"}
"""The curves of a cut, by the name of their attribute."""
NOT_SCANNED = "Not scanned yet."
_DEPTH_DB = 45


def plane_chart(
    cuts: Sequence[Cut],
    plane: str,
    curves: Collection[str] = tuple(CURVES),
    steer_deg: float | None = None,
) -> Chart:
    """The beams in one plane, each in its own colour, or only the one steered to `steer_deg`."""
    own = enumerate(cut for cut in cuts if cut.plane == plane)
    shown = [(colour, cut) for colour, cut in own if steer_deg in (None, cut.steer_deg)]
    alone = len(shown) == 1
    series = []
    for key in (key for key in CURVES if key in curves):
        having = [(colour, cut) for colour, cut in shown if _has_curve(cut, key)]
        series += [
            _curve(cut, key, colour, first=place == 0, alone=alone)
            for place, (colour, cut) in enumerate(having)
        ]
    title = f"{plane.title()} plane"
    if alone:
        title += f", steered to {beam_name(shown[0][1].steer_deg)}"
    guides = [Guide("x", cut.steer_deg) for _, cut in shown]
    return pattern_chart(title, plane, series, guides)


def pattern_chart(
    title: str, plane: str, series: Sequence[Series], guides: Sequence[Guide] = ()
) -> Chart:
    """From the highest peak down to a fixed depth, so that nulls do not flatten the lobes."""
    x_label = "Azimuth (°)" if plane == "horizontal" else "Elevation (°)"
    levels = np.concatenate([[], *(np.ravel(line.y) for line in series)])
    if not np.isfinite(levels).any():
        return Chart(title, x_label, "Level (dB)", series, empty=NOT_SCANNED)
    angles, top = np.concatenate([np.ravel(line.x) for line in series]), float(np.nanmax(levels))
    x_range, y_range = (float(angles.min()), float(angles.max())), (top - _DEPTH_DB, top + 1)
    return Chart(title, x_label, "Level (dB)", series, guides, x_range, y_range, empty=NOT_SCANNED)


def cut_table_columns(cuts: Sequence[Cut]) -> list[TableColumn]:
    """One row for each cut: where it was steered, and its figures."""
    return [
        TableColumn("Plane", [cut.plane for cut in cuts]),
        TableColumn("Beam (°)", [cut.steer_deg for cut in cuts], "g"),
        *(
            TableColumn(title, [getattr(cut, key) for cut in cuts], ".2f")
            for key, title in CUT_FIGURES.items()
        ),
        TableColumn("Predicted sidelobe (dB)", [cut.predicted_sidelobe_db for cut in cuts], ".2f"),
    ]


def beam_name(steer_deg: float) -> str:
    """A beam is known by its steering angle: "−30°"."""
    return formatted(steer_deg, "g", "°")


def _has_curve(cut: Cut, key: str) -> bool:
    """A scan may leave out the uncorrected readings."""
    levels_db = getattr(cut, key)
    return key != "uncorrected_db" or (levels_db is not None and np.isfinite(levels_db).any())


def _curve(cut: Cut, key: str, colour: int, *, first: bool, alone: bool) -> Series:
    """Of several beams each has an entry in the legend, and their other curves share one."""
    angles_deg, levels_db, name = cut.angles_deg, getattr(cut, key), CURVES[key] if first else ""
    if key == "gain_db":
        name = name if alone else beam_name(cut.steer_deg)
        return Series(name, angles_deg, levels_db, "line", colour)
    if key == "uncorrected_db":
        return Series(name, angles_deg, levels_db, "thin", "trace" if alone else colour)
    return Series(name, angles_deg, levels_db, "dashed", "text")

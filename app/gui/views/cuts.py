"""Measured beam patterns beside the predicted ones, and their figures."""

from collections.abc import Sequence

import numpy as np

from allon.calibration.beams.patterns import CUT_FIGURES, Cut
from allon.gui import wording
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series
from allon.gui.widgets.table import Column

CURVES = {"gain_db": "Corrected", "uncorrected_db": "Uncorrected", "predicted_db": "Predicted"}
_DEPTH_DB = 42


class CutPlot(Plot):
    def __init__(self, plane: str, empty: str = "Not scanned yet.") -> None:
        angle = "Azimuth (°)" if plane == "horizontal" else "Elevation (°)"
        super().__init__(f"{plane.title()} plane", angle, "S21 (dB)", empty=empty)
        self.plane = plane

    def show_cuts(
        self, cuts: Sequence[Cut], curves: Sequence[str], steer_deg: float | None = None
    ) -> None:
        """Those in this plane, or only the one steered to `steer_deg`, each in its own colour."""
        own = enumerate(cut for cut in cuts if cut.plane == self.plane)
        shown = [(colour, cut) for colour, cut in own if steer_deg in (None, cut.steer_deg)]
        self.show_patterns(
            [
                _curve(cut, key, colour, named=place == 0)
                for key in CURVES
                if key in curves
                for place, (colour, cut) in enumerate(shown)
            ]
        )

    def show_patterns(self, series: Sequence[Series]) -> None:
        """From the highest peak down to a fixed depth, so that nulls do not flatten the lobes."""
        levels = np.concatenate([[], *(np.ravel(each.y) for each in series)])
        if not np.isfinite(levels).any():
            self.show_series(series)
            return
        angles = np.concatenate([np.ravel(each.x) for each in series])
        top = float(np.nanmax(levels))
        self.show_series(series, x=(angles.min(), angles.max()), y=(top - _DEPTH_DB, top + 1))


def cut_columns(cuts: Sequence[Cut]) -> list[Column]:
    return [
        Column("Plane", [cut.plane for cut in cuts]),
        Column("Beam (°)", [cut.steer_deg for cut in cuts], "g"),
        *(
            Column(title, [getattr(cut, key) for cut in cuts], ".2f")
            for key, title in CUT_FIGURES.items()
        ),
    ]


def beam_name(steer_deg: float) -> str:
    return wording.number(steer_deg, "g", "°")


def _curve(cut: Cut, key: str, colour: int, *, named: bool) -> Series:
    name, levels_db = CURVES[key] * named, getattr(cut, key)
    if key == "gain_db":
        return Series(beam_name(cut.steer_deg), cut.angles_deg, levels_db, "line", colour)
    if key == "uncorrected_db":
        return Series(name, cut.angles_deg, levels_db, "thin", colour)
    return Series(name, cut.angles_deg, levels_db, "dashed", "text")

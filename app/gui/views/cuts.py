"""Measured beam patterns beside the predicted ones, and their figures."""

from collections.abc import Sequence

import numpy as np

from allon.calibration.patterns import CUT_FIGURES, Cut
from allon.gui import wording
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series, Style
from allon.gui.widgets.table import Column

CURVES: dict[str, tuple[str, Style]] = {
    "gain_db": ("Corrected", "line"),
    "uncorrected_db": ("Uncorrected", "thin"),
    "predicted_db": ("Predicted", "dashed"),
}
_DEPTH_DB = 42


class CutPlot(Plot):
    def __init__(self, plane: str, empty: str = "Not scanned yet.") -> None:
        angle = "Azimuth (°)" if plane == "horizontal" else "Elevation (°)"
        super().__init__(f"{plane.title()} plane", angle, "S21 (dB)", empty=empty)
        self.plane = plane

    def show_cuts(self, cuts: Sequence[Cut], curves: Sequence[str] = tuple(CURVES)) -> None:
        """Those in this plane: a colour for each beam, and a style for each kind of curve."""
        cuts = [cut for cut in cuts if cut.plane == self.plane]
        series = [Series(_beam_name(cut), [], [], colour=place) for place, cut in enumerate(cuts)]
        for key in curves if cuts else ():
            name, style = CURVES[key]
            series.append(Series(name, [], [], style, "muted"))
            for place, cut in enumerate(cuts):
                series.append(Series("", cut.angles_deg, getattr(cut, key), style, place))
        self.show_patterns(series)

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
        Column("Steered\nto (°)", [cut.steer_deg for cut in cuts], "g"),
        *(
            Column(_on_two_lines(title), [getattr(cut, key) for cut in cuts], ".2f")
            for key, title in CUT_FIGURES.items()
        ),
    ]


def _beam_name(cut: Cut) -> str:
    return wording.number(cut.steer_deg, "g", "°")


def _on_two_lines(title: str) -> str:
    words = title.split()
    half = len(words) // 2
    return f"{' '.join(words[:half])}\n{' '.join(words[half:])}"

"""Measured beam patterns beside the predicted ones, and their table."""

from collections.abc import Sequence

from allon.calibration.beams.patterns import Cut
from allon.figures.cuts import (
    CURVES,
    NOT_SCANNED,
    beam_name,
    cut_table_columns,
    pattern_chart,
    plane_chart,
)
from allon.figures.description import Series
from allon.gui.plots.plot import Plot
from allon.gui.views.columns import window_columns
from allon.gui.widgets.table import Column

__all__ = ["CURVES", "CutPlot", "beam_name", "cut_columns"]


class CutPlot(Plot):
    """The cuts in one plane."""

    def __init__(self, plane: str, empty: str = NOT_SCANNED) -> None:
        super().__init__()
        self.plane, self._empty_text = plane, empty
        self.show_cuts((), ())

    def show_cuts(
        self, cuts: Sequence[Cut], curves: Sequence[str], steer_deg: float | None = None
    ) -> None:
        """The cuts in this plane, or only the one steered to `steer_deg`. See `CURVES`."""
        self.show_chart(plane_chart(cuts, self.plane, curves, steer_deg, self._empty_text))

    def show_patterns(self, series: Sequence[Series]) -> None:
        """Any levels in dB against the angle in this plane."""
        self.show_chart(pattern_chart(f"{self.plane.title()} plane", self.plane, series))


def cut_columns(cuts: Sequence[Cut]) -> list[Column]:
    """One row for each cut."""
    return window_columns(cut_table_columns(cuts))

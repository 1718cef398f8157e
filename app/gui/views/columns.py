"""The tables of `allon.figures`, as columns for the window's table."""

from collections.abc import Sequence

from allon.calibration.beams.corrections import Beam
from allon.calibration.result import Result
from allon.figures.element_columns import element_columns
from allon.figures.tables import TableColumn
from allon.gui.widgets.table import ViewColumn


def window_columns(columns: Sequence[TableColumn], *, narrow: bool = False) -> list[ViewColumn]:
    """For `TableView.show_columns`. `narrow` breaks each title after its first word."""
    return [
        ViewColumn(
            each.title.replace(" ", "\n", int(narrow)), each.values, each.pattern, each.tones
        )
        for each in columns
    ]


def element_column(result: Result) -> ViewColumn:
    """The numbers of the active elements."""
    return measured_columns(result)[0]


def measured_columns(result: Result) -> list[ViewColumn]:
    """Each element's number, and what was measured of it."""
    return window_columns(element_columns(result), narrow=True)


def correction_columns(beam: Beam) -> list[ViewColumn]:
    """Each element's correction and final codes."""
    return window_columns(element_columns(None, beam), narrow=True)

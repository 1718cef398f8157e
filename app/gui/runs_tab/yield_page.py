"""The page that gives each day's yield, and each element's spread over the units."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtWidgets import QTabWidget, QWidget

from allon.figures.production import spread_columns, spread_figure
from allon.figures.tables import TableColumn
from allon.gui import wording
from allon.gui.plots.figure_view import FigureView
from allon.gui.tasks import Task
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.simulation import mark_simulation, mark_unit
from allon.gui.widgets.table import TableView
from allon.record.catalogue import Summary
from allon.record.production import ElementSpread, daily_yields, element_spread

_MOST_DAYS_IN_VIEW = 5


class YieldPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._task = Task(self)
        self.back_button = button("All runs", symbol="left", shortcut="Alt+Left")
        self.days, self.view, self.elements = TableView(), FigureView(), TableView()
        self._about, self.tabs = Line(role="muted"), QTabWidget()
        self.tabs.addTab(self.view, "Spread over the units")
        self.tabs.addTab(self.elements, "Table")
        title = label("Yield and spread", "title")
        heading = row(self.back_button, title, (self._about, 1), gap=14)
        self.setLayout(column(heading, self.days, (self.tabs, 1), gap=8))

    def show_runs(self, runs: Sequence[Summary], which: str) -> None:
        """`which` says how the runs were chosen, such as "selected"."""
        days = daily_yields(runs)
        counted = "The yield counts production runs that have a result."
        self._about.setText(f"Of the {wording.counted(len(runs), 'run')} {which}. {counted}")
        hardware = ["simulated" if each.simulated else "" for each in days]
        self.days.show_columns(
            [
                TableColumn("Day", [str(each.day) for each in days]),
                TableColumn("Hardware", hardware, tones={"simulated": "warn"}),
                TableColumn("Array", [each.array for each in days]),
                TableColumn("Units", [each.units for each in days], ".0f"),
                TableColumn("Passed", [each.passed for each in days], ".0f"),
                TableColumn("At the first try", [each.passed_first for each in days], ".0f"),
                TableColumn("Yield (%)", [100 * each.passed / each.units for each in days], ".1f"),
            ]
        )
        self.days.fit_rows(_MOST_DAYS_IN_VIEW)
        self.view.clear("Reading the runs…")
        self.elements.show_columns([])
        self._task.start(partial(element_spread, runs), self._show_spread, self._refuse)

    def _show_spread(self, spread: ElementSpread) -> None:
        mark_simulation(self, spread.simulated)
        mark_unit(self, wording.counted(spread.units, "unit"))
        self.view.show_figure(spread_figure(spread))
        self.elements.show_columns(spread_columns(spread))

    def _refuse(self, error: Exception) -> None:
        self.view.clear(wording.fault(error))

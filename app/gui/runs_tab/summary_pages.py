"""The pages on several runs: laid over the oldest of them, or as yield and spread."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QTabWidget, QWidget

from allon.calibration.comparison import Comparison, compare
from allon.calibration.result import Result
from allon.figures.assessment import spread_columns, spread_figure
from allon.figures.description import TableColumn
from allon.figures.elements import difference_figure, element_figure
from allon.figures.overlays import conditions_text
from allon.gui import wording
from allon.gui.app_state import run_name
from allon.gui.plots.figure_view import FigureView
from allon.gui.runs_tab.listing import OUTCOME_TONES
from allon.gui.steps.status import run_outcome
from allon.gui.tasks import Task
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.simulation import mark_conditions, mark_simulation, mark_unit
from allon.gui.widgets.table import TableView
from allon.record.catalogue import Summary
from allon.record.production import ElementSpread, daily_yields, element_spread
from allon.record.run import open_run

_MOST_DAYS_IN_VIEW = 5


@dataclass(frozen=True)
class Compared:
    base_name: str
    base: Result
    others: dict[str, Comparison]
    verdicts: list[str]
    simulated: bool
    """Whether any of them is."""


def compare_runs(folders: Sequence[Path]) -> Compared:
    base, *others = sorted(map(open_run, folders), key=lambda run: run.created)
    names = [f"{number}. {run_name(run)}" for number, run in enumerate((base, *others), 1)]
    comparisons = [compare(base.result, other.result) for other in others]
    verdicts = [run_outcome(other)[0].lower() for other in others]
    named = dict(zip(names[1:], comparisons, strict=True))
    simulated = any(run.simulated for run in (base, *others))
    return Compared(names[0], base.result, named, verdicts, simulated)


class _SummaryPage(QWidget):
    def __init__(self, title: str, go_back: Callable[[], object], tabs: dict[str, QWidget]) -> None:
        super().__init__()
        self.back_button = button("All runs", go_back, symbol="left", shortcut="Alt+Left")
        self._about, self.tabs = Line(role="muted"), QTabWidget()
        for name, page in tabs.items():
            self.tabs.addTab(page, name)
        heading = row(self.back_button, label(title, "title"), (self._about, 1), gap=14)
        self._body = column(heading, (self.tabs, 1), gap=8)
        self.setLayout(self._body)


class ComparisonPage(_SummaryPage):
    def __init__(self, go_back: Callable[[], object]) -> None:
        self.overlay, self.differences, self.table = FigureView(), FigureView(), TableView()
        super().__init__(
            "Compare", go_back, {"Overlay": self.overlay, "Differences": self.differences}
        )
        self._body.addWidget(self.table)

    def show_compared(self, compared: Compared) -> None:
        others = list(compared.others.values())
        about = f"Against “{compared.base_name}”, with common gain and phase removed."
        if compared.simulated:
            about += " Includes simulated readings."
        self._about.setText(about)
        mark_simulation(self, compared.simulated)
        mark_unit(self, f"Against {compared.base_name}")
        mark_conditions(self, conditions_text(compared.base.frequency_hz))
        self.overlay.show_figure(element_figure(compared.base, compared.base_name, compared.others))
        self.differences.show_figure(difference_figure(compared.others))
        phases_deg = [each.mean_phase_difference_deg for each in others]
        gains_db = [each.mean_gain_difference_db for each in others]
        self.table.show_columns(
            [
                TableColumn("Run", list(compared.others)),
                TableColumn("Verdict", compared.verdicts, tones=OUTCOME_TONES),
                TableColumn("Elements compared", [each.counted.sum() for each in others], ".0f"),
                TableColumn("Mean absolute difference (°)", phases_deg, ".2f"),
                TableColumn("Mean absolute difference (dB)", gains_db, ".2f"),
            ]
        )
        self.table.fit_rows(4)


class YieldPage(_SummaryPage):
    def __init__(self, go_back: Callable[[], object]) -> None:
        self.days, self.view, self.elements = TableView(), FigureView(), TableView()
        tabs: dict[str, QWidget] = {"Spread over the units": self.view, "Table": self.elements}
        super().__init__("Yield and spread", go_back, tabs)
        self._body.insertWidget(1, self.days)
        self._task = Task(self)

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
        frequencies_hz = sorted({run.frequency_hz for run in runs if run.frequency_hz})
        mark_conditions(self, *map(conditions_text, frequencies_hz))
        self._task.start(partial(element_spread, runs), self._show_spread, self._refuse)

    def _show_spread(self, spread: ElementSpread) -> None:
        mark_simulation(self, spread.simulated)
        mark_unit(self, wording.counted(spread.units, "unit"))
        self.view.show_figure(spread_figure(spread))
        self.elements.show_columns(spread_columns(spread))

    def _refuse(self, error: Exception) -> None:
        self.view.clear(wording.fault(error))

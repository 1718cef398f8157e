"""The Result step: the verdict, and every view of the calibration behind it."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QTabWidget

from allon.calibration.comparison import Comparison, compare
from allon.calibration.result import Result
from allon.figures.colours import VERDICT_TONES
from allon.figures.description import formatted
from allon.figures.diagnostics import fit_figure, shifter_figure
from allon.figures.elements import element_figure, map_figure
from allon.gui import run_work
from allon.gui.app_state import AppState, run_name
from allon.gui.plots.result_views import BandPlots, EchoPlots, ElementTable, ResultFigure
from allon.gui.remedies import remedies, repeat_remedy
from allon.gui.steps.measure import AmendDialog
from allon.gui.steps.result_panels import RecordPage, VerdictPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Actions, Banner
from allon.gui.widgets.controls import Menu, button
from allon.gui.widgets.dialogs import ask, ask_folder, show_dialog
from allon.gui.widgets.layout import Lazy
from allon.record.catalogue import Summary, list_runs
from allon.record.entries.channel_maps import MAP_MODES
from allon.record.run import Run, open_run

_RECENT_RUNS = 12


class ResultStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._shown: Result | None = None
        self._listing, self._comparing = Task(self), Task(self)
        self.verdict, self.tabs = VerdictPanel(), QTabWidget()
        self.pages: dict[str, Lazy[Any]] = {
            "Elements": Lazy(partial(ResultFigure, element_figure)),
            "Maps": Lazy(partial(ResultFigure, map_figure)),
            "Table": Lazy(ElementTable),
            "Shifters": Lazy(partial(ResultFigure, shifter_figure)),
            "Drift and residuals": Lazy(partial(ResultFigure, fit_figure)),
            "Band": Lazy(BandPlots),
            "Echoes": Lazy(self._echo_page),
        }
        self.record = Lazy(RecordPage)
        for title, page in (*self.pages.items(), ("Record", self.record)):
            self.tabs.addTab(page, title)
        self.menu_button, menu = button("This run", role="menu"), Menu(self)
        self.overlay_menu = Menu("Overlay another run", self)
        menu.addMenu(self.overlay_menu)
        self.amend_action = menu.addAction("Amend the serial or notes…", self._amend)
        self.solve_action = menu.addAction("Solve again…", self._solve_again)
        self.menu_button.setMenu(menu)
        self.tabs.setCornerWidget(self.menu_button)
        self.note = Banner()
        self.fill(self.verdict, (self.tabs, 1), self.note)
        app.solved_again.connect(self._show_difference)

    def refresh(self) -> None:
        run, result = self.app.run, self.app.result
        if run is None or result is None:
            return
        idle = not (self.control.busy or self.app.opening.busy)
        actions = {**remedies(self.app, result.findings), **repeat_remedy(self.app)}
        self.verdict.show_run(run, actions)
        for each in (self.verdict.remedies, self.amend_action, self.solve_action):
            each.setEnabled(idle)
        self.banner.say("info", "Working on the run…" if self.app.opening.busy else "")
        if result is self._shown:
            return
        self._shown = result
        self.tabs.setTabVisible(list(self.pages).index("Band"), result.band is not None)
        self.tabs.setTabVisible(list(self.pages).index("Echoes"), result.delay_profile is not None)
        for page in self.pages.values():
            page.when_shown(lambda view: view.show_result(result))
        self.record.when_shown(lambda view: view.show_run(run))
        self._remove_overlay()
        self._offer([])
        self._listing.start(partial(list_runs, self.app.runs_folder), self._offer, self.note.report)

    def _echo_page(self) -> EchoPlots:
        page = EchoPlots()
        page.gate_wanted.connect(lambda gate_ns: run_work.solve_again(self.app, gate_ns=gate_ns))
        return page

    def _amend(self) -> None:
        if self.app.run is not None:
            dialog = AmendDialog(self.app.run, self)
            dialog.accepted.connect(
                lambda: run_work.amend(
                    self.app, dialog.fields.unit, retest=dialog.retest.isChecked()
                )
            )
            show_dialog(dialog)

    def _solve_again(self) -> None:
        if (run := self.app.run) is None:
            return
        question = (
            f"This result is as allon {run.solved_by} reported it. Solve its readings again?\n\n"
            "The run keeps both solutions and uses the new one. Codes that change are untested."
        )
        answer = ask(self, question, ["Solve again", "With the opposite phase sign"])
        if answer is not None:
            sign = run.phase_sign if answer == "Solve again" else -run.phase_sign
            run_work.solve_again(self.app, phase_sign=sign)

    def _show_difference(self, text: str) -> None:
        actions: Actions = {"Dismiss": self.note.clear}
        if (run := self.app.run) is not None and len(run.solutions) > 1:
            actions = {"Overlay the one before": partial(self._overlay_earlier, run), **actions}
        self.note.say("info", "", text, actions)

    def _overlay_earlier(self, run: Run) -> None:
        def work() -> dict[str, Comparison]:
            number = run.solutions[-2].number
            earlier = run.with_solution(number).calibration
            return {f"solution {number}": compare(run.calibration, earlier)}

        self._comparing.start(work, self._show_overlay, self.note.report)

    def overlay(self, folder: Path) -> None:
        def work(result: Result) -> dict[str, Comparison]:
            other = open_run(folder)
            return {run_name(other): compare(result, other.result)}

        if self._shown is not None:
            self._comparing.start(partial(work, self._shown), self._show_overlay, self.note.report)

    def _offer(self, runs: list[Summary]) -> None:
        own = self.app.run.folder if self.app.run else None
        solved = [
            each
            for each in runs
            if each.verdict in VERDICT_TONES and each.folder != own and each.mode not in MAP_MODES
        ]
        self.overlay_menu.clear()
        for each in solved[:_RECENT_RUNS]:
            name = f"{each.created:%Y-%m-%d %H:%M:%S}   {each.serial[:40]}   {each.mode}"
            self.overlay_menu.addAction(name.replace("&", "&&"), partial(self.overlay, each.folder))
        self.overlay_menu.addSeparator()
        self.overlay_menu.addAction("Choose a run's folder…", self._browse)

    def _browse(self) -> None:
        if folder := ask_folder(self, "runs", "Choose a run to overlay"):
            self.overlay(folder)

    def _show_overlay(self, overlays: dict[str, Comparison]) -> None:
        ((name, comparison),) = overlays.items()
        self._draw_elements(overlays)
        self.tabs.setCurrentIndex(0)
        text = (
            f"Mean absolute difference from {name}: "
            f"{formatted(comparison.mean_phase_difference_deg, '.2f', '°')} and "
            f"{formatted(comparison.mean_gain_difference_db, '.2f', ' dB')}, "
            f"over {comparison.counted.sum()} elements."
        )
        self.note.say("info", "", text, {"Remove the overlay": self._remove_overlay})

    def _remove_overlay(self) -> None:
        self._comparing.forget()
        self.note.clear()
        self._draw_elements({})

    def _draw_elements(self, overlays: dict[str, Comparison]) -> None:
        if self._shown is not None:
            figure = partial(element_figure, self._shown, "This run", overlays)
            self.pages["Elements"].when_shown(lambda view: view.show_figure(figure()))

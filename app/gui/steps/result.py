"""The Result step: the verdict, and every view of the calibration behind it."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QTabWidget

from allon.calibration.comparison import Comparison, compare
from allon.calibration.result import Result
from allon.gui import wording
from allon.gui.app_state import AppState, run_name
from allon.gui.steps.corrections import CorrectionsPage
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.views.band import BandPlots
from allon.gui.views.diagnostics import FitPlots, ShifterPlots
from allon.gui.views.elements import ElementMaps, ElementPlots, ElementTable
from allon.gui.views.verdict import VERDICT_TONES, VerdictPanel
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import Menu, button
from allon.gui.widgets.dialogs import ask_folder
from allon.gui.widgets.lazy import Lazy
from allon.record.catalogue import Summary, list_runs
from allon.record.run import open_run

_RECENT_RUNS = 12


class ResultStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._shown: Result | None = None
        self._listing, self._comparing = Task(self), Task(self)
        self.verdict, self.tabs = VerdictPanel(), QTabWidget()
        self.pages: dict[str, Lazy[Any]] = {
            "Elements": Lazy(ElementPlots),
            "Maps": Lazy(ElementMaps),
            "Table": Lazy(ElementTable),
            "Corrections": Lazy(partial(CorrectionsPage, app)),
            "Shifters": Lazy(ShifterPlots),
            "Drift and residuals": Lazy(FitPlots),
            "Band": Lazy(BandPlots),
        }
        for title, page in self.pages.items():
            self.tabs.addTab(page, title)
        self.overlay_menu = Menu(self)
        self.overlay_button = button("Overlay another run", role="menu")
        self.overlay_button.setMenu(self.overlay_menu)
        self.tabs.setCornerWidget(self.overlay_button)
        self.note = Banner()
        self.fill(self.verdict, (self.tabs, 1), self.note)

    def refresh(self) -> None:
        result = self.app.result
        if result is None or result is self._shown:
            return
        self._shown = result
        self.verdict.show_result(result)
        self.tabs.setTabVisible(list(self.pages).index("Band"), result.band is not None)
        for page in self.pages.values():
            page.when_shown(lambda view: view.show_result(result))
        self._remove_overlay()
        self._offer([])
        self._listing.start(partial(list_runs, self.app.runs_folder), self._offer, self.note.report)

    def overlay(self, folder: Path) -> None:
        def work(result: Result) -> dict[str, Comparison]:
            other = open_run(folder)
            return {run_name(other): compare(result, other.result)}

        if self._shown is not None:
            self._comparing.start(partial(work, self._shown), self._show_overlay, self.note.report)

    def _offer(self, runs: list[Summary]) -> None:
        own = self.app.run.folder if self.app.run else None
        solved = [each for each in runs if each.verdict in VERDICT_TONES and each.folder != own]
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
            f"{wording.number(comparison.mean_phase_difference_deg, '.2f', '°')} and "
            f"{wording.number(comparison.mean_gain_difference_db, '.2f', ' dB')}, "
            f"over {comparison.counted.sum()} elements."
        )
        self.note.say("info", "", text, {"Remove the overlay": self._remove_overlay})

    def _remove_overlay(self) -> None:
        self._comparing.forget()
        self.note.clear()
        self._draw_elements({})

    def _draw_elements(self, overlays: dict[str, Comparison]) -> None:
        result = self._shown
        self.pages["Elements"].when_shown(
            lambda view: view.show_result(result, "This run", overlays)
        )

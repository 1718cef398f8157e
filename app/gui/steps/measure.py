"""The Measure step: name the unit, and watch the readings arrive."""

import numpy as np
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit

from allon.common.units import decibels, degrees
from allon.figures.description import Series
from allon.gui import wording
from allon.gui.app_state import AppState, run_name
from allon.gui.plots.plot import Plot
from allon.gui.preferences import recall, remember
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Line, button
from allon.gui.widgets.dialogs import ask_folder
from allon.gui.widgets.layout import column, form, row, scrolling
from allon.procedures.events import Progress
from allon.procedures.planning import expected_seconds
from allon.record.header import Unit
from allon.record.run import Run

_EMPTY = "The readings appear here as they are taken."


class MeasureStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._readings: dict[int, complex] = {}
        self._total = 1
        self._shown: Run | None = None
        self.panel = ProgressPanel(self.control, "measure", "Start", self._start)
        self.level = Plot("Level of each reading", "State", "S21 (dB)", empty=_EMPTY)
        self.phase = Plot("Phase of each reading", "State", "Phase (°)", empty=_EMPTY)
        self.phase.set_tick_step("left", 90)
        self._unit = self._unit_card()
        self.put_on_top(self.panel)
        plots = column((self.level, 1), (self.phase, 1))
        self.fill((row(scrolling(column(self._unit, None), SIDE_WIDTH), (plots, 1)), 1))
        app.changed.connect(self._follow_run)
        self._follow_run()
        self.panel.progressed.connect(self._on_progress)
        self.panel.redraw_due.connect(self._draw)
        self.serial.returnPressed.connect(self.panel.start_button.click)

    def refresh(self) -> None:
        app, run = self.app, self.app.run
        ready = app.setup is not None and app.plan is not None and app.aligned
        self._unit.setEnabled(not self.control.busy)
        self.folder.setText(str(app.runs_folder))
        text = "Start" if run is None else "Start a new run"
        self.panel.offer_start(text, allowed=ready, primary=run is None)
        self._show_idle()
        self._show_banner()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.serial.setFocus()
        self.serial.selectAll()  # else a scanned serial is added to the end of the last

    def _unit_card(self) -> Card:
        self.serial = QLineEdit(placeholderText="Scan or type it", maxLength=200)
        self.operator = QLineEdit(recall("operator"), maxLength=200)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setFixedHeight(96)
        self.folder = Line()
        self.folder_button = button("Change…", self._choose_folder, "quiet")
        fields = {"Serial": self.serial, "Operator": self.operator, "Notes": self.notes}
        folder = row((self.folder, 1), self.folder_button, gap=2)
        return Card("Unit under test", form({**fields, "Folder": folder}))

    def _choose_folder(self) -> None:
        if folder := ask_folder(self, "runs", "Keep new runs in"):
            self.app.keep_runs_in(folder)

    def _start(self) -> None:
        unit = Unit(self.serial.text().strip(), self.operator.text(), self.notes.toPlainText())
        remember("operator", unit.operator)
        self._readings, self._shown = {}, None
        self.app.measure(unit)
        self._draw()

    def _follow_run(self) -> None:
        """In view or not, so that one unit's serial is never left in the field for the next."""
        if (run := self.app.run) is self._shown:
            return
        self._shown, self._readings = run, {}
        self.serial.setText(run.unit.serial if run else "")
        self.notes.setPlainText(run.unit.notes if run else "")
        if run is not None:
            main, self._total = run.header.main_index, len(run.plan.codes)
            for each in run.readings:
                self._readings[each.row + 1] = complex(each.s21[main])
        else:
            self.serial.setFocus()
        self._draw()

    def _show_idle(self) -> None:
        run, plan, setup = self.app.run, self.app.plan, self.app.setup
        if run is not None:
            total = len(run.plan.codes)
            done = total - len(run.missing_rows)
            self.panel.show_idle(f"Measured {done} of {total} states", done, total)
        elif plan is not None and setup is not None:
            length = wording.duration(expected_seconds(setup.bench, len(plan.codes)))
            self.panel.show_idle(
                f"Ready to measure {len(plan.codes)} states", note=f"about {length}"
            )

    def _show_banner(self) -> None:
        run = self.app.run
        retry = {} if run is None else {"Retry": lambda: self.app.resume(run)}
        if self.control.busy:
            self.banner.clear()
        elif self.show_failure("measure", "The measurement could not go on", retry):
            pass
        elif self.app.failure is not None and self.app.failure.activity == "connect":
            self.show_failure("connect", "Could not connect", {"Retry": self.app.connect_bench})
        elif run is not None and not run.measured:
            detail = f"{run.ending_message} Every reading so far is kept.".strip()
            detail += " Resume only with the same unit in the chamber."
            resume = {"Resume": lambda: self.app.resume(run)}
            heading = f"The run {run_name(run)} is not finished"
            self.banner.say("warn", heading, detail, resume, emphasise=True)
        else:
            self.banner.clear()

    def _on_progress(self, progress: Progress) -> None:
        if progress.stage == "measure" and progress.reading is not None:
            self._readings[progress.done], self._total = progress.reading, progress.total

    def _draw(self) -> None:
        states, values = list(self._readings), np.array(list(self._readings.values()))
        if not states:
            self.level.clear()
            self.phase.clear()
            return
        span = (1, self._total)
        self.level.show_series([Series("", states, decibels(values), "marked")], x=span)
        self.phase.show_series(
            [Series("", states, degrees(values), "points")], x=span, y=(-180, 180)
        )

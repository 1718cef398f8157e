"""The Measure step: name the unit and watch the readings arrive. Also amending that name."""

from functools import partial

import numpy as np
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QPlainTextEdit, QWidget

from allon.common.units import decibels, degrees
from allon.figures.description import Chart, Series
from allon.figures.diagnostics import sigma_chart
from allon.figures.levels import level_axis
from allon.gui import run_work, wording
from allon.gui.app_state import AppState, run_name
from allon.gui.plots.plot import Plot
from allon.gui.preferences import recall, remember
from allon.gui.remedies import remedies
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Actions, Card
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.dialogs import ask_folder, confirm
from allon.gui.widgets.layout import column, form, row, scrolling
from allon.gui.widgets.scanner import TAKES_SCANS
from allon.gui.wording import in_window_words
from allon.procedures.events import Progress
from allon.record.catalogue import list_runs
from allon.record.production import serial_query
from allon.record.run import Run
from allon.record.storage.header import Unit

_EMPTY = "The readings appear here as they are taken."
_NO_RECIPE = "This step only calibrates. To test a unit by the recipe, use the Production tab."


class UnitFields(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.serial = QLineEdit(placeholderText="Scan or type it", maxLength=200)
        self.serial.setProperty(TAKES_SCANS, True)
        self.operator = QLineEdit(maxLength=200)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setFixedHeight(96)
        self.rows = form({"Serial": self.serial, "Operator": self.operator, "Notes": self.notes})
        self.setLayout(self.rows)

    @property
    def unit(self) -> Unit:
        return Unit(self.serial.text().strip(), self.operator.text(), self.notes.toPlainText())


class AmendDialog(QDialog):
    def __init__(self, run: Run, parent: QWidget) -> None:
        super().__init__(parent)
        unit = run.unit
        self.setWindowTitle("Amend the run")
        self.fields = UnitFields()
        self.fields.serial.setText(unit.serial)
        self.fields.operator.setText(unit.operator)
        self.fields.notes.setPlainText(unit.notes)
        self.retest = QCheckBox("This run is a retest")
        self.amend_button = button("Amend", self.accept, "primary")
        about = label("The run keeps the old values too, and its report lists them.", "small")
        buttons = row(None, button("Cancel", self.reject), self.amend_button)
        self.setLayout(column(self.fields, self.retest, about, buttons, margin=14))
        self.retest.setVisible(run.in_production)
        self.setMinimumWidth(440)


class MeasureStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._readings: dict[int, complex] = {}
        self._sigmas: list[tuple[int, float]] = []
        """The number of readings and the typical phase sigma at each solve so far."""
        self._total = 1
        self._shown: Run | None = None
        self.panel = ProgressPanel(self.control, "measure", "Start", self._start)
        self.level, self.phase, self.sigma = Plot(), Plot(), Plot()
        self.checking = Task(self)
        app.stop_pressed.connect(self.checking.forget)
        self.fields = UnitFields()
        self.serial = self.fields.serial
        self._unit = self._unit_card()
        plots = row((self.sigma, 1), (self.level, 1), (self.phase, 1))
        self.put_on_top(self.panel)
        self.fill((row(scrolling(column(self._unit, None), SIDE_WIDTH), (plots, 1)), 1))
        app.changed.connect(self._follow_run)
        self._follow_run()
        self.panel.progressed.connect(self._on_progress)
        self.panel.redraw_due.connect(self._draw)
        self.serial.returnPressed.connect(self.panel.start_button.click)

    def refresh(self) -> None:
        app, run = self.app, self.app.run
        ready = app.setup is not None and app.plan is not None and app.aligned
        self._unit.setEnabled(not self.control.busy or self.control.activity == "connect")
        self.folder.setText(str(app.runs_folder))
        text = "Start" if run is None else "Start a new run"
        self.panel.offer_start(text, allowed=ready, primary=run is None)
        self._show_idle()
        self._show_banner()
        self._draw()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.serial.setFocus()
        self.serial.selectAll()  # else a scanned serial is added to the end of the last

    def _unit_card(self) -> Card:
        self.fields.operator.setText(recall("operator"))
        self.folder = Line()
        self.folder_button = button("Change…", self._choose_folder, "quiet")
        folder = row((self.folder, 1), self.folder_button, gap=2)
        self.fields.rows.addRow(label("Folder", "muted"), folder)
        return Card("Unit under test", self.fields)

    def _choose_folder(self) -> None:
        if folder := ask_folder(self, "runs", "Keep new runs in"):
            self.app.keep_runs_in(folder)

    def _start(self) -> None:
        """A demo's serial numbers matter to nobody, so only those of a real bench are queried."""
        unit, folder, simulated = self.fields.unit, self.app.runs_folder, self.control.simulated
        if self.app.run is not None and self.app.run.in_production:
            self._measure(unit, _NO_RECIPE)
            return
        if self.app.setup is None or self.app.setup.profile is not None:
            self._measure(unit, None)
            return
        self.checking.start(
            lambda: serial_query(unit.serial, list_runs(folder), simulated=simulated),
            partial(self._measure, unit),
            self.app.failed.emit,
        )

    def _measure(self, unit: Unit, query: str | None) -> None:
        if query is not None and not confirm(self, query, "Measure all the same"):
            self.serial.selectAll()
            return
        remember("operator", unit.operator)
        self._readings, self._sigmas, self._shown = {}, [], None
        run_work.measure(self.app, unit)

    def _follow_run(self) -> None:
        """In view or not, so that one unit's serial is never left in the field for the next."""
        if (run := self.app.run) is self._shown:
            return
        self._shown, self._readings = run, {}
        self._sigmas = list(run.target_outcome.history) if run and run.target_outcome else []
        self.serial.setText(run.unit.serial if run else "")
        self.serial.selectAll()
        self.fields.notes.setPlainText(run.unit.notes if run else "")
        if run is None:
            if self.isVisible():
                self.serial.setFocus()
            return
        for each in run.readings:
            self._readings[each.row + 1] = complex(each.s21[run.header.main_index])
        self._total = max(self._readings, default=1) if run.target else len(run.plan.codes)

    def _show_idle(self) -> None:
        run, plan, setup = self.app.run, self.app.plan, self.app.setup
        if run is not None and run.target is not None:
            states = wording.counted(len(self._readings), "state")
            self.panel.show_idle(f"Measured {states}", int(run.measured))
        elif run is not None:
            total = len(run.plan.codes)
            done = total - len(run.missing_rows)
            self.panel.show_idle(f"Measured {done} of {total} states", done, total)
        elif plan is not None and (target := self.app.target) is not None:
            note = "a quick check will give the time"
            self.panel.show_idle(f"Ready to measure to {target.sigma_deg:g}°", note=note)
        elif plan is not None and setup is not None:
            note = f"about {wording.duration(len(plan.codes) * setup.bench.reading_seconds())}"
            self.panel.show_idle(f"Ready to measure {len(plan.codes)} states", note=note)

    def _show_banner(self) -> None:
        run = self.app.run
        actions: Actions = {}
        if run is not None:
            resume = partial(run_work.resume_run, self.app, run)
            actions = {"Retry": resume, **remedies(self.app, run.precheck_findings, most=1)}
        if self.control.busy:
            self.banner.clear()
        elif self.show_failure("measure", "The measurement could not go on", actions):
            pass
        elif self.app.failure is not None and self.app.failure.activity == "connect":
            self.show_failure("connect", "Could not connect", {"Retry": self.app.connect_bench})
        elif run is not None and not run.measured and run.unit_result:
            reasons = "\n".join(map(in_window_words, run.reasons_to_reject))
            self.banner.say("bad", "The unit has failed", reasons)
        elif run is not None and not run.measured:
            detail = f"{in_window_words(run.ending_message)} Every reading so far is kept.".strip()
            detail += " Resume only with the same unit in the chamber."
            heading = f"The run {run_name(run)} is not finished"
            self.banner.say("warn", heading, detail, {"Resume": actions["Retry"]}, emphasise=True)
        else:
            self.banner.clear()

    def _on_progress(self, progress: Progress) -> None:
        if progress.stage == "measure" and progress.reading is not None:
            self._readings[progress.done], self._total = progress.reading, progress.total
        if progress.sigma_deg is not None and progress.sigma_deg not in dict(self._sigmas).values():
            self._sigmas.append((len(self._readings), progress.sigma_deg))

    def _draw(self) -> None:
        run, setup = self.app.run, self.app.setup
        bench = run.bench if run else setup.bench if setup else None
        target = run.target if run else self.app.target
        power_only = run.header.power_only if run else bench is not None and bench.power_only
        self.sigma.setVisible(target is not None)
        self.phase.setVisible(target is None and not power_only)
        if target is not None:
            self.sigma.show_chart(sigma_chart(self._sigmas, target.sigma_deg))
        states, values = list(self._readings), np.array(list(self._readings.values()))
        levels = [Series("", states, decibels(values), "marked")] if states else []
        phases = [Series("", states, degrees(values), "points")] if states else []
        chart = partial(Chart, x_range=(1, max(2, self._total)), whole_x=True, empty=_EMPTY)
        self.level.show_chart(chart("Level of each reading", "State", level_axis(bench), levels))
        if not self.phase.isHidden():
            titles = ("Phase of each reading", "State", "Phase (°)")
            self.phase.show_chart(chart(*titles, phases, y_range=(-180, 180), y_step=90))

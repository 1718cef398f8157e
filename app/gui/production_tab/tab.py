"""The Production tab: a scanned serial number starts the bench's recipe, with no click."""

from collections.abc import Callable
from datetime import date
from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from allon.bench.bench import Bench
from allon.gui import run_work, wording
from allon.gui.app_state import AppState
from allon.gui.preferences import recall, remember
from allon.gui.production_tab.result_panel import ResultPanel
from allon.gui.production_tab.serial_field import SerialField
from allon.gui.runs_tab.listing import UNIT_TONES
from allon.gui.steps.progress import ProgressPanel
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner, Card
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, form, row
from allon.gui.widgets.table import TableView, ViewColumn
from allon.gui.wording import in_window_words
from allon.procedures.produce import recipe_of
from allon.record.catalogue import Summary, list_runs
from allon.record.production import daily_yields, serial_query
from allon.record.run import Run
from allon.record.storage.header import Unit
from allon.record.verdicts.acceptance import RecipeBegun

_SIDE_WIDTH = 340


class ProductionTab(QWidget):
    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app, self._control = app, app.control
        self._checking, self._listing = Task(self), Task(self)
        self._scanned = ""
        """The latest serial number that was scanned."""
        self._query = ""
        """Why that serial number has not been started."""
        self._ignored = ""
        """A serial number that was scanned while the bench could not take it."""
        self._was_running = self._listed_simulated = False
        self.serial = SerialField()
        self.operator = QLineEdit(recall("operator"), maxLength=200)
        self.panel = ProgressPanel(self._control, "produce", "Start", self._check_serial)
        self.result, self.banner = ResultPanel(), Banner()
        self.recipe, self.day_yield = Line(role="muted"), label(wrap=True)
        self.today, self.files = TableView("No units yet today."), label(role="small")
        self._lay_out()
        self.serial.returnPressed.connect(self._check_serial)
        self.operator.returnPressed.connect(self.serial.setFocus)
        app.stop_pressed.connect(self._cancel_check)
        app.changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.serial.setFocus()
        self._refresh()
        self._reload()

    def _lay_out(self) -> None:
        edit = partial(self._app.setting_wanted.emit, "recipe.mode")
        self.edit_button = button("Recipe and limits…", edit, "quiet")
        title = row(label("Production", "title"), (self.recipe, 1), self.edit_button, gap=14)
        today = Card("Today", self.day_yield, (self.today, 1), self.files)
        side = Card("", form({"Operator": self.operator}))
        for each in (side, today):
            each.setFixedWidth(_SIDE_WIDTH)
        unit = column(self.serial, self.banner, (self.result, 1))
        body = row((unit, 1), column(side, (today, 1)))
        self.setLayout(column(title, self.panel, (body, 1), gap=8, margin=14))

    @property
    def _run(self) -> Run | None:
        """The current run, if a recipe made it and no other serial has been scanned since."""
        run = self._app.run
        if run is None or run.latest(RecipeBegun) is None or self._query or self._checking.busy:
            return None
        return run

    def _check_serial(self) -> None:
        serial = self.serial.text().strip()
        self.serial.clear()
        is_testing = self.panel.running or self._checking.busy
        if is_testing or self._control.busy or not self._app.connected:
            if serial and not (is_testing and serial == self._scanned):  # scanners can fire twice
                self._ignored = serial
                self._app.logged.emit(f"{serial} was not started: the bench was not ready.", True)
                self._refresh()
            return
        self._scanned, self._query, self._ignored = serial, "", ""
        folder, simulated = self._app.runs_folder, self._control.simulated
        self._checking.start(
            lambda: serial_query(serial, list_runs(folder), simulated=simulated),
            self._checked,
            self._app.failed.emit,
        )
        self._refresh()

    def _cancel_check(self) -> None:
        if self._checking.busy:
            self._checking.forget()
            self._query = "Stopped before it began."
            self._refresh()

    def _checked(self, query: str | None) -> None:
        if query is None:
            self._start()
        else:
            self._query = query
            self._refresh()

    def _start(self) -> None:
        self._query = ""
        remember("operator", self.operator.text())
        run_work.produce_unit(self._app, Unit(self._scanned, self.operator.text()))
        self.serial.setFocus()

    def _refresh(self) -> None:
        app, running = self._app, self.panel.running
        if self._was_running and not running:
            self._reload()
        self._was_running = running
        if not self.isVisible():
            return
        self.panel.offer_start(allowed=app.connected, primary=False)
        ready = "A link is lost" if self._control.lost_links else "Ready for a unit"
        self.panel.show_idle(ready if app.connected else "Not connected")
        if self._control.simulated != self._listed_simulated:
            self._reload()
        self.recipe.setText(_describe(app.setup.bench) if app.setup else "")
        self.edit_button.setVisible(app.setup is not None)
        writing = wording.counted(app.writing.pending, "unit")
        self.files.setText(f"Writing the files of {writing}…" if app.writing.pending else "")
        self.files.setVisible(bool(app.writing.pending))
        self._show_banner()
        self.result.buttons.offer(self._show_result())

    def _show_banner(self) -> None:
        app = self._app
        ignored = f"{self._ignored} has NOT been tested" if self._ignored else ""
        if app.connected or self._control.busy:
            why = "It was scanned while the bench was not ready. Scan it again."
            self.banner.say("warn", ignored, why if ignored else "")
        elif app.setup is None:
            go = {"Go to the Bench step": partial(app.step_wanted.emit, "Bench")}
            self.banner.say("info", "Open a bench first", "", go, emphasise=True)
        else:
            failure = app.failure if app.failure and app.failure.activity == "connect" else None
            detail = wording.fault(failure.error) if failure else ""
            connect = {"Connect": app.connect_bench}
            heading = ". ".join(filter(None, (ignored, "The bench is not connected")))
            self.banner.say("warn" if ignored else "info", heading, detail, connect, emphasise=True)

    def _show_result(self) -> dict[str, Callable[[], object]]:
        """Show where the unit stands, and return the buttons that go with that."""
        app, run, failure = self._app, self._run, self._app.failure
        ended_early = failure is not None and failure.activity == "produce"
        serial = run.unit.serial if run else self._scanned
        name = f"{serial}  ·  simulated" if run and run.simulated else serial
        if self.panel.running or self._checking.busy or (ended_early and app.opening.busy):
            self.result.say("TESTING", "info", serial)
        elif self._query:
            self.result.say("NOT STARTED", "warn", serial, self._query)
            return {"Measure it all the same": self._start} if serial else {}
        elif run is not None and run.unit_result is not None:
            reasons = "\n".join(map(in_window_words, run.reasons_to_reject))
            self.result.say(run.unit_result.upper(), UNIT_TONES[run.unit_result], name, reasons)
            if failure is not None and ended_early and not failure.stopped:
                self.banner.say("bad", "The bench has a fault", wording.fault(failure.error))
            return {"Details": partial(app.step_wanted.emit, "Result")} if run.measured else {}
        elif run is not None or ended_early:
            has_fault = failure is not None and not failure.stopped
            cause = wording.fault(failure.error) if failure and has_fault else ""
            detail = f"{cause}\nThis says nothing about the unit.".strip()
            self.result.say("NO RESULT" if has_fault else "STOPPED", "warn", name, detail)
            if run is not None and not self._control.busy:
                return {"Resume this unit": partial(self._resume, run)}
        else:
            self.result.say("READY" if app.connected else "–", "plain")
        return {}

    def _resume(self, run: Run) -> None:
        self._scanned = run.unit.serial
        run_work.resume_run(self._app, run)
        self.serial.setFocus()

    def _reload(self) -> None:
        self._listed_simulated = self._control.simulated
        work = partial(list_runs, self._app.runs_folder)
        self._listing.start(work, self._show_today, self._app.failed.emit)

    def _show_today(self, runs: list[Summary]) -> None:
        kind = (date.today(), self._control.simulated)
        own = [
            each
            for each in runs
            if (each.created.date(), each.simulated) == kind and each.mode != "map"
        ]
        self.day_yield.setText("".join(each.text for each in daily_yields(own)))
        self.day_yield.setVisible(bool(self.day_yield.text()))
        results = [each.unit_result or "no result" for each in own]
        self.today.show_columns(
            [
                ViewColumn("Time", [f"{each.created:%H:%M}" for each in own]),
                ViewColumn("Serial", [each.serial for each in own]),
                ViewColumn("Unit", results, tones=UNIT_TONES),
            ]
        )


def _describe(bench: Bench) -> str:
    recipe = recipe_of(bench)
    accuracy = f"to {recipe.target_deg:g}°" if recipe.target_deg else f"({recipe.mode})"
    steps = [name for name in ("tune", "verify", "scan") if getattr(recipe, name)]
    limits = len(bench.acceptance.as_table(defaults=False).keys() - {"accept_warnings"})
    return "  ·  ".join(
        [
            ", ".join([f"Calibrate {accuracy}", *steps]),
            wording.counted(limits, "acceptance limit"),
            wording.counted(len(recipe.files), "file"),
            bench.correction.description,
        ]
    )

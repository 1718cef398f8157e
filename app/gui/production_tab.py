"""The Production tab: a scanned serial number starts the bench's recipe, with no click."""

from datetime import date
from functools import partial
from pathlib import Path

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from allon.bench.bench import Bench
from allon.figures.description import TableColumn
from allon.gui import run_work, wording
from allon.gui.app_state import AppState, Failure
from allon.gui.preferences import recall, remember
from allon.gui.remedies import finding_text
from allon.gui.runs_tab.listing import OUTCOME_TONES
from allon.gui.steps.progress import ProgressPanel
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner, Card, Outcome, ResultPanel
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, form, row
from allon.gui.widgets.scanner import SerialField
from allon.gui.widgets.table import TableView
from allon.gui.wording import in_window_words
from allon.procedures.jobs.produce import recipe_of
from allon.record.catalogue import Summary, list_runs
from allon.record.production import daily_yields, serial_query
from allon.record.run import Run
from allon.record.storage.header import Unit

_SIDE_WIDTH = 340


class ProductionTab(QWidget):
    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app, self._control = app, app.control
        self._checking, self._listing = Task(self), Task(self)
        self._serial = ""
        """Of the latest unit to be started. The next three fields are that unit's too."""
        self._folder: Path | None = None
        self._run: Run | None = None
        self._failure: Failure | None = None
        self._refused: Outcome | None = None
        """A serial number that was scanned since, and not started."""
        self._was_overtaken = False
        """Whether that was scanned during the test, whose result has then not been in view."""
        self._seen_failure: Failure | None = None
        self._was_running = self._was_connected = False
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

    def refuse(self, serial: str, why: str) -> None:
        """Say that a scanned serial number has not been tested."""
        self._refused = Outcome("NOT STARTED", "warn", serial, f"{why} Scan it again.")
        self._was_overtaken = self._is_testing
        self._app.logged.emit(f"{serial} was not started. {why}", True)
        self.serial.setFocus()
        self._refresh()

    @property
    def _is_testing(self) -> bool:
        has_ended_early = self._failure is not None and self._failure is self._app.failure
        is_reopening = has_ended_early and self._app.opening.busy
        return self.panel.running or self._checking.busy or is_reopening

    def _check_serial(self) -> None:
        app, serial = self._app, self.serial.text().strip()
        self.serial.clear()
        if self._is_testing and serial in ("", self._serial):  # scanners can fire twice
            return
        if self._is_testing or self._control.busy or not app.connected:
            self.refuse(serial, f"The bench was {'busy' if app.connected else 'not connected'}.")
        elif app.failed_map is not None:
            self.refuse(serial, "The bench's channel map must be put right first.")
        else:
            self._serial, self._refused, self._was_overtaken = serial, None, False
            self._folder = self._run = self._failure = None
            folder, simulated = app.runs_folder, self._control.simulated
            self._checking.start(
                lambda: serial_query(serial, list_runs(folder), simulated=simulated),
                self._checked,
                lambda error: self.refuse(serial, wording.fault(error)),
            )
            self._refresh()

    def _cancel_check(self) -> None:
        if self._checking.busy:
            self._checking.forget()
            self.refuse(self._serial, "It was stopped before it began.")

    def _checked(self, query: str | None) -> None:
        if query is None:
            self._start()
        else:
            actions = {"Measure it all the same": self._retest} if self._serial else {}
            self._refused = Outcome("NOT STARTED", "warn", self._serial, query, actions)
            self._was_overtaken = False
            self._refresh()

    def _retest(self) -> None:
        self._refused = None
        self._start()

    def _start(self) -> None:
        remember("operator", self.operator.text())
        run_work.produce_unit(self._app, Unit(self._serial, self.operator.text()))
        self.serial.setFocus()
        self._refresh()

    def _resume(self, run: Run) -> None:
        self._app.open(run.folder, partial(run_work.resume_run, self._app))
        self.serial.setFocus()

    def _follow_unit(self) -> None:
        """Keep what is known of the latest unit, whatever other run is opened meanwhile."""
        app, running = self._app, self.panel.running
        failure = app.failure if app.failure and app.failure.activity == "produce" else None
        if running or (failure and failure is not self._seen_failure):
            self._run = self._run if app.mounted == self._folder else None
            self._folder, self._failure, self._seen_failure = app.mounted, failure, failure
        if app.run is not None and app.run.folder == self._folder:
            self._run, self._serial = app.run, app.run.unit.serial
            if running and not self._was_running:  # it is being resumed
                self._refused = None
        if (self._was_running and not running) or app.connected != self._was_connected:
            self._reload()
        self._was_running, self._was_connected = running, app.connected

    def _refresh(self) -> None:
        self._follow_unit()
        if not self.isVisible():
            return
        app = self._app
        self.panel.offer_start(allowed=app.connected, primary=False)
        self.panel.show_idle(self._obstacle().capitalize() or "Ready for a unit")
        self.recipe.setText(_describe(app.setup.bench) if app.setup else "")
        self.edit_button.setVisible(app.setup is not None)
        writing = wording.counted(app.writing.pending, "unit")
        self.files.setText(f"Writing the files of {writing}…" if app.writing.pending else "")
        self.files.setVisible(bool(app.writing.pending))
        outcome = self._outcome()
        self._show_banner(outcome)
        self.result.say(outcome if self._is_testing else self._refused or outcome)

    def _obstacle(self) -> str:
        if not self._app.connected:
            return "not connected"
        if self._app.failed_map:
            return "the channel map has failed"
        return "a link is lost" if self._control.lost_links else ""

    def _show_banner(self, outcome: Outcome) -> None:
        app, refused = self._app, self._refused
        if refused and self._is_testing:
            self.banner.say("warn", f"{refused.unit} has NOT been tested", refused.reasons)
        elif app.setup is None:
            go = {"Go to the Bench step": partial(app.step_wanted.emit, "Bench")}
            self.banner.say("info", "Open a bench first", "", go, emphasise=True)
        elif not (app.connected or self._control.busy):
            failure = app.failure if app.failure and app.failure.activity == "connect" else None
            detail = wording.fault(failure.error) if failure else ""
            connect = {"Connect": app.connect_bench}
            self.banner.say("info", "The bench is not connected", detail, connect, emphasise=True)
        elif app.failed_map is not None:
            go = {"Go to the channel map": partial(app.bench_page_wanted.emit, "Channel map")}
            self.banner.say("bad", "", finding_text(app.failed_map), go)
        elif refused and self._was_overtaken:
            heading = (
                f"{refused.unit} has NOT been tested. Before it, {self._serial}: {outcome.word}"
            )
            self.banner.say("warn", heading, outcome.reasons, outcome.actions)
        elif self._run and self._run.unit_result and self._fault:
            self.banner.say("bad", "The bench has a fault", self._fault)
        else:
            self.banner.clear()

    @property
    def _fault(self) -> str:
        failure = self._failure
        return wording.fault(failure.error) if failure and not failure.stopped else ""

    def _outcome(self) -> Outcome:
        """Where the latest unit to be started stands."""
        app, run, serial = self._app, self._run, self._serial
        if self._is_testing:
            return Outcome("TESTING", "info", serial)
        if run is None and self._failure is not None:
            return Outcome("NOT STARTED", "warn", serial, self._fault or "It was stopped.")
        if run is None:
            return Outcome("–" if self._obstacle() else "READY", "plain")
        name = f"{serial}  ·  simulated" if run.simulated else serial
        reasons = "\n".join(map(in_window_words, run.reasons_to_reject))
        actions = {"Details": partial(self._show_details, run)} if run.measured else {}
        if run.unit_result is not None:
            tone = OUTCOME_TONES[run.unit_result]
            return Outcome(run.unit_result.upper(), tone, name, reasons, actions)
        if run.unfinished and not app.control.busy:
            actions = {"Resume this unit": partial(self._resume, run)} | actions
        if self._failure is not None:
            reasons = self._fault
        word = "STOPPED" if self._failure and self._failure.stopped else "NO RESULT"
        detail = f"{reasons}\nThis says nothing about the unit.".strip()
        return Outcome(word, "warn", name, detail, actions)

    def _show_details(self, run: Run) -> None:
        if self._app.run is run:
            self._app.step_wanted.emit("Result")
        else:
            self._app.open(run.folder, self._app.show_run)

    def _reload(self) -> None:
        work = partial(list_runs, self._app.runs_folder)
        self._listing.start(work, self._show_today, self._app.failed.emit)

    def _show_today(self, runs: list[Summary]) -> None:
        """Simulated units or real ones: as the bench is, or without one as the last unit was."""
        today = [run for run in runs if run.in_production and run.created.date() == date.today()]
        like = today[0] if today and not self._app.connected else self._control
        today = [run for run in today if run.simulated == like.simulated]
        self.day_yield.setText("\n".join(day.text for day in daily_yields(today)))
        self.day_yield.setVisible(bool(self.day_yield.text()))
        results = [run.unit_result or "no result" for run in today]
        self.today.show_columns(
            [
                TableColumn("Time", [f"{run.created:%H:%M}" for run in today]),
                TableColumn("Serial", [run.serial for run in today]),
                TableColumn("Unit", results, tones=OUTCOME_TONES),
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

"""The paper's experiment, repeated on the simulated bench."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QTabWidget, QWidget

from allon.common.errors import Stopped
from allon.figures.elements import difference_figure
from allon.figures.experiment import (
    experiment_beams,
    experiment_columns,
    experiment_elements,
    experiment_overlays,
)
from allon.figures.overlays import conditions_text
from allon.gui.app_state import AppState
from allon.gui.control import BenchControl
from allon.gui.plots.figure_view import FigureView
from allon.gui.steps.progress import ProgressPanel
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import Chip, Line, button, label
from allon.gui.widgets.dialogs import ask_save, reveal
from allon.gui.widgets.layout import add, column, row
from allon.gui.widgets.simulation import mark_conditions, mark_simulation, mark_unit
from allon.gui.widgets.table import TableView
from allon.gui.worker import Setup
from allon.procedures.events import Progress
from allon.procedures.experiment import Experiment, repeat_experiment
from allon.record.storage.header import fresh_folder
from allon.sim_profiles.profile import DEFAULT_PROFILE, load_profile

_ABOUT = (
    "Three calibrations of one simulated array, each with a beam scan. "
    "The reference codebooks are our reconstruction of the paper's."
)
_WAITING = "This appears when the three calibrations and their scans are done."


class ExperimentTab(QWidget):
    """It has a simulated chamber of its own, and leaves the open bench and its badges alone."""

    def __init__(self, app: AppState, demo_stage_s: float) -> None:
        super().__init__()
        self.control = BenchControl(self, demo_stage_s, app.control)
        self.control.logged.connect(self._log_problem)
        app.stop_pressed.connect(self._stop)
        mark_simulation(self, True)
        self._app, self._saving = app, Task(self)
        self.experiment: Experiment | None = None
        self._trials_begun = 0
        self.panel = ProgressPanel(self.control, "experiment", "Run the experiment", self.start)
        self.report_button = button("Save the report…", self._save, symbol="save")
        self.banner, self.table = Banner(closable=True), TableView()
        self.elements, self.differences, self.beams = (FigureView(_WAITING) for _ in range(3))
        self.tabs = QTabWidget()
        self.tabs.addTab(self.elements, "Phase and amplitude")
        self.tabs.addTab(self.differences, "Differences")
        self.tabs.addTab(self.beams, "Beam scans")
        simulated = Chip("SIMULATED", "warn")
        title = row(
            label("The paper's experiment", "title"), simulated, (Line(_ABOUT, "muted"), 1), gap=14
        )
        add(title, self.report_button)
        self.setLayout(
            column(title, self.panel, self.banner, self.table, (self.tabs, 1), gap=8, margin=14)
        )
        self.panel.progressed.connect(self._count_trials)
        self.control.changed.connect(self._follow)
        self._follow()

    def start(self) -> None:
        if self.control.busy:
            return
        profile = load_profile(DEFAULT_PROFILE)
        folder = fresh_folder("experiment", self._app.runs_folder)
        self.banner.clear()
        self._trials_begun, self.panel.prefix = 0, ""
        procedure = partial(repeat_experiment, folder=folder)
        self.control.start(
            "experiment", Setup(profile.bench, profile), procedure, self._show, self._failed
        )

    def shutdown(self) -> None:
        self.control.wait()
        self._saving.wait()

    def _stop(self) -> None:
        if self.control.busy:
            self.control.stop()

    def _log_problem(self, text: str, problem: bool) -> None:
        if problem:
            self._app.logged.emit(f"Paper's experiment: {text}", True)

    def _follow(self) -> None:
        done = self.experiment is not None
        self.report_button.setEnabled(done and not self.panel.running)
        self.table.setVisible(done)
        self.panel.show_idle(self._outcome(), int(done))

    def _outcome(self) -> str:
        if self.experiment is None:
            return "Not run yet"
        return f"Done, on simulated hardware. Differences are from “{self.experiment.base.label}”."

    def _count_trials(self, progress: Progress) -> None:
        if progress.stage == "check" and progress.done == 1:
            self._trials_begun += 1
            self.panel.prefix = f"Codebook {self._trials_begun} of 3  ·  "

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, Stopped):
            self.banner.report(error, "The experiment could not go on")

    def _show(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._app.log("The paper's experiment is finished.")
        run = experiment.base.run
        mark_unit(self, "The paper's experiment")
        mark_conditions(self, conditions_text(run.frequency_hz))
        mark_conditions(self.beams, conditions_text(run.frequency_hz, run.shaping))
        self.elements.show_figure(experiment_elements(experiment))
        self.differences.show_figure(difference_figure(experiment_overlays(experiment)))
        self.beams.show_figure(experiment_beams(experiment))
        self.table.show_columns(experiment_columns(experiment))
        self.table.fit_rows(len(experiment.trials))

    def _save(self) -> None:
        def write(experiment: Experiment, path: Path) -> Path:
            from allon.outputs.report.experiment import write_experiment_report

            write_experiment_report(experiment, path)
            return path

        def saved(path: Path) -> None:
            self.banner.say("good", f"Saved {path.name}", "", {"Open": partial(reveal, path)})

        filters = "Web page (*.html);;PDF (*.pdf)"
        path = ask_save(self, "exports", "Save the report", filters, "experiment.html")
        if path and self.experiment:
            self._saving.start(partial(write, self.experiment, path), saved, self.banner.report)

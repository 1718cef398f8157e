"""The paper's experiment, repeated on the simulated bench."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QTabWidget, QWidget

from allon.calibration.beams.patterns import PLANES
from allon.common.errors import Stopped
from allon.gui.app_state import AppState
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series
from allon.gui.steps.progress import ProgressPanel
from allon.gui.tasks import Task
from allon.gui.views.comparison import DifferencePlots
from allon.gui.views.cuts import CutPlot
from allon.gui.views.elements import ElementPlots
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.dialogs import ask_save, confirm, reveal
from allon.gui.widgets.layout import column, holder, row
from allon.gui.widgets.simulation import mark_simulation
from allon.gui.widgets.table import Column, Table
from allon.gui.worker import Setup
from allon.procedures.events import Progress
from allon.procedures.experiment import (
    PAPER_GAIN_DIFFERENCE_DB,
    PAPER_PHASE_DIFFERENCE_DEG,
    Experiment,
    repeat_experiment,
)
from allon.record.header import fresh_folder
from allon.sim_profiles.profile import DEFAULT_PROFILE, load_profile

_ABOUT = (
    "Three calibrations of one simulated array, each with a beam scan. "
    "The reference codebooks are our reconstruction of the paper's."
)
_WAITING = "This appears when the three calibrations and their scans are done."


class ExperimentTab(QWidget):
    def __init__(self, app: AppState) -> None:
        super().__init__()
        mark_simulation(self, True)
        self._app, self._saving = app, Task(self)
        self.experiment: Experiment | None = None
        self._trials_begun = 0
        self.panel = ProgressPanel(app.control, "experiment", "Run the experiment", self.start)
        self.report_button = button("Save the report…", self._save, symbol="save")
        self.banner, self.table = Banner(closable=True), Table()
        self.elements, self.differences = ElementPlots(), DifferencePlots()
        self.cuts = {plane: CutPlot(plane) for plane in PLANES}
        self.tabs = QTabWidget()
        self.tabs.addTab(self.elements, "Phase and amplitude")
        self.tabs.addTab(self.differences, "Differences")
        self.tabs.addTab(holder(row(*((plot, 1) for plot in self.cuts.values()))), "Beam scans")
        title = row(label("The paper's experiment", "title"), (Line(_ABOUT, "muted"), 1), gap=14)
        top = row((self.panel, 1), self.report_button)
        self.setLayout(
            column(title, top, self.banner, self.table, (self.tabs, 1), gap=8, margin=14)
        )
        for plot in self.findChildren(Plot):
            plot.clear(_WAITING)
        self.panel.progressed.connect(self._count_trials)
        app.control.changed.connect(self._follow)
        self._follow()

    def start(self) -> None:
        control = self._app.control
        on_hardware = control.connected and control.setup and control.setup.profile is None
        question = "The experiment runs on the simulated bench. Yours will be disconnected."
        if on_hardware and not confirm(self, question, "Go on"):
            return
        profile = load_profile(DEFAULT_PROFILE)
        folder = fresh_folder("experiment", self._app.runs_folder)
        self.banner.clear()
        self._trials_begun, self.panel.prefix = 0, ""
        procedure = partial(repeat_experiment, folder=folder)
        control.start(
            "experiment", Setup(profile.bench, profile), procedure, self._show, self._failed
        )

    def shutdown(self) -> None:
        self._saving.wait()

    def _follow(self) -> None:
        done = self.experiment is not None
        self.panel.start_button.setEnabled(not self._app.control.busy)
        self.report_button.setVisible(done and not self.panel.running)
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
        self.experiment, base = experiment, experiment.base
        self._app.log("The paper's experiment is finished.")
        others = [trial for trial in experiment.trials if trial is not base]
        overlays = {trial.label: experiment.comparison(trial) for trial in others}
        self.elements.show_result(base.run.result, base.label, overlays)
        self.differences.show_comparisons(overlays)
        for plane, plot in self.cuts.items():
            cuts = [(t.label, c) for t in (base, *others) for c in t.run.cuts if c.plane == plane]
            series = [Series(name, cut.angles_deg, cut.gain_db) for name, cut in cuts]
            first = cuts[0][1]
            series.append(
                Series("Uncorrected", first.angles_deg, first.uncorrected_db, "thin", "muted")
            )
            plot.show_patterns(series)
        self.table.show_columns(_columns(experiment))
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


def _columns(experiment: Experiment) -> list[Column]:
    trials = experiment.trials
    against = [None if each is experiment.base else experiment.comparison(each) for each in trials]
    blanks = [None] * (len(trials) - 1)
    return [
        Column("Codebook", [each.label for each in trials]),
        Column("κ", [each.run.plan.codebook_condition_number for each in trials], ".2f"),
        Column("κ, the paper", [each.paper_condition_number for each in trials], ".2f"),
        Column(
            "Mean phase difference (°)", [c and c.mean_phase_difference_deg for c in against], ".2f"
        ),
        Column("The paper (°)", [*blanks, PAPER_PHASE_DIFFERENCE_DEG], ".2f"),
        Column(
            "Mean gain difference (dB)", [c and c.mean_gain_difference_db for c in against], ".2f"
        ),
        Column("The paper (dB)", [*blanks, PAPER_GAIN_DIFFERENCE_DB], ".2f"),
    ]

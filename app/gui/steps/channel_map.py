"""The Channel map page: measure the wiring, show it against the bench's, and take the right map.

The Survey page works in the same way, so what they share is here too.
"""

from collections.abc import Hashable, Sequence
from typing import ClassVar

from PySide6.QtWidgets import QCheckBox, QWidget

from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.result import message
from allon.common.errors import AllonError, InputError
from allon.common.remedy import joined
from allon.figures.channel_map import KEY_CAPTIONS, key_numbers, map_figure, positions_figure
from allon.figures.colours import VERDICT_TONES
from allon.figures.description import Figure
from allon.figures.overlays import conditions_text
from allon.gui import wording
from allon.gui.app_state import AppState, run_name
from allon.gui.control import Activity
from allon.gui.plots.figure_view import FigureView
from allon.gui.run_work import start_job
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.controls import button, details_button, label
from allon.gui.widgets.dialogs import ask_save
from allon.gui.widgets.layout import column, row, scrolling
from allon.gui.widgets.simulation import mark_conditions, mark_simulation, mark_unit
from allon.gui.worker import Setup
from allon.procedures.jobs.channel_map import Map, MappingJob
from allon.procedures.jobs.job import Job, NewRun
from allon.procedures.jobs.resume import Resume
from allon.record.entries.channel_maps import MAP_MODES, BenchCheck, turn_awaited
from allon.record.gain import bench_scale, reference_findings
from allon.record.run import Run
from allon.record.storage.header import fresh_folder

_EMPTY = "The array is turned by a few degrees, which shows where each channel's element really is."
_LEAST_PLOT_HEIGHT = 260


class MappingStep(Step):
    """A map or a survey is no calibration, so the page keeps its run to itself."""

    job: ClassVar[Activity]
    start_text: ClassVar[str]
    take_text: ClassVar[str]
    taken_text: ClassVar[str]
    cured: ClassVar[tuple[str, ...]]
    """The findings that no longer hold once the bench is corrected."""

    def __init__(self, app: AppState, captions: Sequence[str], pictures: QWidget) -> None:
        super().__init__(app)
        self.run: Run | None = None
        self._drawn: BenchCheck | None = None
        self._chamber: Hashable = None
        """The one that was open when `run` came into view."""
        self._saving = Task(self)
        self.panel = ProgressPanel(self.control, self.job, self.start_text, self._start)
        self.all_elements = QCheckBox("Switch on the inactive elements too")
        self.by_hand = QCheckBox("Turn by hand where there is no motor")
        self.report_button = button("Save report…", self._save_report)
        self.notes = label(role="muted", wrap=True)
        self.notes_button = details_button(self.notes)
        self.notes_button.hide()
        self.figures = Figures(*captions)
        for box in (self.all_elements, self.by_hand):
            box.toggled.connect(self.refresh)
        self.put_on_top(self.panel)
        self.panel.body.addLayout(row(self.all_elements, self.by_hand, None, gap=14))
        pictures.setMinimumHeight(_LEAST_PLOT_HEIGHT)
        buttons = column(None, row(self.notes_button, self.report_button), gap=0)
        below = row((column(self.notes, None, gap=0), 1), buttons)
        self.fill((scrolling(column(self.figures, (pictures, 1))), 1), below)

    def chosen_job(self) -> MappingJob:
        raise NotImplementedError

    def draw(self, run: Run | None) -> None:
        """Show the key numbers and the pictures of a finished run, or clear them."""
        raise NotImplementedError

    def show_run(self, run: Run) -> None:
        """Show a stored run. An unfinished one is offered for resuming."""
        if not self.panel.running:
            setup = self.app.setup or self.app.setup_for(run)
            self.run, self._chamber, self.app.failure = run, setup and setup.chamber, None
        self.refresh()

    def refresh(self) -> None:
        if self.app.setup is not None and self.app.setup.chamber != self._chamber:
            self.run = None  # another bench was opened
        run, found = self.run, self.run.bench_check if self.run else None
        refusal = self._offer_start()
        self.report_button.setVisible(found is not None)
        if found is not self._drawn:
            self._drawn = found
            notes = [note for note in found.findings if note.level == "note"] if found else []
            self.notes.setText(wording.in_window_words(joined(map(message, notes), "\n\n")))
            self.notes_button.setText(f"Notes ({len(notes)})")
            self.notes_button.setChecked(len(notes) == 1)
            self.notes_button.setVisible(len(notes) > 1)
            self.draw(run if found else None)
            if run is not None:
                mark_simulation(self, run.simulated)
                mark_unit(self, run_name(run))
                mark_conditions(self, conditions_text(run.frequency_hz))
        resume = {"Resume": self._resume} if run is not None and found is None else {}
        if self.show_failure(self.job, f"The {self.job} could not be finished", resume):
            return
        if run is None or self.panel.running:
            self.banner.say("info", "", refusal)
        elif found is None:
            self._show_unfinished(run)
        else:
            self._judge(found, run)

    def _offer_start(self) -> str:
        """Returns why the job cannot be done on the open bench, if it cannot."""
        setup, text, refusal = self.app.setup, "Open a bench first", ""
        table = setup.bench.turntable if setup else None
        self.all_elements.setVisible(setup is not None and setup.bench.array.active is not None)
        lacks_motor = setup is not None and not (table and table.elevation_axis)
        self.by_hand.setVisible(lacks_motor and self.job == "map")
        for box in (self.all_elements, self.by_hand):
            box.setEnabled(not self.panel.running)
        if setup is not None:
            try:
                text = self.chosen_job().cost_on(setup.bench).text
            except InputError as error:
                text, refusal = "Not ready", wording.in_window_words(str(error))
        done = self.run if self.run is not None and self.run.channel_map else None
        self.panel.show_idle(
            text, int(bool(done)), note=f"Measured {run_name(done)}" if done else ""
        )
        self.panel.offer_start(allowed=setup is not None and not refusal, primary=self.run is None)
        return refusal

    def _judge(self, found: BenchCheck, run: Run) -> None:
        reasons = [finding for finding in found.findings if finding.level != "note"]
        bench = self.app.setup.bench if self.app.setup else None
        if bench is not None and found.changed_lines and found.is_in(bench):
            others = [message(reason) for reason in reasons if reason.code not in self.cured]
            others += map(message, reference_findings([bench_scale(bench)], has_limit=False))
            detail: str = joined(
                ["Calibrations made before this change must be repeated.", *others], "\n"
            )
            detail = wording.in_window_words(detail)
            self.banner.say("good", self.taken_text, detail, self.saving_action())
            return
        actions = {self.take_text: lambda: self._take(found, run)} if found.changed_lines else {}
        detail = wording.in_window_words(joined(map(message, reasons), "\n"))
        self.banner.say(
            VERDICT_TONES[found.verdict], found.headline, detail, actions, emphasise=True
        )

    def _show_unfinished(self, run: Run) -> None:
        if turn := turn_awaited(run.entries):
            done = {"It is turned: go on": self._resume}
            self.banner.say("info", "Turn the array by hand", turn, done, emphasise=True)
        else:
            kept, resume = f"Its {len(run.readings):,} readings are kept.", {"Resume": self._resume}
            self.banner.say("warn", f"This {self.job} is unfinished", kept, resume, emphasise=True)

    def _start(self) -> None:
        if (setup := self.app.setup) is None:
            return
        self.run, folder = None, fresh_folder(self.job, self.app.runs_folder)
        self._work(setup, self.chosen_job(), NewRun(folder))

    def _resume(self) -> None:
        if (run := self.run) is not None and (setup := self.app.setup_for(run)) is not None:
            self.run = run
            self._work(setup, Resume(), run)

    def _work(self, setup: Setup, job: Job, run: Run | NewRun) -> None:
        def done(run: Run) -> None:
            if run.bench_check:
                self.app.log(run.bench_check.headline)
            self.show_run(run)

        def reopened(run: Run) -> None:
            self.run, self._chamber = run, setup.chamber
            self.refresh()

        self._chamber = setup.chamber
        start_job(self.app, self.job, setup, job, run, done, reopened)

    def _take(self, found: BenchCheck, run: Run) -> None:
        try:
            if self.control.busy:
                raise AllonError("The bench is busy. Let it finish, or press Stop.")
            if (setup := self.app.setup) is None or setup.profile != Setup.of(run).profile:
                raise InputError(f"Open the bench on which this {self.job} was measured first.")
            self.app.revise_bench(found.corrected(setup.bench))
        except AllonError as error:
            self.app.failed.emit(error)
        else:
            self.app.log(self.taken_text)
        self.refresh()

    def _save_report(self) -> None:
        from allon.outputs.report.calibration import write_report

        run, filters = self.run, "PDF (*.pdf);;Web page (*.html)"
        name = MAP_MODES[self.job].replace(" ", "-") + ".pdf"
        if run and (path := ask_save(self, "export", "Save the report", filters, name)):
            self._saving.start(
                lambda: write_report(run, path),
                lambda _: self.app.log(f"Saved {path}"),
                self.app.failed.emit,
            )


class ChannelMapStep(MappingStep):
    job = "map"
    start_text = "Measure the map"
    take_text = "Use the corrected map"
    taken_text = "The bench now has the corrected map."
    cured = ("map-wrong",)

    def __init__(self, app: AppState) -> None:
        self.view = FigureView(_EMPTY)
        super().__init__(app, KEY_CAPTIONS, self.view)

    def chosen_job(self) -> Map:
        return Map(all_elements=is_ticked(self.all_elements), by_hand=is_ticked(self.by_hand))

    def draw(self, run: Run | None) -> None:
        if run is None or run.channel_map is None:
            self.figures.clear()
            self.view.clear(_EMPTY)
        else:
            self.figures.show_values(*key_numbers(run.channel_map).values())
            self.view.show_figure(whole_map_figure(run.channel_map))


def is_ticked(box: QCheckBox) -> bool:
    return box.isChecked() and not box.isHidden()


def whole_map_figure(found: ChannelMap) -> Figure:
    maps, dots = map_figure(found), positions_figure(found)
    return Figure(maps.title, {**maps.panels, **dots.panels}, f"{maps.caption} {dots.caption}")

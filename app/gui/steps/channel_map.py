"""The Channel map page: measure the wiring, show it against the bench's, and take the right map."""

from collections.abc import Hashable

from PySide6.QtWidgets import QCheckBox

from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.result import message
from allon.common.errors import AllonError, InputError
from allon.common.remedy import joined
from allon.figures.channel_map import KEY_CAPTIONS, key_numbers, map_figure, positions_figure
from allon.figures.colours import VERDICT_TONES
from allon.figures.description import Figure
from allon.gui import wording
from allon.gui.app_state import AppState, run_name
from allon.gui.plots.figure_view import FigureView
from allon.gui.run_work import start_job
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.controls import button, label
from allon.gui.widgets.dialogs import ask_save
from allon.gui.widgets.layout import column, row, scrolling
from allon.gui.worker import Setup
from allon.procedures.jobs.channel_map import Map
from allon.procedures.jobs.job import Job, NewRun
from allon.procedures.jobs.resume import Resume
from allon.record.entries.channel_maps import turn_awaited
from allon.record.run import Run
from allon.record.storage.header import fresh_folder

_EMPTY = "The array is turned by a few degrees, which shows where each channel's element really is."
_TAKE = "Use the corrected map"
_LEAST_PLOT_HEIGHT = 260


class ChannelMapStep(Step):
    """A map is no calibration, so the page keeps its run to itself."""

    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self.run: Run | None = None
        self._drawn: ChannelMap | None = None
        self._chamber: Hashable = None
        """The one that was open when `run` came into view."""
        self._saving = Task(self)
        self.panel = ProgressPanel(self.control, "map", "Measure the map", self._start)
        self.all_elements = QCheckBox("Switch on the inactive elements too")
        self.by_hand = QCheckBox("Turn by hand where there is no motor")
        self.report_button = button("Save report…", self._save_report)
        self.notes = label(role="small", wrap=True)
        self.figures, self.view = Figures(*KEY_CAPTIONS), FigureView(_EMPTY)
        for box in (self.all_elements, self.by_hand):
            box.toggled.connect(self.refresh)
        self.put_on_top(self.panel)
        self.panel.body.addLayout(row(self.all_elements, self.by_hand, None, gap=14))
        self.view.setMinimumHeight(_LEAST_PLOT_HEIGHT)
        below = row((self.notes, 1), self.report_button)
        self.fill((scrolling(column(self.figures, (self.view, 1), below)), 1))

    def show_run(self, run: Run) -> None:
        """Show a stored map. An unfinished one is offered for resuming."""
        if not self.panel.running:
            setup = self.app.setup or self.app.setup_for(run)
            self.run, self._chamber, self.app.failure = run, setup and setup.chamber, None
        self.refresh()

    def refresh(self) -> None:
        if self.app.setup is not None and self.app.setup.chamber != self._chamber:
            self.run = None  # another bench was opened
        run, found = self.run, self.run.channel_map if self.run else None
        refusal = self._offer_start()
        self.report_button.setVisible(found is not None)
        if found is not self._drawn:
            self._draw(found)
        resume = {"Resume": self._resume} if run is not None and found is None else {}
        if self.show_failure("map", "The map could not be finished", resume):
            return
        if run is None or self.panel.running:
            self.banner.say("info", "", refusal)
        elif found is None:
            self._show_unfinished(run)
        else:
            self._judge(found, run)

    def _offer_start(self) -> str:
        """Returns why the open bench's map cannot be measured, if it cannot."""
        setup, text, refusal = self.app.setup, "Open a bench first", ""
        table = setup.bench.turntable if setup else None
        self.all_elements.setVisible(setup is not None and setup.bench.array.active is not None)
        self.by_hand.setVisible(setup is not None and not (table and table.elevation_axis))
        for box in (self.all_elements, self.by_hand):
            box.setEnabled(not self.panel.running)
        if setup is not None:
            try:
                text = self._job().cost_on(setup.bench).text
            except InputError as error:
                text, refusal = "Not ready", wording.in_window_words(str(error))
        done = self.run if self.run is not None and self.run.channel_map else None
        self.panel.show_idle(
            text, int(bool(done)), note=f"Measured {run_name(done)}" if done else ""
        )
        self.panel.offer_start(allowed=setup is not None and not refusal, primary=self.run is None)
        return refusal

    def _job(self) -> Map:
        boxes = {"all_elements": self.all_elements, "by_hand": self.by_hand}
        return Map(**{name: box.isChecked() and not box.isHidden() for name, box in boxes.items()})

    def _draw(self, found: ChannelMap | None) -> None:
        self._drawn = found
        notes = [each for each in found.findings if each.level == "note"] if found else []
        self.notes.setText(wording.in_window_words(joined(map(message, notes))))
        if found is None:
            self.figures.clear()
            self.view.clear(_EMPTY)
        else:
            self.figures.show_values(*key_numbers(found).values())
            maps, dots = map_figure(found), positions_figure(found)
            panels = {**maps.panels, **dots.panels}
            self.view.show_figure(Figure(maps.title, panels, f"{maps.caption} {dots.caption}"))

    def _judge(self, found: ChannelMap, run: Run) -> None:
        reasons = [each for each in found.findings if each.level != "note"]
        bench = self.app.setup.bench if self.app.setup else None
        if bench is not None and found.changed_lines and found.is_in(bench):
            others = [message(each) for each in reasons if each.code != "map-wrong"]
            detail: str = joined(
                ["Calibrations made with the old map must be repeated.", *others], "\n"
            )
            heading = "The bench now has the corrected map."
            self.banner.say("good", heading, wording.in_window_words(detail), self.saving_action())
            return
        actions = {_TAKE: lambda: self._take(found, run)} if found.changed_lines else {}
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
            self.banner.say("warn", "This map is unfinished", kept, resume, emphasise=True)

    def _start(self) -> None:
        if (setup := self.app.setup) is None:
            return
        self.run, folder = None, fresh_folder("map", self.app.runs_folder)
        self._work(setup, self._job(), NewRun(folder))

    def _resume(self) -> None:
        if (run := self.run) is not None and (setup := self.app.setup_for(run)) is not None:
            self.run = run
            self._work(setup, Resume(), run)

    def _work(self, setup: Setup, job: Job, run: Run | NewRun) -> None:
        def done(run: Run) -> None:
            if run.channel_map:
                self.app.log(run.channel_map.headline)
            self.show_run(run)

        def reopened(run: Run) -> None:
            self.run, self._chamber = run, setup.chamber
            self.refresh()

        self._chamber = setup.chamber
        start_job(self.app, "map", setup, job, run, done, reopened)

    def _take(self, found: ChannelMap, run: Run) -> None:
        try:
            if self.control.busy:
                raise AllonError("The bench is busy. Let it finish, or press Stop.")
            if (setup := self.app.setup) is None or setup.profile != Setup.of(run).profile:
                raise InputError("Open the bench on which this map was measured first.")
            self.app.revise_bench(found.corrected(setup.bench))
        except AllonError as error:
            self.app.failed.emit(error)
        else:
            self.app.log("The bench now has the corrected channel map.")
        self.refresh()

    def _save_report(self) -> None:
        from allon.outputs.report.calibration import write_report

        run, filters = self.run, "PDF (*.pdf);;Web page (*.html)"
        if run and (
            path := ask_save(self, "export", "Save the report", filters, "channel-map.pdf")
        ):
            self._saving.start(
                lambda: write_report(run, path),
                lambda _: self.app.log(f"Saved {path}"),
                self.app.failed.emit,
            )

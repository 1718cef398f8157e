"""The Beam scan step: measure cuts through steered beams."""

from functools import partial

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QStackedWidget, QTabWidget

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import CUT_FIGURES, PLANES
from allon.common.errors import InputError
from allon.figures.cuts import (
    CutSet,
    beam_name,
    cut_caption,
    cut_table_columns,
    plane_chart,
    scan_cuts,
)
from allon.figures.description import Figure
from allon.figures.overlays import conditions_text
from allon.gui.app_state import AppState
from allon.gui.forms.notation import read_numbers
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.view_menu import OverlayMenu
from allon.gui.steps.hold import HoldBar
from allon.gui.steps.pattern import PatternPage
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Choice, decimal_number, label
from allon.gui.widgets.layout import add, column, form, holder, row, scrolling
from allon.gui.widgets.simulation import mark_conditions
from allon.gui.widgets.table import TableView
from allon.gui.wording import in_window_words
from allon.procedures.events import Progress
from allon.procedures.jobs.scan import Scan as ScanJob
from allon.procedures.jobs.scan_request import ScanRequest, quick_step_deg
from allon.record.entries.beam_tests import Outcome
from allon.record.entries.scans import Scan
from allon.record.gain import GainScale
from allon.record.run import Run

_SIDE_WIDTH = 230
_WAITING = "The cuts appear here as they are measured."


class ScanForm(Card):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__("Scan")
        self._suggested_step_deg = 0.0
        self.planes = {plane: QCheckBox(f"{plane.title()} plane") for plane in PLANES}
        self.steers = QLineEdit("-30, 0, 30")
        self.steers.setToolTip("Angles in degrees. A beam steered by 20° or more checks the wiring")
        start, stop, step = ScanJob().span_deg
        self.span = {
            "From": decimal_number(-180, 180, start, "°"),
            "To": decimal_number(-180, 180, stop, "°"),
            "Step": decimal_number(0.05, 90, step, "°", 2),
        }
        self.uncorrected = QCheckBox("Uncorrected cuts too")
        self.uncorrected.setToolTip("Shows what the correction gains, and doubles the readings")
        self.cost = label(role="small", wrap=True)
        fields = form({"Steer (°)": self.steers, **self.span})
        add(self.body, column(*self.planes.values(), gap=2), fields, self.uncorrected, self.cost)
        self.steers.textChanged.connect(self.edited)
        for box in self.planes.values():
            box.setChecked(True)
        for box in (*self.planes.values(), self.uncorrected):
            box.toggled.connect(self.edited)
        for number in self.span.values():
            number.valueChanged.connect(self.edited)

    def suit(self, bench: Bench) -> None:
        """Offer the bench's planes and, for another array, the step that suits its beamwidth."""
        has_elevation = bench.turntable is not None and bench.turntable.elevation_axis is not None
        self.planes["vertical"].setEnabled(has_elevation)
        if (step_deg := quick_step_deg(bench)) != self._suggested_step_deg:
            self._suggested_step_deg = step_deg
            self.span["Step"].setValue(step_deg)

    def show_test(self, test: Outcome) -> None:
        """Fill in an earlier scan, to repeat it."""
        for plane, box in self.planes.items():
            box.setChecked(plane in test.planes)
        self.steers.setText(", ".join(f"{angle:g}" for angle in test.steers_deg))
        for field, angle in zip(self.span.values(), test.span_deg or (), strict=False):
            field.setValue(angle)

    def request(self, shaping: Shaping) -> ScanJob:
        """Raises InputError for what cannot be a scan."""
        start, stop, step = (box.value() for box in self.span.values())
        planes = [
            plane for plane, box in self.planes.items() if box.isChecked() and box.isEnabledTo(self)
        ]
        if not planes:
            raise InputError("Tick at least one plane.")
        try:
            steers_deg = read_numbers(self.steers.text(), "°")
        except InputError:
            raise InputError(
                f"“{self.steers.text()}” is not a list of steering angles, such as -30, 0, 30."
            ) from None
        return ScanJob(
            planes=tuple(planes),
            steers_deg=tuple(steers_deg),
            span_deg=(start, stop, step),
            shaping=shaping,
            uncorrected=self.uncorrected.isChecked(),
            widest_bandwidth=True,
        )


class ScanStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._own = CutSet(())
        """The cuts of the present codes, or those that are being measured."""
        self._shaping = app.shaping
        self._shown: Scan | None = None
        self._costing = Task(self)
        self._costed: tuple[object, ...] = ()
        self.panel = ProgressPanel(self.control, "scan", "Scan", self._start)
        self.form, self.view, self.table = ScanForm(), FigureView(_WAITING), TableView()
        self.beam = Choice({None: "All beams"})
        self.beam.setAccessibleName("Beam shown")
        self.beam.setMinimumWidth(200)
        self.options = OverlayMenu(lambda run: run.scans, "beam scan")
        self.kind = Choice({"plots": "Plots", "table": "Pointing and sidelobes"})
        self.kind.setAccessibleName("Shown as")
        self.kind.setMinimumWidth(200)
        self._choices = holder(row(self.kind, self.beam, None, self.options, gap=6))
        self._pages = QStackedWidget()
        self._pages.addWidget(self.view)
        self._pages.addWidget(self.table)
        side = scrolling(column(self.form, None), _SIDE_WIDTH)
        results = row(side, (column(self._choices, (self._pages, 1), gap=6), 1))
        self.cuts = holder(column(self.panel, self.banner, (results, 1)))
        self.pattern, self.hold, self.tabs = PatternPage(app), HoldBar(app), QTabWidget()
        self.tabs.addTab(self.cuts, "Cuts")
        self.tabs.addTab(self.pattern, "Whole pattern")
        self.fill((column((self.tabs, 1), self.hold, gap=6), 1))
        self.pattern.direction_clicked.connect(self.hold.steer_to)
        self.tabs.currentChanged.connect(self.refresh)
        self.kind.currentIndexChanged.connect(self._draw)
        self.beam.currentIndexChanged.connect(self._draw)
        self.options.share(app)
        self.options.changed.connect(self._draw)
        self.options.changed.connect(self._keep_overlays)
        self.form.edited.connect(self._show_cost)
        self.panel.progressed.connect(self._on_progress)
        self.panel.redraw_due.connect(self._draw)
        self._draw()

    def refresh(self) -> None:
        if (run := self.app.run) is None or run.bench is None or run.bench.turntable is None:
            return
        if self.pattern.panel.running:
            self.tabs.setCurrentWidget(self.pattern)
        elif self.panel.running:
            self.tabs.setCurrentWidget(self.cuts)
        if self.tabs.currentWidget() is self.pattern:
            self.pattern.refresh()
            return
        running, shown = self.panel.running, self.app.codes.scan
        self.form.setEnabled(not self.control.busy)
        self.form.suit(run.bench)
        self.panel.offer_start(allowed=self.app.codes.error is None, primary=shown is None)
        complete = shown is not None and shown.complete
        self.panel.show_idle(f"Correction: {self.app.shaping.description}", int(complete))
        self._show_cost()
        if running:
            self.banner.clear()
        else:
            self._show_scan(run, shown)
            self._show_banner(run, shown)

    def show_test(self, test: Outcome) -> None:
        """Fill in an earlier scan or pattern, to repeat it."""
        self.tabs.setCurrentWidget(self.cuts if test.region is None else self.pattern)
        (self.form if test.region is None else self.pattern.form).show_test(test)

    def _bench_for(self, run: Run) -> Bench | None:
        setup = self.app.setup
        return setup.bench if setup is not None and setup.suits(run) else run.bench

    def _show_cost(self) -> None:
        if (run := self.app.run) is None or (bench := self._bench_for(run)) is None:
            return
        try:
            request = self.form.request(self.app.shaping)
        except InputError as error:
            self._costing.forget()
            self._costed = ()
            self._refuse(error)
            return
        if (run.folder, bench, request) != self._costed:
            self._costed = (run.folder, bench, request)
            self.form.cost.setText("Working out the time…")
            self._costing.start(
                lambda: _cost_text(request.with_defaults(bench, run), bench, run),
                self.form.cost.setText,
                self._refuse,
            )

    def _refuse(self, error: Exception) -> None:
        self.form.cost.setText(in_window_words(str(error)))

    def _start(self) -> None:
        for box in self.form.span.values():
            box.interpretText()  # F5 and a click leave the focus in the field
        try:
            request = self.form.request(self.app.shaping)
        except InputError as error:
            self.banner.report(error)
            return

        self.continue_run(request)
        if self.panel.running:
            self._shown, self._own, self._shaping = None, CutSet(()), self.app.shaping
            self._draw()

    def resume_run(self) -> None:
        if self.app.run is not None and self.app.run.scans:
            self._shaping = self.app.run.scans[-1].shaping
        super().resume_run()

    def _show_scan(self, run: Run, shown: Scan | None) -> None:
        is_new = shown is not self._shown or shown is None
        if is_new:
            self._shown, self._shaping = shown, self.app.shaping
            self._own = scan_cuts(run, shown) if shown else CutSet(())
        self.options.follow(run, shown, untested=shown is None and not self.app.codes.computing)
        if is_new:
            self._draw()

    def _show_banner(self, run: Run, shown: Scan | None) -> None:
        retry = {"Retry": self.resume_run if "scan" in run.pending else self._start}
        if self.show_failure("scan", "The scan could not go on", retry):
            return
        if "scan" in run.pending:
            heading, resume = "The last scan is not finished", {"Resume": self.resume_run}
            self.banner.say("warn", heading, "Its readings are kept.", resume, emphasise=True)
        elif "pattern" in run.pending:
            show = {"Show it": partial(self.tabs.setCurrentWidget, self.pattern)}
            self.banner.say("warn", "The last pattern is not finished", "", show)
        elif not (
            self.show_findings(self.app.codes.findings_of("scan", "pattern"))
            or self.show_unusable_codes()
        ):
            self._show_outcome(run, shown)

    def _show_outcome(self, run: Run, shown: Scan | None) -> None:
        if shown is None:
            earlier = run.scans[-1].shaping if run.scans else None
            self.show_untested("These codes are not scanned", "scan", earlier)
        elif not self.show_findings(shown.unjudged):
            self.banner.say("good", "The beams are as predicted.")

    def _on_progress(self, progress: Progress) -> None:
        if progress.cuts and self.app.run is not None:
            scale = GainScale(progress.cuts[0].dbi_offset_db)
            self._shown, self._own = None, CutSet(progress.cuts, self.app.run.bench, scale)

    def _keep_overlays(self) -> None:
        self.app.scan_overlays = self.options.overlays

    def _draw(self) -> None:
        own, chosen, view = self._own, self.options.overlays, self.options.view
        overlays = [overlay.cut_set(overlay.test.cuts) for overlay in chosen]
        cuts = [cut for cut_set in (own, *overlays) for cut in cut_set.cuts]
        has_table = bool(own.cuts) and not self.panel.running
        shows_table = has_table and self.kind.value == "table"
        self._choices.setVisible(bool(cuts or self.options.offered))
        self.kind.setVisible(has_table)
        self.beam.setVisible(bool(cuts) and not shows_table)
        self.options.setVisible(not shows_table)
        self._pages.setCurrentWidget(self.table if shows_table else self.view)
        if not cuts or (run := self.app.run) is None:
            self.view.clear(_WAITING)
            return
        beams = {cut.steer_deg: f"Beam at {beam_name(cut.steer_deg)}" for cut in cuts}
        if len(beams) + 1 != self.beam.count() or not self.panel.running:
            self.beam.offer({None: "All beams"} | beams)
        has_uncorrected = any(np.isfinite(cut.uncorrected_db).any() for cut in own.cuts)
        self.options.curves["uncorrected_db"].setVisible(has_uncorrected)
        charts = {
            str(plane): plane_chart(own, plane, view, self.beam.value, overlays)
            for plane in PLANES
            if any(cut.plane == plane for cut in cuts)
        }
        self.view.show_figure(Figure("Cuts", charts, cut_caption(own, view, overlays)))
        conditions = (
            conditions_text(run.frequency_hz, self._shaping) if own.cuts else "overlays only"
        )
        mark_conditions(self.view, conditions, *(overlay.description for overlay in chosen))
        if not self.panel.running:
            columns = [
                column
                for column in cut_table_columns(own.cuts)
                if has_uncorrected or column.title != CUT_FIGURES["gain_won_db"]
            ]
            self.table.show_columns(columns, narrow=True)


def _cost_text(request: ScanRequest, bench: Bench, run: Run) -> str:
    cost = request.cost(bench, run)
    return " ".join([f"{cost.text}." if cost else "", *(found.text for found in request.unjudged)])

"""The Beam scan step: measure cuts through steered beams."""

import re
from collections.abc import Sequence
from contextlib import suppress

from PySide6.QtWidgets import QCheckBox, QLayout, QLineEdit

from allon.calibration.beams.patterns import PLANES, Cut
from allon.common.errors import InputError
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.views.cuts import CURVES, CutPlot, beam_name, cut_columns
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Choice, decimal_number, label
from allon.gui.widgets.layout import column, form, row, scrolling
from allon.gui.widgets.table import Table
from allon.procedures.events import Progress
from allon.procedures.planning import expected_seconds
from allon.procedures.scan import scan
from allon.procedures.scan_request import ScanRequest
from allon.record.run import Run

_SIDE_WIDTH = 230
_MOST_ROWS_IN_VIEW = 6


class ScanStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._cuts: Sequence[Cut] = ()
        self._shown: Run | None = None
        self._reading, self._scanning = Task(self), False
        self.panel = ProgressPanel(self.control, "scan", "Scan", self._start)
        self.plots = {plane: CutPlot(plane, "The cut appears here.") for plane in PLANES}
        self.table = Table()
        self._request = self._request_card()
        side = scrolling(column(self._request, None), _SIDE_WIDTH)
        plots = row(*((plot, 1) for plot in self.plots.values()))
        views = column(self._curves_row(), (plots, 1), gap=4)
        self.put_on_top(self.panel)
        self.fill((row(side, (views, 1)), 1), self.table)
        self.panel.progressed.connect(self._on_progress)
        self.panel.redraw_due.connect(self._read_live)
        self._draw()

    def refresh(self) -> None:
        if (run := self.app.run) is None or run.bench is None or run.bench.turntable is None:
            return
        self._request.setEnabled(not self.control.busy)
        self.planes["vertical"].setEnabled(run.bench.turntable.elevation_axis is not None)
        complete = bool(run.scans) and run.scans[-1].complete
        shaping = (
            run.scans[-1].shaping if run.scans and not self.panel.running else self.app.shaping
        )
        self.panel.show_idle(f"Correction: {shaping.description}", int(complete))
        self._show_cost()
        self._scanning &= self.panel.running
        if run is not self._shown and not self.panel.running:
            self._shown = run
            self._reading.forget()
            self._show_cuts(run.cuts)
        self._show_banner(run, bool(run.scans) and not complete)

    def _request_card(self) -> Card:
        self.planes = {plane: QCheckBox(f"{plane.title()} plane") for plane in PLANES}
        for box in self.planes.values():
            box.setChecked(True)
        self.steers = QLineEdit("-30, 0, 30")
        self.steers.setToolTip("Angles in degrees, with commas or spaces between them")
        start, stop, step = ScanRequest().span_deg
        self.span = {
            "From": decimal_number(-180, 180, start, "°"),
            "To": decimal_number(-180, 180, stop, "°"),
            "Step": decimal_number(0.1, 90, step, "°"),
        }
        fields = form({"Steer (°)": self.steers, **self.span})
        self.cost = label(role="small", wrap=True)
        self.steers.textChanged.connect(self._show_cost)
        for box in self.planes.values():
            box.toggled.connect(self._show_cost)
        for number in self.span.values():
            number.valueChanged.connect(self._show_cost)
        planes = column(*self.planes.values(), gap=2)
        return Card("Scan", planes, fields, self.cost)

    def _curves_row(self) -> QLayout:
        self.beam = Choice({None: "All beams"})
        self.beam.setAccessibleName("Beam shown")
        self.beam.setMinimumWidth(130)
        self.beam.currentIndexChanged.connect(self._draw)
        self.curves = {key: QCheckBox(name) for key, name in CURVES.items()}
        for box in self.curves.values():
            box.setChecked(True)
            box.toggled.connect(self._draw)
        return row(self.beam, *self.curves.values(), None, gap=14)

    def _wanted(self) -> ScanRequest:
        start, stop, step = (box.value() for box in self.span.values())
        planes = [
            plane for plane, box in self.planes.items() if box.isChecked() and box.isEnabled()
        ]
        if not planes:
            raise InputError("Tick at least one plane.")
        return ScanRequest(
            planes=planes,
            steers_deg=_angles(self.steers.text()),
            span_deg=(start, stop, step),
            shaping=self.app.shaping,
        )

    def _show_cost(self) -> None:
        self.cost.clear()
        if (run := self.app.run) is not None and run.bench is not None:
            with suppress(InputError):  # pressing Scan says what is wrong
                request = self._wanted()
                stops = len(request.planes or ()) * len(request.angles_deg)
                readings = 2 * len(request.steers_deg) * stops  # corrected and not
                length = wording.duration(expected_seconds(run.bench, readings))
                self.cost.setText(f"{readings:,} readings: {length}, plus {stops:,} moves.")

    def _start(self) -> None:
        try:
            request = self._wanted()
        except InputError as error:
            self.banner.report(error)
            return
        if not self.unit_is_mounted():
            return
        self._shown = None
        self._show_cuts(())
        self.app.continue_run("scan", lambda station, run: scan(station, run, request))

    def _resume(self, run: Run) -> None:
        if self.unit_is_mounted():
            self.app.resume(run)

    def _show_banner(self, run: Run, unfinished: bool) -> None:
        retry = {"Retry": (lambda: self._resume(run)) if unfinished else self._start}
        if self.panel.running:
            self.banner.clear()
        elif self.show_failure("scan", "The scan could not go on", retry):
            return
        elif unfinished:
            resume = {"Resume": retry["Retry"]}
            self.banner.say(
                "warn",
                "This scan is not finished",
                "Its readings are kept.",
                resume,
                emphasise=True,
            )
        elif not self.show_failed_verdict():
            warnings = [text for cut in run.cuts for text in cut.warnings]
            more = (
                f" {len(warnings) - 1} more are listed under Result." if len(warnings) > 1 else ""
            )
            self.banner.say("warn", "", "".join(warnings[:1]) + more)

    def _read_live(self) -> None:
        """From the run's own record, so that the live plot is exactly the stored one."""
        if self._scanning and (run := self.app.run) is not None and not self._reading.busy:
            self._reading.start(lambda: run.reopened().cuts, self._show_cuts, self.banner.report)

    def _on_progress(self, progress: Progress) -> None:
        self._scanning |= progress.stage == "scan"

    def _show_cuts(self, cuts: Sequence[Cut]) -> None:
        self._cuts = cuts
        beams = {cut.steer_deg: f"Beam at {beam_name(cut.steer_deg)}" for cut in cuts}
        if len(beams) + 1 != self.beam.count() or not self.panel.running:
            self.beam.offer({None: "All beams"} | beams)
        self._draw()

    def _draw(self) -> None:
        curves = [key for key, box in self.curves.items() if box.isChecked()]
        for plane, plot in self.plots.items():
            plot.show_cuts(self._cuts, curves, self.beam.value)
            plot.setVisible(not self._cuts or any(cut.plane == plane for cut in self._cuts))
        self.table.setVisible(bool(self._cuts) and not self.panel.running)
        if not self.table.isHidden():
            self.table.show_columns(cut_columns(self._cuts))
            self.table.fit_rows(_MOST_ROWS_IN_VIEW)


def _angles(text: str) -> list[float]:
    try:
        return [float(item) for item in re.split(r"[\s,;°]+", text.replace("−", "-")) if item]
    except ValueError:
        raise InputError(
            f"“{text}” is not a list of steering angles, such as -30, 0, 30."
        ) from None

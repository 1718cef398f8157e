"""The Beam scan step's page for beams in all directions."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QStackedWidget

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.pattern_scan.region import Region
from allon.common.errors import InputError
from allon.figures.description import Figure, TableColumn
from allon.figures.overlays import Overlay, conditions_text
from allon.figures.patterns import basis_text, beam_label, cut_figure, figure_columns, map_figure
from allon.gui.app_state import AppState
from allon.gui.forms.notation import read_numbers
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.uv_plot import UvPlot
from allon.gui.plots.view_menu import OverlayMenu
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Choice, button, decimal_number, label
from allon.gui.widgets.layout import add, column, form, holder, row, scrolling
from allon.gui.widgets.simulation import mark_conditions
from allon.gui.widgets.table import TableView
from allon.gui.wording import in_window_words
from allon.procedures.events import Progress
from allon.procedures.jobs.pattern import MeasurePattern
from allon.record.entries.beam_tests import Outcome
from allon.record.pattern_scans import PatternScan, outside_findings
from allon.record.run import Run

_SIDE_WIDTH = 230
_WAITING = "Measure or predict a pattern to see it here."


class PatternForm(Card):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__("Pattern")
        self.steers = QLineEdit("0, 0")
        self.steers.setToolTip("Each beam's azimuth and elevation in degrees: 0, 0; 20, -10")
        self.within = decimal_number(1, 90, Region().within_deg, "°")
        self.within.setToolTip("Of boresight")
        self.spans = {
            name: QLineEdit(placeholderText="from, to") for name in ("Azimuth", "Elevation")
        }
        self.cost = label(role="small", wrap=True)
        spans = {f"{name} (°)": field for name, field in self.spans.items()}
        add(self.body, form({"Steer (°)": self.steers, "Within": self.within, **spans}), self.cost)
        self.within.valueChanged.connect(self.edited)
        for field in (self.steers, *self.spans.values()):
            field.textChanged.connect(self.edited)

    def show_test(self, test: Outcome) -> None:
        """Fill in an earlier pattern, to repeat it."""
        self.steers.setText("; ".join(f"{az:g}, {el:g}" for az, el in test.aims_deg))
        region = test.region or Region()
        self.within.setValue(region.within_deg)
        for name, field in self.spans.items():
            field.setText(", ".join(f"{angle:g}" for angle in region.spans.get(name.lower(), ())))

    def request(self, shaping: Shaping) -> MeasurePattern:
        """Raises InputError for what cannot be a pattern."""
        beams = [text for text in self.steers.text().split(";") if text.strip()]
        steers_deg = tuple(_pair(text, "a beam's azimuth and elevation") for text in beams)
        azimuth_deg, elevation_deg = (
            _pair(field.text(), "a span, from and to") if field.text().strip() else None
            for field in self.spans.values()
        )
        region = Region.asked(self.within.value(), azimuth_deg, elevation_deg)
        return MeasurePattern(steers_deg=steers_deg, region=region, shaping=shaping)


class PatternPage(Step):
    direction_clicked = Signal(float, float)

    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._patterns: Sequence[Pattern] = ()
        self._shaping = app.shaping
        self._followed: tuple[object, ...] = ()
        self._costed: tuple[object, ...] = ()
        self._costing, self.predicting, self.drawing = Task(self), Task(self), Task(self)
        self.panel = ProgressPanel(self.control, "pattern", "Measure", self._start)
        self.form, self.view, self.table = PatternForm(), FigureView(_WAITING), TableView()
        tip = "From the calibration alone. Nothing is measured or tested"
        self.predict_button = button("Predict", self._predict, tip=tip)
        add(self.form.body, self.predict_button)
        self.kind = Choice({"map": "Map", "cut": "Cut through the peak", "table": "Figures"})
        self.beam, self.options = Choice(), OverlayMenu(_with_figures, "finished pattern")
        self.heading = decimal_number(-180, 180, 45, "°")
        self.heading.setToolTip("The cut's angle: 0° is horizontal, and 90° vertical")
        names = {self.kind: "Shown as", self.beam: "Beam shown", self.heading: "Cut's angle"}
        for widget, name in names.items():
            widget.setAccessibleName(name)
        self.kind.setMinimumWidth(200)
        self.beam.setMinimumWidth(200)
        self.options.normalised.setChecked(True)
        self.options.curves["gain_db"].setVisible(False)
        self.options.curves["uncorrected_db"].setVisible(False)
        self.basis = label(role="small", wrap=True)
        self._choices = holder(row(self.kind, self.beam, self.heading, None, self.options, gap=6))
        self._pages = QStackedWidget()
        self._pages.addWidget(self.view)
        self._pages.addWidget(holder(column((self.table, 1), self.basis, gap=4)))
        side = scrolling(column(self.form, None), _SIDE_WIDTH)
        self.put_on_top(self.panel)
        self.fill((row(side, (column(self._choices, (self._pages, 1), gap=6), 1)), 1))
        for signal in (self.kind.currentIndexChanged, self.beam.currentIndexChanged):
            signal.connect(self._draw)
        for signal in (self.heading.valueChanged, self.options.changed, self.panel.redraw_due):
            signal.connect(self._draw)
        self.form.edited.connect(self._show_cost)
        self.panel.progressed.connect(self._on_progress)
        self._draw()

    def refresh(self) -> None:
        if (run := self.app.run) is None or not run.measured:
            return
        shown, usable = self.app.codes.pattern_scan, self.app.codes.error is None
        self.form.setEnabled(not self.control.busy)
        self.predict_button.setEnabled(usable)
        self.panel.offer_start(allowed=usable, primary=shown is None)
        is_done = shown is not None and shown.finished
        self.panel.show_idle(f"Correction: {self.app.shaping.description}", int(is_done))
        self._show_cost()
        if self.panel.running:
            self._followed = ()
            self.banner.clear()
            return
        if (run, self.app.shaping, shown) != self._followed:
            self._followed = (run, self.app.shaping, shown)
            self.predicting.forget()
            self._show(shown.patterns if shown else (), self.app.shaping)
        present = None if self._shows_prediction else shown
        self.options.follow(run, present, untested=shown is None and not self.app.codes.computing)
        self._show_banner(run, shown)

    @property
    def _shows_prediction(self) -> bool:
        return any(pattern.predicted for pattern in self._patterns)

    def resume_run(self) -> None:
        if self.app.run is not None and self.app.run.pattern_scans:
            self._shaping = self.app.run.pattern_scans[-1].shaping
        super().resume_run()

    def _request(self) -> MeasurePattern | None:
        self.form.within.interpretText()  # F5 and a click leave the focus in the field
        try:
            return self.form.request(self.app.shaping)
        except InputError as error:
            self.banner.report(error)
            return None

    def _start(self) -> None:
        if (request := self._request()) is not None:
            self.continue_run(request)
        if self.panel.running:
            self.predicting.forget()
            self._show((), self.app.shaping)

    def _predict(self) -> None:
        def show(patterns: Sequence[Pattern]) -> None:
            self._show(patterns, shaping)
            self.refresh()

        run, shaping = self.app.run, self.app.shaping
        if run is not None and (request := self._request()) is not None:
            self.predicting.start(lambda: request.predict(run), show, self.banner.report)

    def _show_cost(self) -> None:
        def refuse(error: Exception) -> None:
            self.form.cost.setText(in_window_words(str(error)))

        if (run := self.app.run) is None or self.panel.running:
            return
        setup = self.app.setup
        bench = setup.bench if setup is not None and setup.suits(run) else run.bench
        try:
            request = self.form.request(self.app.shaping)
        except InputError as error:
            self._costing.forget()
            self._costed = ()
            refuse(error)
            return
        if bench is not None and (run.folder, bench, request) != self._costed:
            self._costed = (run.folder, bench, request)
            self.form.cost.setText("Working out the time…")
            self._costing.start(lambda: _cost(request, bench, run), self.form.cost.setText, refuse)

    def _show_banner(self, run: Run, shown: PatternScan | None) -> None:
        is_pending = "pattern" in run.pending
        retry = {"Retry": self.resume_run if is_pending else self._start}
        if self._shows_prediction:
            back = {"Show the measured one": self._show_measured} if shown else {}
            self.banner.say("info", "This pattern is predicted", "It tests nothing.", back)
        elif self.show_failure("pattern", "The pattern could not go on", retry):
            return
        elif is_pending:
            heading, resume = "The last pattern is not finished", {"Resume": self.resume_run}
            self.banner.say("warn", heading, "Its readings are kept.", resume, emphasise=True)
        elif (
            self.show_findings(self.app.codes.findings_of("pattern")) or self.show_unusable_codes()
        ):
            return
        elif shown is None:
            earlier = run.pattern_scans[-1].shaping if run.pattern_scans else None
            self.show_untested("These codes have no pattern", "pattern", earlier)
        elif not shown.finished:
            self.banner.say("info", "This pattern was not finished", "It tests nothing.")
        elif not self.show_findings(shown.unjudged):
            self.banner.say("good", "The beams are as predicted.")

    def _show_measured(self) -> None:
        self._followed = ()
        self.refresh()

    def _on_progress(self, progress: Progress) -> None:
        self._patterns = progress.patterns or self._patterns

    def _show(self, patterns: Sequence[Pattern], shaping: Shaping) -> None:
        self._patterns, self._shaping = patterns, shaping
        self._draw()

    def _draw(self) -> None:
        if self._patterns and self.panel.running and self.drawing.busy:
            return
        own = {pattern.steer_deg: pattern for pattern in self._patterns}
        overlays = [] if self.panel.running else self.options.overlays
        steers_deg = [*own, *(beam.aim_deg for overlay in overlays for beam in overlay.test.judged)]
        self._choices.setVisible(bool(own or self.options.offered))
        if len(own) != self.beam.count() or not self.panel.running:
            self.beam.offer({steer: f"Beam at {beam_label(steer)}" for steer in steers_deg})
        steer_deg = self.beam.value
        pattern = own.get(steer_deg)
        has_figures = pattern is not None and pattern.has_figures
        kind = self.kind.value if has_figures else "map" if pattern else "cut"
        view, heading_deg = self.options.view, self.heading.value()
        self.kind.setVisible(has_figures)
        self.beam.setVisible(kind != "table" and bool(steers_deg))
        self.options.setVisible(kind != "table")
        self.heading.setVisible(kind == "cut" and bool(steers_deg))
        cut_options = self.options.polar, self.options.curves["predicted_db"]
        for option in (*cut_options, self.options.open_action, *self.options.offered):
            option.setVisible(kind == "cut")
        self._pages.setCurrentIndex(int(kind == "table"))
        if not steers_deg:
            self.drawing.forget()
            self.view.clear(_WAITING)
        elif pattern and kind == "table":
            self.drawing.start(
                lambda: (figure_columns(list(own.values())), basis_text(pattern)),
                lambda made: self._show_table(*made),
                self.banner.report,
            )
        elif pattern and kind == "map":
            show = partial(self._show_figure, is_own=True)
            self.drawing.start(partial(map_figure, pattern, view), show, self.banner.report)
        else:
            self.drawing.start(
                lambda: cut_figure(pattern, heading_deg, view, _steered_to(steer_deg, overlays)),
                partial(self._show_figure, is_own=pattern is not None, overlays=overlays),
                self.banner.report,
            )

    def _show_table(self, columns: list[TableColumn], basis: str) -> None:
        self.table.show_columns(columns)
        self.basis.setText(basis)

    def _show_figure(
        self, figure: Figure, *, is_own: bool, overlays: Sequence[Overlay[PatternScan]] = ()
    ) -> None:
        before = list(self.view.cards.values())
        self.view.show_figure(figure)
        if self.app.run is not None:
            own = conditions_text(self.app.run.frequency_hz, self._shaping)
            others = (overlay.description for overlay in overlays)
            mark_conditions(self.view, own if is_own else "overlays only", *others)
        for card in self.view.cards.values():
            if isinstance(card, UvPlot) and card not in before:
                card.clicked.connect(self.direction_clicked)


def _with_figures(run: Run) -> list[PatternScan]:
    return [scan for scan in run.pattern_scans if scan.finished and scan.judged]


def _steered_to(
    steer_deg: tuple[float, float], overlays: Sequence[Overlay[PatternScan]]
) -> list[tuple[str, Pattern]]:
    return [
        (overlay.name, pattern)
        for overlay in overlays
        for pattern in overlay.test.patterns
        if pattern.steer_deg == steer_deg and pattern.has_figures
    ]


def _pair(text: str, meaning: str) -> tuple[float, float]:
    try:
        first, second = read_numbers(text.strip(), "°")
    except (InputError, ValueError):
        raise InputError(f"“{text.strip()}” is not {meaning}, such as -20, 10.") from None
    return first, second


def _cost(request: MeasurePattern, bench: Bench, run: Run) -> str:
    job = request.prepared(bench, run)
    cost, outside = job.cost(bench, run), outside_findings(job.aims_deg, job.region)
    return " ".join([f"{cost.text}." if cost else "", *(finding.text for finding in outside)])

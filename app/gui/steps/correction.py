"""The Correction step: choose what to correct, see its beam, and tune it on the hardware."""

from dataclasses import replace

from PySide6.QtWidgets import QTabWidget

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam
from allon.calibration.beams.tuning.result import Tuning
from allon.calibration.result import Result
from allon.common.errors import InputError
from allon.common.remedy import joined
from allon.common.settings import settings_of
from allon.figures.colours import STATE_TONES
from allon.figures.description import formatted
from allon.figures.elements import element_columns
from allon.figures.tuning import attenuator_figure, tuning_figure
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.forms.section_form import SectionForm
from allon.gui.plots.figure_view import FigureView
from allon.gui.plots.predicted_beam import PredictedBeamView
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.widgets.cards import Card, Figures
from allon.gui.widgets.controls import Chip, button, decimal_number, label
from allon.gui.widgets.layout import Lazy, column, holder, row, scrolling
from allon.gui.widgets.table import TableView
from allon.outputs.export import curve_of
from allon.procedures.jobs.tune import Tune, why_not_tunable
from allon.record.run import Run

_ABOUT = "Verify, the beam scan and every export use this choice. The codes are for boresight."
_TO_RECIPE = "Make this the open bench's correction. If it is tuned here, the recipe will tune too."


class CorrectionStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._in_form: Shaping | None = None
        self._refusal: Exception | None = None
        self._shown: Beam | None = None
        self.panel = ProgressPanel(self.control, "tune", "Tune", self._tune)
        self.form = SectionForm(settings_of(Shaping))
        self.figures = Figures("Total gain loss", "Of that, the taper's", "Elements clipped")
        self.table, self.tabs = TableView(), QTabWidget()
        self.curve, self.changes = Lazy(FigureView), Lazy(FigureView)
        self.predicted = PredictedBeamView()
        self.tabs.addTab(self.predicted, "Predicted beam")
        self.tabs.addTab(holder(column(self.figures, (self.table, 1))), "Codes")
        self.tabs.addTab(self.curve, "Attenuators")
        self.tabs.addTab(self.changes, "What tuning changed")
        self.standing, self.standing_text = Chip(), label(wrap=True)
        self.tested_button = button("Use the tested correction", self._use_tested)
        self.recipe_button = button("Use in production", self._use_in_recipe, tip=_TO_RECIPE)
        self.save_button = button("Save the bench", app.bench_save_wanted.emit)
        about = label(_ABOUT, "small", wrap=True)
        self._choice = Card(
            "Correction", self.form, about, row(self.recipe_button, self.save_button)
        )
        self.azimuth, self.elevation = (decimal_number(-85, 85, 0, "°") for _ in range(2))
        self.azimuth.setAccessibleName("Azimuth")
        self.elevation.setAccessibleName("Elevation")
        angles = row(
            (column(label("Azimuth", "small"), self.azimuth, gap=2), 1),
            (column(label("Elevation", "small"), self.elevation, gap=2), 1),
        )
        self._aim = Card("Tune the nulls of the beam at", angles)
        tests = Card("", row(self.standing, None), self.standing_text, self.tested_button)
        side = scrolling(column(self._choice, self._aim, tests, None), SIDE_WIDTH)
        self.put_on_top(self.panel)
        self.fill((row(side, (self.tabs, 1)), 1))
        self.form.edited.connect(self._read_form)
        for angle in (self.azimuth, self.elevation):
            angle.valueChanged.connect(self.refresh)
            angle.valueChanged.connect(self._show_prediction)

    def refresh(self) -> None:
        run, result, shaping = self.app.run, self.app.result, self.app.shaping
        if run is None or result is None:
            return
        if shaping != self._in_form:
            self._in_form, self._refusal = shaping, None
            self.form.show_table(shaping.as_table())
            self.form.mark(None)
        self.form.editors["amplitude"].setEnabled(not shaping.is_optimal)
        self.form.editors["max_loss_db"].setEnabled(shaping.amplitude and not shaping.is_optimal)
        self.form.editors["sidelobe_db"].setEnabled(shaping.taper != "none")
        self._choice.setEnabled(not self.control.busy)
        self._aim.setEnabled(not self.control.busy)
        self._aim.setVisible(bool(shaping.nulls))
        own = [tuning for tuning in result.tunings if tuning.shaping.same_as(shaping)]
        own = [one for one in own if not one.nulls or one.nulls.codes.aim_deg == self._job.aim_deg]
        tuning = own[-1] if own else None
        open_bench = self.app.setup and self.app.setup.bench
        self.recipe_button.setEnabled(self._bench_for_recipe() not in (None, open_bench))
        self.save_button.setVisible(self.app.bench_unsaved)
        self._show_panel(run, tuning)
        self._show_standing()
        self._show_banner(run, tuning)
        if self.app.codes.beam is not self._shown or self._shown is None:
            self._show_codes(result)
            self._show_prediction()
            self._show_tuning(run, tuning)

    def _read_form(self) -> None:
        """The choice counts at once, so that no later step can use the one before."""
        try:
            self._in_form, self._refusal = self.form.read(Shaping), None
        except InputError as error:
            self._refusal = error
            self.refresh()
        else:
            self.app.use_shaping(self._in_form)

    def may_go_on(self) -> bool:
        """Not with a value in the form that was refused, which the operator may think in use."""
        return self._refusal is None

    @property
    def _job(self) -> Tune:
        shaping, aim_deg = self.app.shaping, (self.azimuth.value(), self.elevation.value())
        azimuth_deg, elevation_deg = aim_deg if shaping.nulls else (0.0, 0.0)
        return Tune(shaping=shaping, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)

    def _tune(self) -> None:
        self.continue_run(self._job)

    def _bench_for_recipe(self) -> Bench | None:
        """The open bench with this correction. None without codes, or for another bench's run."""
        run, setup, shaping = self.app.run, self.app.setup, self.app.shaping
        if not (run and setup and setup.suits(run)) or self._refusal or self.app.codes.error:
            return None
        bench = replace(setup.bench, correction=shaping)
        is_tuned = any(tuning.shaping.same_as(shaping) for tuning in run.calibration.tunings)
        return bench.with_value("recipe.tune", True) if is_tuned else bench

    def _use_in_recipe(self) -> None:
        if (bench := self._bench_for_recipe()) is not None:
            self.app.revise_bench(bench)
            self.app.log(f"Production now uses this correction: {bench.correction.description}.")

    def _use_tested(self) -> None:
        if (shaping := self.app.codes.tested_instead) is not None:
            self.app.use_shaping(shaping)

    def _show_panel(self, run: Run, tuning: Tuning | None) -> None:
        shaping = self.app.shaping
        reason, wanted = (
            why_not_tunable(run, shaping),
            shaping.uses_attenuators or bool(shaping.nulls),
        )
        # A steered beam may have a null that is refused at boresight.
        has_beam = self.app.codes.beam is not None or any(self._job.aim_deg)
        allowed = reason is None and has_beam and self._refusal is None
        text = "Tune again" if tuning else "Tune"
        self.panel.offer_start(text, allowed=allowed, primary=wanted and tuning is None)
        if reason is not None or run.bench is None:
            self.panel.show_idle(wording.in_window_words(reason or ""))
            return
        length = wording.duration(self._job.cost(run.bench, run).seconds)
        if tuning is not None:
            self.panel.show_idle("This correction is tuned", 1)
        elif shaping.nulls:
            text = "Tune to turn to each null, deepen it and measure its depth"
            self.panel.show_idle(text, note=f"at most {length}")
        elif wanted:
            text = "Optional: tune this correction to the attenuators' real gain and phase"
            self.panel.show_idle(text, note=f"about {length}")
        else:
            self.panel.show_idle("Phase only uses no attenuators, so it seldom needs tuning")

    def _show_standing(self) -> None:
        standing, other = self.app.codes.standing, self.app.codes.tested_instead
        if standing is None:
            self.standing.say("Computing…" if self.app.codes.computing else "No codes", "plain")
            self.standing_text.clear()
        else:
            self.standing.say(standing.state.title(), STATE_TONES.get(standing.state, "plain"))
            instead = f" What was tested is “{other.description}”." if other else ""
            self.standing_text.setText(standing.text + instead)
        self.tested_button.setVisible(other is not None)
        self.tested_button.setEnabled(not self.control.busy)

    def _show_banner(self, run: Run, tuning: Tuning | None) -> None:
        codes, pending = self.app.codes, run.pending.get("tune")
        retry = {"Retry": self.resume_run if pending else self._tune}
        if self.panel.running:
            self.banner.clear()
        elif self._refusal is not None:
            self.banner.report(self._refusal, f"Still in use: {self.app.shaping.description}")
        elif self.show_failure("tune", "Could not tune", retry) or self.show_unusable_codes():
            pass
        elif pending is not None:
            resume = {"Resume": self.resume_run}
            self.banner.say("warn", "Tuning is not finished", "Its readings are kept.", resume)
        elif tuning is None:
            warnings = codes.beam.warnings if codes.beam else ()
            self.banner.say("warn", "", wording.in_window_words(joined(warnings)))
        elif not self.show_findings(tuning.findings):
            untested = codes.standing is not None and not codes.standing.tested
            self.banner.say(
                "good", "", tuning.text + (" Verify the codes next." if untested else "")
            )

    def _show_prediction(self) -> None:
        """Of the beam whose nulls are tuned, which without nulls is the one at boresight."""
        run, codes, aim_deg = self.app.run, self.app.codes, self._job.aim_deg
        if codes.computing:
            self.predicted.clear("Computing the codes…")
        elif run and (codes.beam or any(aim_deg)):
            self.predicted.show_beam(run, self.app.shaping, aim_deg)
        else:
            self.predicted.clear("This correction gives no beam.")

    def _show_codes(self, result: Result) -> None:
        beam = self._shown = self.app.codes.beam
        if beam is None:
            self.figures.clear()
            self.table.empty = "Computing the codes…" if self.app.codes.computing else ""
            self.table.show_columns([])
            return
        self.figures.show_values(
            formatted(beam.gain_given_up_db, ".2f", " dB"),
            formatted(beam.taper_loss_db, ".2f", " dB"),
            str(int(beam.clipped.sum())),
        )
        numbers = element_columns(result)[0]
        self.table.show_columns([numbers, *element_columns(None, beam)], narrow=True)

    def _show_tuning(self, run: Run, tuning: Tuning | None) -> None:
        curve = curve_of(run)
        self.tabs.setTabVisible(2, curve is not None)
        self.tabs.setTabVisible(3, tuning is not None)
        if curve is not None:
            self.curve.when_shown(lambda view: view.show_figure(attenuator_figure(curve)))
        if tuning is not None:
            result = run.calibration
            self.changes.when_shown(lambda view: view.show_figure(tuning_figure(result, tuning)))

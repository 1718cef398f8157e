"""The Gain reference page: read an antenna of known gain, and keep that in the bench."""

from allon.common.settings import settings_of
from allon.gui.app_state import AppState
from allon.gui.forms.section_form import FieldError, SectionForm
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import label
from allon.gui.widgets.dialogs import confirm
from allon.gui.widgets.layout import column, row, scrolling
from allon.gui.wording import in_window_words
from allon.procedures.gain_reference import ReadReference, ReferenceReport
from allon.record.gain import INCLUDES_AMPLIFIERS, bench_scale, probe_feeds_receiver, reference_text

_STEPS = (
    "1. Put an antenna of known gain, such as a horn, in the array's place and on its cable.\n"
    "2. Face it at the probe, in the probe's polarisation.\n"
    "3. Type its gain, and start. The turntable goes to boresight, and RF goes on.\n"
    "4. Save the bench, and put the array back."
)
_IS_MOUNTED = (
    "Is the antenna of known gain in the array's place, and on its cable?\n\n"
    "allon cannot tell it from the array. Read in its place, the array would make every gain wrong."
)
_DEMO = "In the demo a simulated horn of the gain that you type stands in for the array."


class GainReferencePage(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self.report: ReferenceReport | None = None
        self._refusal: FieldError | None = None
        self.panel = ProgressPanel(self.control, "reference", "Read the antenna", self._start)
        self.form = SectionForm(settings_of(ReadReference))
        self.kept, self._demo = label(wrap=True), label(_DEMO, "small", wrap=True)
        antenna = Card("The antenna", self.form, self._demo)
        about = label(f"With it, gains are in dBi. {INCLUDES_AMPLIFIERS}", "muted", wrap=True)
        cards = column(
            Card("What to do", label(_STEPS, wrap=True)),
            Card("The bench's reference", self.kept, about),
            None,
        )
        self.put_on_top(self.panel)
        self.fill((row(scrolling(column(antenna, None), SIDE_WIDTH), (scrolling(cards), 1)), 1))

    def refresh(self) -> None:
        setup = self.app.setup
        bench = setup.bench if setup else None
        reference, scale = bench.gain_reference if bench else None, bench_scale(bench)
        if self.report is not None and (self.report.bench != bench or self.app.mounted):
            self.report = None
        self.form.setEnabled(not self.control.busy)
        self.form.show_rows(["input_power_dbm"], bench is not None and probe_feeds_receiver(bench))
        self._demo.setVisible(setup is not None and setup.profile is not None)
        self.kept.setText(reference_text(reference) if reference else "None yet.")
        # The beamformer may be away with the array, so the bench need not be connected.
        self.panel.offer_start(allowed=setup is not None, primary=bool(scale.reason))
        self.panel.show_idle("Done" if self.report else "Ready", int(self.report is not None))
        if self._refusal is not None:
            self.banner.report(self._refusal)
        elif self.show_failure("reference", "The reference was not taken", {}):
            pass
        elif self.report is not None:
            notes = " ".join(("Put the array back.", *self.report.notes))
            self.banner.say("good", "The bench has its gain reference", notes, self.saving_action())
        elif scale.refused:
            self.banner.say("warn", "Read the antenna again", in_window_words(scale.reason))
        else:
            self.banner.clear()

    def _start(self) -> None:
        self.report = self._refusal = None
        try:
            request = self.form.read(ReadReference)
        except FieldError as error:
            self._refusal = error
            self.refresh()
            return
        if (setup := self.app.setup) is None:
            return
        if setup.profile is not None or confirm(self, _IS_MOUNTED, "It is: read"):
            self.app.mounted = None
            self.app.start("reference", setup, request.steps, self._keep)

    def _keep(self, report: ReferenceReport) -> None:
        self.app.revise_bench(report.bench)
        self.report = report
        self.app.log(reference_text(report.reference))

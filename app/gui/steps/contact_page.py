"""First contact: measure what a lab cannot know of a new bench, and offer to fill it in."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QWidget

from allon.bench.bench import Bench
from allon.gui.app_state import AppState
from allon.gui.forms.notation import unit_of, write_number
from allon.gui.look.theme import Tone
from allon.gui.steps.progress import ProgressPanel
from allon.gui.steps.step import Step
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Chip, button, label
from allon.gui.widgets.layout import add, column, holder, row, scrolling
from allon.gui.wording import BENCH_SETTINGS, in_window_words
from allon.procedures.contact.first_contact import first_contact
from allon.procedures.contact.report import ContactReport, Proposal

_ABOUT = (
    "For a new bench or a new kind of array. It measures the settling time, the phase sign and a "
    "power that does not compress, and offers to fill them in.\n\n"
    "Face the array at the probe first. RF goes on, never above the bench's power, "
    "and nothing moves."
)
_STATES: dict[str, tuple[str, Tone]] = {
    "confirmed": ("Confirmed", "good"),
    "change": ("Should change", "warn"),
    "unknown": ("Not known", "plain"),
    "fault": ("Fault", "bad"),
}


class ContactPage(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self.report: ContactReport | None = None
        self.ticks: dict[str, QCheckBox] = {}
        """By key, for each change that is proposed."""
        self._filled_in: Bench | None = None
        self.panel = ProgressPanel(self.control, "contact", "Start", self._start)
        self._rows: list[QWidget] = []
        self._about = label(_ABOUT, "muted", wrap=True)
        self._card = Card("", self._about)
        self.put_on_top(self.panel)
        self.fill((scrolling(column(self._card, None)), 1))

    def refresh(self) -> None:
        bench = self.app.setup.bench if self.app.setup else None
        if self.report is not None and bench not in (self.report.bench, self._filled_in):
            self._show(None)  # it was about another bench
        report = self.report
        start = "Start (RF on)" if self.control.switches_rf else "Start"
        self.panel.offer_start(start, allowed=self.app.connected, primary=report is None)
        idle = "Ready" if self.app.connected else "Connect the bench first"
        self.panel.show_idle("Done" if report else idle, int(report is not None))
        if self.show_failure("contact", "First contact could not go on", {}):
            return
        if report is None:
            self.banner.clear()
        elif self._filled_in is not None:
            self.banner.say("good", "The settings are filled in", "", self.saving_action())
        elif not report.ok:
            self.banner.say("bad", "The bench has a fault", "Fix it, and start again.")
        elif report.changes:
            fill = {"Fill in the ticked ones": self._fill_in}
            self.banner.say("warn", "Some settings should change", "", fill, emphasise=True)
        else:
            self.banner.say("good", "No setting needs to change")

    def _start(self) -> None:
        if self.app.setup is not None:
            self._show(None)
            self.app.start("contact", self.app.setup, first_contact, self._show)

    def _fill_in(self) -> None:
        keys = [key for key, tick in self.ticks.items() if tick.isChecked()]
        if self.report is not None and keys and not self.control.busy:
            self._filled_in = self.report.revised(keys)
            for tick in self.ticks.values():
                tick.setEnabled(False)
            self.app.revise_bench(self._filled_in)

    def _show(self, report: ContactReport | None) -> None:
        self.report, self.ticks, self._filled_in = report, {}, None
        for old in self._rows:
            old.hide()
            old.deleteLater()
        self._rows = [self._row(each) for each in report.proposals] if report else []
        add(self._card.body, *self._rows)
        self._about.setVisible(report is None)

    def _row(self, proposal: Proposal) -> QWidget:
        setting = BENCH_SETTINGS[proposal.key]
        name = holder(
            column(
                label(setting.label, "heading"),
                row(Chip(*_STATES[proposal.state]), None),
                None,
                gap=4,
            )
        )
        name.setFixedWidth(150)
        words = column(label(in_window_words(proposal.text), wrap=True), gap=4)
        if proposal.state == "change":
            tick = self.ticks[proposal.key] = QCheckBox(_change_text(proposal))
            tick.setChecked(True)
            add(words, tick)
        elif proposal.key == "beamformer.channel_map":
            go = partial(self.app.bench_page_wanted.emit, "Channel map")
            add(words, row(button("Go to the channel map", go), None))
        add(words, None)
        line = holder(row(name, (words, 1)))
        line.setContentsMargins(0, 4, 0, 4)
        return line


def _change_text(proposal: Proposal) -> str:
    value, unit = proposal.value, unit_of(proposal.key)
    if isinstance(value, bool):
        return "Switch it on" if value else "Switch it off"
    shown = write_number(value, unit) if isinstance(value, int | float) else str(value)
    return f"Set it to {shown} {unit}".strip()

"""The choice of an accuracy or of a number of states, with the time that each choice takes."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QLabel, QRadioButton

from allon.bench.bench import Bench
from allon.calibration.planning.plan import MAX_STATES, MODES, state_count
from allon.calibration.target.goal import SIGMA_RANGE_DEG, Target
from allon.gui import wording
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import decimal_number, label, whole_number
from allon.gui.widgets.layout import add, column, row

_ABOUT = {
    "target": "allon chooses the bandwidth, and stops when a typical element is known this well.",
    "minimal": "The paper's M = N. It cannot be checked.",
    "standard": "More states model errors, give a verdict.",
    "precise": "Four times the states, for the least error.",
}
_ABOUT_POWER_ONLY = {
    "minimal": "The fewest that power alone can solve.",
    "precise": "Twice the states, for the least error.",
}
_INDENT = 23
_LONGEST_LIMIT_S = 86_400


class ModeCard(Card):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__("States to measure")
        titles = {"target": "Target accuracy"} | {mode: mode.title() for mode in (*MODES, "custom")}
        self.buttons = {mode: QRadioButton(title) for mode, title in titles.items()}
        self.costs = {mode: label(role="muted") for mode in (*MODES, "custom")}
        self._about = {mode: _indented(text) for mode, text in _ABOUT.items()}
        self.sigma = decimal_number(*SIGMA_RANGE_DEG, 1.0, "°", 2)
        self.sigma.setSingleStep(0.1)
        self.sigma.setAccessibleName("Target accuracy")
        self.time_limit = whole_number(0, _LONGEST_LIMIT_S, 0, " s")
        self.time_limit.setSpecialValueText("none")
        self.time_limit.setAccessibleName("Time limit")
        self.count = whole_number(1, MAX_STATES, 1)
        self.count.setAccessibleName("Number of states")
        self._lay_out()
        group = QButtonGroup(self)
        for choice in self.buttons.values():
            group.addButton(choice)
        self.buttons["target"].setChecked(True)
        group.buttonClicked.connect(self.changed)
        self.count.valueChanged.connect(lambda: self._pick("custom"))
        for field in (self.sigma, self.time_limit):
            field.valueChanged.connect(lambda: self._pick("target"))

    @property
    def mode(self) -> str:
        """One of MODES. A target begins with the standard states."""
        return next((mode for mode in MODES if self.buttons[mode].isChecked()), "standard")

    @property
    def states(self) -> int | None:
        return self.count.value() if self.buttons["custom"].isChecked() else None

    @property
    def target(self) -> Target | None:
        if not self.buttons["target"].isChecked():
            return None
        return Target(self.sigma.value(), self.time_limit.value() or None)

    def choose(self, mode: str, states: int, target: Target | None) -> None:
        """Show a choice that was made earlier. No signal is sent."""
        self.blockSignals(True)
        self.count.setValue(states)
        if target is not None:
            self.sigma.setValue(target.sigma_deg)
            self.time_limit.setValue(round(target.time_limit_s or 0))
        self.buttons.get(mode, self.buttons["custom"]).setChecked(True)
        self.blockSignals(False)

    def show_costs(self, bench: Bench, least_states: int) -> None:
        elements, power_only = len(bench.array.elements), bench.power_only
        if self.states is None and self.count.value() < state_count(
            elements, "minimal", power_only
        ):
            self.count.blockSignals(True)
            self.count.setValue((6 if power_only else 2) * elements)
            self.count.blockSignals(False)
        for mode in MODES:
            count = max(least_states, state_count(elements, mode, power_only))
            self.costs[mode].setText(f"{count} states · {_time(bench, count)}")
        self.costs["custom"].setText(_time(bench, self.count.value()))
        for mode, text in (_ABOUT | _ABOUT_POWER_ONLY if power_only else _ABOUT).items():
            self._about[mode].setText(text)

    def _lay_out(self) -> None:
        limit = row(label("Time limit", "muted"), None, self.time_limit)
        limit.setContentsMargins(_INDENT, 0, 0, 4)
        for field in (self.sigma, self.time_limit):
            field.setFixedWidth(96)
        first = row(self.buttons["target"], None, self.sigma)
        add(self.body, column(first, self._about["target"], limit, gap=2))
        for mode in MODES:
            line = row(self.buttons[mode], None, self.costs[mode])
            add(self.body, column(line, self._about[mode], gap=0))
        add(self.body, row(self.buttons["custom"], self.count, None, self.costs["custom"]))
        self.body.setSpacing(6)

    def _pick(self, mode: str) -> None:
        self.buttons[mode].setChecked(True)
        self.changed.emit()


def _indented(text: str) -> QLabel:
    made = label(text, "small", wrap=True)
    made.setContentsMargins(_INDENT, 0, 0, 0)
    return made


def _time(bench: Bench, states: int) -> str:
    return wording.duration(states * bench.reading_seconds())

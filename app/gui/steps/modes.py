"""The choice of how many states to measure, with the time that each choice takes."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QRadioButton

from allon.bench.bench import Bench
from allon.calibration.planning.plan import MAX_STATES, MODES, state_count
from allon.gui import wording
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import label, whole_number
from allon.gui.widgets.layout import add, column, row
from allon.procedures.planning import expected_seconds

_ABOUT = {
    "minimal": "The paper's M = N. It cannot be checked.",
    "standard": "Spare states model errors, give a verdict.",
    "precise": "Four times the states, for the least error.",
}


class ModeCard(Card):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__("States to measure")
        self.buttons = {mode: QRadioButton(mode.title()) for mode in (*MODES, "custom")}
        self.costs = {mode: label(role="muted") for mode in self.buttons}
        self.count = whole_number(1, MAX_STATES, 1)
        self.count.setAccessibleName("Number of states")
        group = QButtonGroup(self)
        for mode, each in self.buttons.items():
            group.addButton(each)
            if mode in _ABOUT:
                about = label(_ABOUT[mode], "small", wrap=True)
                about.setContentsMargins(23, 0, 0, 0)
                add(self.body, column(row(each, None, self.costs[mode]), about, gap=0))
            else:
                add(self.body, row(each, self.count, None, self.costs[mode]))
        self.body.setSpacing(6)
        self.buttons["standard"].setChecked(True)
        group.buttonClicked.connect(self.changed)
        self.count.valueChanged.connect(self._counted)

    @property
    def mode(self) -> str:
        return next((mode for mode in MODES if self.buttons[mode].isChecked()), "standard")

    @property
    def states(self) -> int | None:
        return self.count.value() if self.buttons["custom"].isChecked() else None

    def choose(self, mode: str, states: int) -> None:
        self.buttons.get(mode, self.buttons["custom"]).setChecked(True)
        self._set_count(states)

    def show_costs(self, bench: Bench, least_states: int) -> None:
        elements = len(bench.array.elements)
        if self.states is None and self.count.value() < elements:
            self._set_count(2 * elements)
        for mode in MODES:
            count = max(least_states, state_count(elements, mode))
            self.costs[mode].setText(f"{count} states · {_time(bench, count)}")
        self.costs["custom"].setText(_time(bench, self.count.value()))

    def _set_count(self, states: int) -> None:
        self.count.blockSignals(True)
        self.count.setValue(states)
        self.count.blockSignals(False)

    def _counted(self) -> None:
        self.buttons["custom"].setChecked(True)
        self.changed.emit()


def _time(bench: Bench, states: int) -> str:
    return wording.duration(expected_seconds(bench, states))

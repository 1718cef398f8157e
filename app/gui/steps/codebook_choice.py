"""Choosing the states to measure, and getting their codebook without freezing the window."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QButtonGroup, QLabel, QRadioButton

from allon.bench.bench import Bench
from allon.calibration.planning.plan import MAX_STATES, MODES, state_count
from allon.calibration.target.goal import SIGMA_RANGE_DEG, Target
from allon.codebooks.codebook import Codebook, is_exact
from allon.codebooks.jobs import Job
from allon.codebooks.jobs_work import make_codebook
from allon.codebooks.jobs_worker import JobOutcome, JobProgress
from allon.codebooks.library_file import load_library
from allon.codebooks.methods import exact_offer, get_codebook
from allon.common.errors import AllonError, InputError
from allon.gui import wording
from allon.gui.codebooks_tab.runner import JobRunner
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import decimal_number, label, whole_number
from allon.gui.widgets.layout import add, column, row

_ABOUT = {
    "target": "allon chooses the bandwidth, and stops when a typical element is known this well.",
    "minimal": "One state for each element. The result cannot be checked.",
    "standard": "More states, so that the result gets a verdict.",
    "precise": "Four times the states, for the least error.",
}
_ABOUT_POWER_ONLY = {
    "minimal": "The fewest that power alone can solve.",
    "precise": "Twice the states, for the least error.",
}
_INDENT = 23
_LONGEST_LIMIT_S = 86_400
_LIBRARY_ELEMENTS, _LIBRARY_PHASE_STATES = range(2, 257), [1 << bits for bits in range(1, 9)]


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


@dataclass(frozen=True)
class CodebookRequest:
    elements: int
    phase_states: int
    method: str
    """One of methods.METHODS; or "library" or "file", with a path; or "exact", the offer."""
    padded: bool = False
    path: Path | None = None
    power_only: bool = False
    """Whether the plan that is made from the codebook is for readings without phase."""

    @property
    def computes(self) -> bool:
        """Long computing gets a process of its own: a thread would hold the interpreter."""
        shipped = self.elements in _LIBRARY_ELEMENTS and self.phase_states in _LIBRARY_PHASE_STATES
        return self.method == "network" or (self.method == "best" and not shipped)


class CodebookSource(QObject):
    found = Signal(object, object)
    """The codebook, with its κ worked out, and an exact one with a few more states or None."""
    failed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._task, self._runner = Task(self), JobRunner(self)
        self._request: CodebookRequest | None = None
        self._runner.progressed.connect(self._computed)
        self._runner.ended.connect(self._ended)

    def get(self, request: CodebookRequest) -> None:
        self.cancel()
        self._request = request
        if request.computes:
            self._runner.start(
                Job(make_codebook, request.elements, request.phase_states, request.method)
            )
        else:
            self._finish(request, None)

    def cancel(self) -> None:
        self._request = None
        self._task.forget()
        self._runner.cancel()

    def shutdown(self) -> None:
        self.cancel()
        self._runner.shutdown()

    def _computed(self, progress: JobProgress) -> None:
        if (
            self._request is not None
            and self._request.computes
            and isinstance(progress.value, Codebook)
        ):
            self._finish(self._request, progress.value)

    def _ended(self, outcome: JobOutcome) -> None:
        if outcome.status == "failed" and self._request is not None and self._request.computes:
            self.failed.emit(AllonError(outcome.message))

    def _finish(self, request: CodebookRequest, computed: Codebook | None) -> None:
        def work() -> tuple[Codebook, Codebook | None]:
            codebook = computed or _fetch(request)
            exact = is_exact(codebook.condition_number)
            return codebook, None if exact else exact_offer(request.elements, request.phase_states)

        self._task.start(work, lambda pair: self.found.emit(*pair), self.failed.emit)


def _fetch(request: CodebookRequest) -> Codebook:
    size = request.elements, request.phase_states
    if request.method == "file" and request.path is not None:
        from allon.readers.states import read_codebook

        return read_codebook(request.path, request.phase_states)
    if request.method == "library" and request.path is not None:
        return _from_library(request.path, *size)
    if request.method == "exact":
        return exact_offer(*size) or get_codebook(*size, "hadamard")
    return get_codebook(*size, request.method, padded=request.padded)


def _from_library(path: Path, elements: int, phase_states: int) -> Codebook:
    """Whoever chose a library must not be handed another codebook unawares."""
    if entry := load_library(path, [elements]).find(elements, phase_states):
        return entry.codebook()
    raise InputError(
        f"{path.name} holds no codebook for {elements} elements and {phase_states} phase states."
    )

"""The settings for making codebooks: by one method or by the search that made the library."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QSpinBox, QWidget

from allon.codebooks.build import DEFAULT_SEARCH_S, BuildPlan
from allon.codebooks.jobs_work import GenerationRequest
from allon.codebooks.limits import (
    MAX_BITS,
    MAX_ELEMENTS,
    MAX_PHASE_STATES,
    METHODS,
    PADDABLE,
    check_size,
)
from allon.codebooks.network.generate import check_network_size
from allon.codebooks.network.refine import ITERATIONS, RESTARTS, Refinement
from allon.gui import wording
from allon.gui.widgets.controls import Choice, button, decimal_number, label, whole_number
from allon.gui.widgets.dialogs import ask_open
from allon.gui.widgets.layout import column, form, row
from allon.gui.wording import counted

METHOD_NAMES = {
    "best": "Best",
    "network": "Network",
    "fourier": "Fourier",
    "recursive": "Recursive",
    "hadamard": "Hadamard",
}
WEIGHTS_FILTER = "Network weights (*.npz)"
_EVERY = "every"
_NETWORK_ROWS = 5
_ABOUT = {
    "best": "The lowest κ that allon knows: from the shipped library, or made on demand.",
    "network": "The method of the paper.",
    "fourier": "The Fourier matrix, rounded to the phase states.",
    "recursive": "Kronecker products of small blocks: a reconstruction of the paper's reference.",
    "hadamard": "N columns of the next exact matrix: κ = 1, with a few more states.",
    _EVERY: "One codebook by each method, to compare them.",
}
_PAPERS_THRESHOLD = 0.99  # the field's lowest value stands for "as in the paper"
_ABOUT_SEARCH = (
    "Searches on every core for codebooks with a lower κ. It carries on from your library and "
    "never replaces an entry by a worse one."
)


class RangeField(QWidget):
    """From one whole number to another. Moving one end past the other takes that along."""

    def __init__(self, limits: tuple[int, int], first: int, last: int) -> None:
        super().__init__()
        self.first, self.last = whole_number(*limits, first), whole_number(*limits, last)
        for end, name in ((self.first, "From"), (self.last, "To")):
            end.setAccessibleName(name)
            end.setMinimumWidth(60)  # narrower than Qt would allow, so that both fit a panel
        self.first.valueChanged.connect(self._push_last)
        self.last.valueChanged.connect(self._push_first)
        self.setLayout(row((self.first, 1), label("to", "muted"), (self.last, 1), gap=6))

    @property
    def values(self) -> range:
        return range(self.first.value(), self.last.value() + 1)

    def choose(self, first: int, last: int) -> None:
        self.first.setValue(first)
        self.last.setValue(last)

    def _push_last(self, value: int) -> None:
        self.last.setValue(max(value, self.last.value()))

    def _push_first(self, value: int) -> None:
        self.first.setValue(min(value, self.first.value()))


def seed_field() -> QSpinBox:
    return whole_number(0, 999_999, 0)


def method_name(method: str, padded: bool) -> str:
    """The method's name, with "padded" if it takes more states than elements, which lowers κ."""
    name = METHOD_NAMES.get(method, method)
    return f"{name}, padded" if padded or method == "hadamard" else name


def resolution(phase_states: int) -> str:
    bits = phase_states.bit_length() - 1
    return counted(bits, "bit") if phase_states == 1 << bits else f"{phase_states} states"


class GeneratePanel(QWidget):
    requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.method = Choice({**METHOD_NAMES, _EVERY: "Every method"})
        self.ranged = Choice({False: "One size", True: "A range of sizes"})
        self.elements = whole_number(1, MAX_ELEMENTS, 86)
        usual = {2**bits: resolution(2**bits) for bits in range(1, 9)}
        self.resolution = Choice({**usual, None: "Another number of states"})
        self.resolution.choose(64)
        self.phase_states = whole_number(2, MAX_PHASE_STATES, 72)
        self.phase_states.setSingleStep(2)
        self.sizes = RangeField((1, MAX_ELEMENTS), 2, 64)
        self.bits = RangeField((1, MAX_BITS), 6, 6)
        self.padded = QCheckBox("Allow more states than elements")
        self.note = label(role="small", wrap=True)
        self.start = button("Generate", self.requested.emit, "primary", symbol="play")
        self._make_network_fields()
        self._lay_out()
        for choice in (self.method, self.ranged, self.resolution):
            choice.currentIndexChanged.connect(self._show_what_applies)
        self._show_what_applies()

    def request(self) -> GenerationRequest:
        """What the fields ask for. A size that a method cannot do raises InputError."""
        sizes = self.sizes.values if self.ranged.value else [self.elements.value()]
        states = [self.resolution.value or self.phase_states.value()]
        if self.ranged.value:
            states = [2**bits for bits in self.bits.values]
        methods = METHODS if self.method.value == _EVERY else [self.method.value]
        check_size(sizes[-1], states[-1])
        if "network" in methods:
            check_network_size(sizes[-1], states[-1])
        padded = self.padded.isChecked()
        return GenerationRequest(
            methods, sizes, states, padded, self._refinement(), self.weights.value
        )

    def use_weights(self, path: Path) -> None:
        self.weights.offer({None: "Shipped", path: path.name})
        self.weights.choose(path)
        self.method.choose("network")

    def _refinement(self) -> Refinement:
        threshold = self.threshold.value() if self.threshold.value() >= 1 else None
        restarts, iterations = self.restarts.value(), self.iterations.value()
        return Refinement(restarts, threshold, iterations, self.seed.value())

    def _make_network_fields(self) -> None:
        self.restarts = whole_number(1, 1000, RESTARTS)
        self.threshold = decimal_number(_PAPERS_THRESHOLD, 100, _PAPERS_THRESHOLD, decimals=2)
        self.threshold.setSpecialValueText("As in the paper")
        self.threshold.setSingleStep(0.01)
        tip = "No further restart once κ is below this. 1 runs every restart."
        self.threshold.setToolTip(wording.tooltip(tip))
        self.iterations = whole_number(0, 1_000_000, ITERATIONS)
        self.iterations.setSingleStep(100)
        self.seed = seed_field()
        self.weights = Choice({None: "Shipped"})
        self.weights.setAccessibleName("Weights")
        self.browse = button(
            "Open…", self._ask_weights, "quiet", tip="Use weights that you trained"
        )

    def _lay_out(self) -> None:
        self._form = form(
            {
                "Method": self.method,
                "For": self.ranged,
                "Elements": self.elements,
                "Resolution": self.resolution,
                "Phase states": self.phase_states,
                "Sizes N": self.sizes,
                "Bits": self.bits,
                "Restarts K": self.restarts,
                "Threshold τ": self.threshold,
                "Iterations": self.iterations,
                "Seed": self.seed,
                "Weights": row((self.weights, 1), self.browse, gap=2),
            }
        )
        self.setLayout(column(self._form, self.padded, self.note, self.start, None))

    def _show_what_applies(self) -> None:
        method, ranged = self.method.value, self.ranged.value
        other_states = not ranged and self.resolution.value is None
        network = method == "network"
        size_rows = [not ranged, not ranged, other_states, ranged, ranged]
        shown = [True, True, *size_rows, *[network] * _NETWORK_ROWS]
        for index, visible in enumerate(shown):
            self._form.setRowVisible(index, visible)
        self.padded.setVisible(method in (*PADDABLE, _EVERY))
        self.note.setText(_ABOUT[method])

    def _ask_weights(self) -> None:
        if path := ask_open(self, "weights", "Open network weights", WEIGHTS_FILTER):
            self.use_weights(path)


class SearchPanel(QWidget):
    requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.sizes, self.bits = RangeField((2, MAX_ELEMENTS), 2, 256), RangeField((1, 8), 4, 6)
        self.budget_s = whole_number(1, 7 * 24 * 3600, round(DEFAULT_SEARCH_S), " s")
        self.budget_s.setSingleStep(30)
        self.seed = seed_field()
        self.from_shipped = QCheckBox("Start from the shipped library")
        self.from_shipped.setChecked(True)
        self.start = button("Search", self.requested.emit, "primary", symbol="play")
        fields = {
            "Sizes N": self.sizes,
            "Bits": self.bits,
            "Time": self.budget_s,
            "Seed": self.seed,
        }
        about = label(_ABOUT_SEARCH, "small", wrap=True)
        self.setLayout(column(form(fields), self.from_shipped, about, self.start, None))

    def plan(self) -> BuildPlan:
        return BuildPlan(
            self.sizes.values,
            [2**bits for bits in self.bits.values],
            budget_s=self.budget_s.value(),
            seed=self.seed.value(),
            from_scratch=not self.from_shipped.isChecked(),
        )

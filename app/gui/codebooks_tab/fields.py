"""What the tab's panels share: fields, and the names of methods and resolutions."""

from PySide6.QtWidgets import QSpinBox, QWidget

from allon.gui.widgets.controls import label, whole_number
from allon.gui.widgets.layout import row
from allon.gui.wording import counted

METHOD_NAMES = {
    "best": "Best",
    "network": "Network",
    "fourier": "Fourier",
    "recursive": "Recursive",
    "hadamard": "Hadamard",
}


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

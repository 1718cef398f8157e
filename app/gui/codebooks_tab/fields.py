"""Fields that more than one panel has."""

from PySide6.QtWidgets import QSpinBox, QWidget

from allon.gui.widgets.controls import label, whole_number
from allon.gui.widgets.layout import row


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

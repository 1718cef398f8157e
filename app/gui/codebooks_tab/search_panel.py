"""The settings for the search that made the shipped library."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from allon.codebooks.build import DEFAULT_SEARCH_S, BuildPlan
from allon.codebooks.limits import MAX_ELEMENTS
from allon.gui.codebooks_tab.fields import RangeField, seed_field
from allon.gui.widgets.controls import button, label, whole_number
from allon.gui.widgets.layout import column, form

_ABOUT = (
    "Searches on every core for codebooks with a lower κ. It carries on from your library and "
    "never replaces an entry by a worse one."
)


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
        about = label(_ABOUT, "small", wrap=True)
        self.setLayout(column(form(fields), self.from_shipped, about, self.start, None))

    def plan(self) -> BuildPlan:
        return BuildPlan(
            self.sizes.values,
            [2**bits for bits in self.bits.values],
            budget_s=self.budget_s.value(),
            seed=self.seed.value(),
            from_scratch=not self.from_shipped.isChecked(),
        )

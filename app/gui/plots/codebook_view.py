"""A codebook at a glance: its figures, its phases and its singular values."""

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.codebooks.codebook import Codebook
from allon.common.arrays import Ints
from allon.figures.description import Series, formatted
from allon.gui.plots.canvas import Heatmap
from allon.gui.plots.plot import Plot
from allon.gui.widgets.cards import Figures
from allon.gui.widgets.layout import column, row


class CodebookView(QWidget):
    def __init__(self, empty: str = "No codebook yet.") -> None:
        super().__init__()
        self.figures = Figures("Condition number κ", "States × elements", "Phase states")
        self.phases = Heatmap("Phase of each element in each state", "Element", "State")
        self.singular = Plot("Singular values", "Index, largest first", "Singular value / √M")
        self.setLayout(column(self.figures, (row((self.phases, 5), (self.singular, 4)), 1)))
        self.clear(empty)

    def show_codebook(self, codebook: Codebook) -> None:
        """Read a large codebook's `singular_values` on another thread first: they are cached."""
        self.show_states(codebook.codes, codebook.phase_states, codebook.condition_number)
        self.singular.show()
        values = codebook.singular_values / np.sqrt(codebook.states)
        index = np.arange(1, len(values) + 1)
        self.singular.show_series(
            [
                Series("Ideal", [1, len(values)], [1, 1], "dashed", "faint"),
                Series(codebook.origin or codebook.method, index, values, "marked", 0),
            ],
            y=(min(0.9, float(values.min())), max(1.1, float(values.max()))),
        )

    def show_states(self, codes: Ints, phase_states: int, kappa: float | None = None) -> None:
        """Any table of codes. A negative code, an element that is off, is left blank."""
        self.figures.show_values(
            formatted(kappa, ".3f"),
            f"{codes.shape[0]} × {codes.shape[1]}",
            f"{phase_states} of {360 / phase_states:.4g}°",
        )
        phases_deg = np.where(codes < 0, np.nan, codes * (360 / phase_states))
        self.phases.show_values(phases_deg, "Phase (°)", "cyclic", (0, 360))
        self.singular.hide()

    def clear(self, text: str) -> None:
        self.figures.clear()
        self.phases.set_empty(True, text)
        self.singular.hide()

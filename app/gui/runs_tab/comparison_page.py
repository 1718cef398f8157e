"""The page that shows runs compared."""

from PySide6.QtWidgets import QTabWidget, QWidget

from allon.figures.colours import VERDICT_TONES
from allon.figures.tables import TableColumn
from allon.gui.runs_tab.comparing import Compared
from allon.gui.views.elements import DifferencePlots, ElementPlots
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.simulation import mark_simulation, mark_unit
from allon.gui.widgets.table import TableView


class ComparisonPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.back_button = button("All runs", symbol="left", shortcut="Alt+Left")
        self.overlay, self.differences, self.table = ElementPlots(), DifferencePlots(), TableView()
        self._about = Line(role="muted")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.overlay, "Overlay")
        self.tabs.addTab(self.differences, "Differences")
        heading = row(self.back_button, label("Compare", "title"), (self._about, 1), gap=14)
        self.setLayout(column(heading, (self.tabs, 1), self.table, gap=8))

    def show_compared(self, compared: Compared) -> None:
        others = list(compared.others.values())
        about = f"Against “{compared.base_name}”, with common gain and phase removed."
        if compared.simulated:
            about += " Includes simulated readings."
        self._about.setText(about)
        mark_simulation(self, compared.simulated)
        mark_unit(self, f"Against {compared.base_name}")
        self.overlay.show_result(compared.base, compared.base_name, compared.others)
        self.differences.show_comparisons(compared.others)
        phases_deg = [each.mean_phase_difference_deg for each in others]
        gains_db = [each.mean_gain_difference_db for each in others]
        self.table.show_columns(
            [
                TableColumn("Run", list(compared.others)),
                TableColumn("Verdict", compared.verdicts, tones=VERDICT_TONES),
                TableColumn("Elements compared", [each.counted.sum() for each in others], ".0f"),
                TableColumn("Mean absolute difference (°)", phases_deg, ".2f"),
                TableColumn("Mean absolute difference (dB)", gains_db, ".2f"),
            ]
        )
        self.table.fit_rows(4)

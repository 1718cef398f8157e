"""The list of stored runs, and the search that narrows it."""

from datetime import date, timedelta

from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QWidget

from allon.figures.colours import VERDICT_TONES, Tone
from allon.figures.description import TableColumn
from allon.gui.look.theme import icon
from allon.gui.widgets.controls import Choice
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.scanner import TAKES_SCANS
from allon.gui.widgets.table import TableView
from allon.record.catalogue import Summary
from allon.record.entries.channel_maps import MAP_MODES

OUTCOME_TONES: dict[str, Tone] = {
    **VERDICT_TONES,
    "no result": "warn",
    "unfinished": "warn",
    "unreadable": "bad",
}
_PERIODS = {None: "Any date", 0: "Today", 6: "Last 7 days", 29: "Last 30 days", 364: "Last year"}


class RunList(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.runs: list[Summary] = []
        self.shown: list[Summary] = []
        self.search = QLineEdit(clearButtonEnabled=True)
        self.search.setProperty(TAKES_SCANS, True)
        self.search.setPlaceholderText("Serial, operator, notes or a date such as 2026-03 (Ctrl+F)")
        self.search.addAction(icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        outcomes = {word: word.capitalize() for word in OUTCOME_TONES}
        self.verdict = Choice({None: "Any verdict"} | outcomes)
        self.period = Choice(_PERIODS)
        self.table = TableView("Reading the runs…")
        self.filters = row((self.search, 1), self.verdict, self.period, gap=8)
        self.setLayout(column(self.filters, (self.table, 1)))
        self.search.textChanged.connect(self._narrow)
        for choice in (self.verdict, self.period):
            choice.setMinimumWidth(136)
            choice.currentIndexChanged.connect(self._narrow)
        QShortcut(QKeySequence.StandardKey.Find, self).activated.connect(self.search.setFocus)

    @property
    def selected(self) -> list[Summary]:
        return [self.shown[index] for index in self.table.selected_rows]

    def show_runs(self, runs: list[Summary]) -> None:
        if runs != self.runs or not runs:  # else the selection would be lost for nothing
            self.runs = runs
            self._narrow()

    def _narrow(self) -> None:
        days, text, verdict = self.period.value, self.search.text(), self.verdict.value
        since = None if days is None else date.today() - timedelta(days)
        self.table.clearSelection()
        self.shown = [each for each in self.runs if each.matches(text, verdict, since)]
        none = "No runs in this folder yet. Each calibration is kept here as it is measured."
        self.table.empty = "No run matches the search." if self.runs else none
        self.table.show_columns(_columns(self.shown))


def _tested(run: Summary) -> str:
    if run.verdict not in VERDICT_TONES or run.mode in MAP_MODES:
        return ""
    tests = run.tested or "nothing"
    return f"{tests} (tuned)" if run.tuned else tests


def _columns(runs: list[Summary]) -> list[TableColumn]:
    gigahertz = [each.frequency_hz and each.frequency_hz / 1e9 for each in runs]
    return [
        TableColumn("Date", [f"{each.created:%Y-%m-%d %H:%M:%S}" for each in runs]),
        TableColumn("Serial", [each.serial for each in runs]),
        TableColumn("Verdict", [each.outcome for each in runs], tones=OUTCOME_TONES),
        TableColumn(
            "Hardware",
            ["simulated" if each.simulated else "" for each in runs],
            tones={"simulated": "warn"},
        ),
        TableColumn("Made in", ["production" if each.in_production else "" for each in runs]),
        TableColumn("Tested by", [_tested(each) for each in runs]),
        TableColumn("Gain (dB)", [each.gain_db for each in runs], ".2f"),
        TableColumn("Dead", [None if each.gain_db is None else each.dead for each in runs], ".0f"),
        TableColumn("Weak", [None if each.gain_db is None else each.weak for each in runs], ".0f"),
        TableColumn("Mode", [each.mode for each in runs]),
        TableColumn("Elements", [each.elements for each in runs], ".0f"),
        TableColumn("Readings", [each.states for each in runs], ".0f"),
        TableColumn("GHz", gigahertz, ".6g"),
        TableColumn("Operator", [each.operator for each in runs]),
        TableColumn("Notes", [" ".join(each.notes.split()) for each in runs]),
    ]

"""What the Result step says in words: the verdict with its reasons, and the run's record."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QWidget

from allon.calibration.result import VERDICT_MEANINGS
from allon.common.remedy import joined
from allon.figures.assessment import amendment_columns, history_columns, solution_columns
from allon.figures.description import TableColumn
from allon.gui import wording
from allon.gui.look.theme import set_look
from allon.gui.remedies import finding_text
from allon.gui.steps.status import run_outcome
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Actions, Banner, ButtonRow
from allon.gui.widgets.controls import Line, label
from allon.gui.widgets.layout import add, column, holder, row, scrolling
from allon.gui.widgets.table import TableView
from allon.record.run import Run

_TALLEST = 96
_UNIT_MEANINGS = {
    "pass": "The unit is accepted.",
    "fail": "Do not accept this unit.",
    None: "The unit is neither accepted nor rejected.",
}
_MOST_ROWS_IN_VIEW = 12


class VerdictPanel(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.word = label(role="figure")
        self.meaning = label(role="heading", wrap=True)
        self.reasons = label(wrap=True)
        self.reasons.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.not_checked, self.remedies = Line(role="muted"), ButtonRow()
        self._text = column(self.meaning, self.reasons, None, gap=2)
        self._area = scrolling(self._text)
        foot = row(self.remedies, (self.not_checked, 1))
        layout = row(self.word, (column(self._area, foot, gap=4), 1), gap=16)
        layout.setContentsMargins(14, 8, 8, 8)
        self.setLayout(layout)

    def show_run(self, run: Run, actions: Actions) -> None:
        assessment = run.assessment
        word, tone = run_outcome(run)
        reasons = run.unit_verdict.reasons if run.in_production else ()
        texts = dict.fromkeys(map(finding_text, (*reasons, *assessment.findings)))
        mark = "• " if len(texts) > 1 else ""
        self.word.setText(word)
        self.meaning.setText(
            _UNIT_MEANINGS[run.unit_result] if run.in_production else _meaning(run)
        )
        self.reasons.setText("\n".join(mark + text for text in texts))
        self.reasons.setVisible(bool(texts))
        self.not_checked.setText(assessment.not_checked_text)
        self.not_checked.setToolTip(
            wording.tooltip(wording.in_window_words(joined(assessment.not_checked.values(), "\n")))
        )
        self.not_checked.setVisible(bool(assessment.not_checked))
        self.remedies.offer(actions)
        for each in (self.word, self):
            set_look(each, "tone", tone)
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        """As tall as the reasons need, up to a limit beyond which they scroll."""
        width = max(200, self.width() - self.word.sizeHint().width() - 50)
        self._area.setFixedHeight(min(self._text.heightForWidth(width) + 1, _TALLEST))


def _meaning(run: Run) -> str:
    verdict, own = run.assessment.verdict, run.assessment.solution_verdict
    if verdict == "fail":
        if own != "fail" and any(test.state == "failed" for test in run.assessment.open_tests):
            return "A test has failed, although the solution itself did not."
        if own != "fail" and any(check.passed is False for check in run.acceptance):
            return "Do not accept this unit."
        return VERDICT_MEANINGS["fail"]
    text, outcome = VERDICT_MEANINGS[verdict], run.target_outcome
    phase_deg, gain_db = run.calibration.typical_sigmas
    if not math.isfinite(phase_deg + gain_db):
        return text
    start = "Target reached: a" if outcome and outcome.reason == "reached" else "A"
    return (
        f"{text} {start} typical element is known to ±{phase_deg:.2f}° and ±{gain_db:.2f} dB (1σ)."
    )


class RecordPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._task, self._banner = Task(self), Banner()
        self.conditions = label(wrap=True)
        self.tables = {title: TableView() for title in ("Tests", "Solutions", "Amendments")}
        self._sections = {
            title: holder(column(label(title, "heading"), table, gap=4))
            for title, table in self.tables.items()
        }
        page = column(self._banner, self.conditions, *self._sections.values())
        add(page, None)
        self.setLayout(column(scrolling(page)))

    def show_run(self, run: Run) -> None:
        self.conditions.setText(_conditions(run))
        self._banner.clear()
        self._show({})

        def tables() -> dict[str, list[TableColumn]]:
            return {
                "Tests": history_columns(run.assessment),
                "Solutions": solution_columns(run),
                "Amendments": amendment_columns(run),
            }

        self._task.start(tables, self._show, self._banner.report)

    def _show(self, tables: dict[str, list[TableColumn]]) -> None:
        for title, table in self.tables.items():
            table.show_columns(tables.get(title, []))
            table.fit_rows(_MOST_ROWS_IN_VIEW)
            self._sections[title].setVisible(table.rows > 0)


def _conditions(run: Run) -> str:
    lines = []
    for bench, count in run.reading_benches:
        power = "" if bench.power_dbm is None else f"{bench.power_dbm:g} dBm and "
        readings = wording.counted(count, "reading")
        lines.append(f"{readings} at {power}a bandwidth of {bench.bandwidth_hz:g} Hz.")
    if run.unit.operator:
        lines.append(f"Operator: {run.unit.operator}")
    if run.unit.notes:
        lines.append(f"Notes: {run.unit.notes}")
    lines += map(wording.in_window_words, run.assessment.not_checked.values())
    return "\n".join(lines)

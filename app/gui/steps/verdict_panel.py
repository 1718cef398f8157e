"""The verdict on a run, with each reason, what has not been checked, and what to do next."""

import math
from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame

from allon.calibration.result import VERDICT_MEANINGS
from allon.common.remedy import joined
from allon.gui import wording
from allon.gui.look.theme import set_look
from allon.gui.remedies import finding_text
from allon.gui.steps.status import run_outcome
from allon.gui.widgets.cards import ButtonRow
from allon.gui.widgets.controls import Line, label
from allon.gui.widgets.layout import column, row, scrolling
from allon.record.run import Run

_TALLEST = 96
_UNIT_MEANINGS = {
    "pass": "The unit is accepted.",
    "fail": "Do not accept this unit.",
    None: "The unit is neither accepted nor rejected.",
}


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

    def show_run(self, run: Run, actions: Mapping[str, Callable[[], object]]) -> None:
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

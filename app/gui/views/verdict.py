"""The verdict on a calibration, with each reason and what to do about it."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame

from allon.calibration.result import VERDICT_MEANINGS, Result
from allon.figures import colours
from allon.gui.look.theme import Tone, set_look
from allon.gui.widgets.controls import label
from allon.gui.widgets.layout import column, row, scrolling

VERDICT_TONES: dict[str, Tone] = dict(colours.VERDICT_TONES)
_TALLEST = 108


class VerdictPanel(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.word = label(role="figure")
        self.meaning = label(role="heading", wrap=True)
        self.reasons = label(wrap=True)
        self.reasons.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._text = column(self.meaning, self.reasons, None, gap=2)
        self._area = scrolling(self._text)
        layout = row(self.word, (self._area, 1), gap=16)
        layout.setContentsMargins(14, 8, 8, 8)
        self.setLayout(layout)

    def show_result(self, result: Result) -> None:
        findings = result.findings
        mark = "• " if len(findings) > 1 else ""
        self.word.setText(result.verdict.title())
        self.meaning.setText(VERDICT_MEANINGS[result.verdict] + _uncertainty(result))
        self.reasons.setText("\n".join(f"{mark}{each.text} {each.advice}" for each in findings))
        self.reasons.setVisible(bool(findings))
        for each in (self.word, self):
            set_look(each, "tone", VERDICT_TONES[result.verdict])
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        """As tall as the reasons need, up to a limit beyond which they scroll."""
        width = max(200, self.width() - self.word.sizeHint().width() - 50)
        self._area.setFixedHeight(min(self._text.heightForWidth(width) + 1, _TALLEST))


def _uncertainty(result: Result) -> str:
    phase_deg, gain_db = result.typical_sigmas
    if result.verdict == "fail" or not math.isfinite(phase_deg + gain_db):
        return ""
    return f" A typical element is known to ±{phase_deg:.1f}° and ±{gain_db:.2f} dB (1σ)."

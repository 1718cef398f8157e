"""The verdict on a calibration, with each reason and what to do about it."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame

from allon.calibration.result import Result
from allon.gui.look.theme import Tone, set_look
from allon.gui.widgets.controls import label
from allon.gui.widgets.layout import column, row, scrolling

VERDICT_TONES: dict[str, Tone] = {
    "pass": "good",
    "warn": "warn",
    "fail": "bad",
    "unverified": "info",
}
_MEANINGS = {
    "pass": "The spare readings agree with the solution.",
    "warn": "Usable, but read this first.",
    "fail": "Do not use this calibration.",
    "unverified": "There were no spare readings to check the solution against.",
}
_GRAVITY = ("fail", "warn", "note")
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
        findings = sorted(result.findings, key=lambda finding: _GRAVITY.index(finding.level))
        mark = "• " if len(findings) > 1 else ""
        self.word.setText(result.verdict.title())
        self.meaning.setText(_MEANINGS[result.verdict] + _uncertainty(result))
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
    phase_deg = np.median(result.phase_sigma_deg[result.healthy])
    gain_db = np.median(result.gain_sigma_db[result.healthy])
    if result.verdict == "fail" or not np.isfinite(phase_deg + gain_db):
        return ""
    return f" A typical element is known to ±{phase_deg:.1f}° and ±{gain_db:.2f} dB (1σ)."

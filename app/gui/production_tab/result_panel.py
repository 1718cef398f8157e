"""One unit's pass or fail, large enough to read from the chamber's door."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from allon.gui.look.theme import Tone, set_look
from allon.gui.widgets.cards import ButtonRow
from allon.gui.widgets.controls import Line, label
from allon.gui.widgets.layout import column, row, scrolling


class Outcome(NamedTuple):
    word: str
    tone: Tone
    unit: str = ""
    reasons: str = ""
    actions: Mapping[str, Callable[[], object]] = {}


class ResultPanel(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.word, self.unit = label(role="verdict"), Line(role="title")
        self.reasons, self.buttons = label(wrap=True), ButtonRow()
        self.reasons.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        for each in (self.word, self.unit, self.reasons):
            each.setAlignment(Qt.AlignmentFlag.AlignCenter)
        words = column(None, self.word, self.unit, self.reasons, None, gap=6)
        self.setLayout(column((scrolling(words), 1), row(None, self.buttons, None), margin=14))

    def say(self, outcome: Outcome) -> None:
        self.word.setText(outcome.word)
        self.unit.setText(outcome.unit)
        self.reasons.setText(outcome.reasons)
        self.unit.setVisible(bool(outcome.unit))
        self.buttons.offer(outcome.actions)
        for widget in (self.word, self):
            set_look(widget, "tone", outcome.tone)

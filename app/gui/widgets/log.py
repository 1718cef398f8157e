"""The log at the foot of the window."""

import time

from PySide6.QtCore import QEvent, QSize
from PySide6.QtGui import QColor, QResizeEvent, QSyntaxHighlighter, QTextDocument
from PySide6.QtWidgets import QPlainTextEdit

from allon.gui.look.theme import colours

_PROBLEM = "Problem: "
_CLOCK = "%H:%M:%S  "


class _Problems(QSyntaxHighlighter):
    def __init__(self, document: QTextDocument) -> None:
        super().__init__(document)

    def highlightBlock(self, text: str) -> None:
        if text[len(time.strftime(_CLOCK)) :].startswith(_PROBLEM):
            self.setFormat(0, len(text), QColor(colours().bad))


class Log(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=5000)
        self.setObjectName("log")
        self.setAccessibleName("Log")
        self.setMinimumHeight(40)
        self._problems = _Problems(self.document())

    def write(self, text: str, problem: bool = False) -> None:
        for line in text.splitlines() if problem else [text]:
            self.appendPlainText(time.strftime(_CLOCK) + (_PROBLEM + line if problem else line))

    def sizeHint(self) -> QSize:
        return QSize(600, 58)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_problems"):
            self._problems.rehighlight()
        return super().event(event)

"""A barcode scanner types wherever the focus is, and then presses Enter.

So the focus must be only where somebody put it. When a control goes out of use, Qt passes its focus
to the next one. Here it goes to the window instead, which collects what is typed there.
"""

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget


class StrayKeys(QObject):
    scanned = Signal(str)
    """A line that was typed while no field had the focus."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window, self._typed = window, ""
        window.installEventFilter(self)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._follow_focus)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self._typed += event.text() if event.text().isprintable() else ""
            elif line := self._typed.strip():
                self._typed = ""
                self.scanned.emit(line)
        return False

    def _follow_focus(self, old: QWidget | None, new: QWidget | None) -> None:
        self._typed = ""
        if new is not None and new.window() is self._window and new is not self._window:
            was_passed_on = old is not None and old.window() is self._window and not _in_use(old)
            if was_passed_on or not _in_use(new):
                self._window.setFocus()


def leave_page(pages: QWidget) -> None:
    """Call before a stack of pages is turned: Qt would focus the new page's first control."""
    if pages.isAncestorOf(pages.window().focusWidget() or pages.window()):
        pages.window().setFocus()


def _in_use(widget: QWidget) -> bool:
    return widget.isVisible() and widget.isEnabled()

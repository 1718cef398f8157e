"""A barcode scanner types wherever the focus is, and then presses Enter.

So the focus must be only where somebody put it. When a control goes out of use, Qt passes its focus
to the next one. Here it goes to the window instead, which collects what is typed there.
"""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from allon.gui.look.theme import set_look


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


class SerialField(QLineEdit):
    """It keeps the keyboard's focus where it can, and says so when it has lost it.

    A scan that went elsewhere would leave the last unit's PASS in view for an untested one.
    """

    def __init__(self) -> None:
        super().__init__(maxLength=200)
        self.setProperty("role", "large")
        self.setAccessibleName("Serial")
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._follow_focus)
        self._follow_focus(None, None)

    def _follow_focus(self, _: QWidget | None, focused: QWidget | None) -> None:
        has_focus = focused is self
        self.setPlaceholderText(
            "Scan the serial number" if has_focus else "Not ready: click here before you scan"
        )
        set_look(self, "unfocused", "" if has_focus else "yes")
        if focused is None or isinstance(focused, QLineEdit) or not self.isVisible():
            return
        is_click = QApplication.mouseButtons() != Qt.MouseButton.NoButton
        if is_click and focused.window() is self.window():
            QTimer.singleShot(0, self, self._take_focus)

    def _take_focus(self) -> None:
        if self.isVisible():
            self.setFocus()

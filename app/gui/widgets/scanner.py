"""A barcode scanner types wherever the focus is, and then presses Enter.

So the focus must be only where somebody put it. When a control goes out of use, Qt passes its focus
to the next one. Here it goes to the window instead, which collects what is typed there.
"""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QApplication, QLineEdit, QWidget

from allon.gui.look.theme import set_look

TAKES_SCANS = "takes_scans"
"""A property of the fields that are meant for a scanned number."""
_LONGEST_GAP_MS = 50
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_MODIFIERS = (Qt.Key.Key_Shift, Qt.Key.Key_CapsLock, Qt.Key.Key_AltGr)


class StrayKeys(QObject):
    """Catches the scans that go to the window, or to a control that is not meant for them.

    In a control, a scan is known by its speed. Each character is held back for a moment, and is
    passed on unless more of them and Enter follow faster than anybody types.
    """

    scanned = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.guards_fields = False
        """Whether scans are kept out of every control, and not only out of lists."""
        self._window, self._typed = window, ""
        self._control: QWidget | None = None
        self._held: list[QKeyEvent] = []
        self._held_at_ms, self._is_passing_on = 0, False
        self._timer = QTimer(self, singleShot=True, interval=_LONGEST_GAP_MS)
        self._timer.timeout.connect(self._pass_on)
        window.installEventFilter(self)
        on_focus_change(self._follow_focus)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress):
            return False
        if watched is self._window:
            self._collect(event)
            return False
        is_guarded = self.guards_fields or isinstance(watched, QAbstractItemView)
        if watched is self._control and is_guarded and not self._is_passing_on:
            return self._hold(event)
        return False

    def _collect(self, event: QKeyEvent) -> None:
        if event.key() not in _ENTER:
            self._typed += event.text() if event.text().isprintable() else ""
        elif line := self._typed.strip():
            self._typed = ""
            self.scanned.emit(line)

    def _hold(self, event: QKeyEvent) -> bool:
        """Whether the key is kept from the control."""
        if self._held and event.timestamp() - self._held_at_ms > _LONGEST_GAP_MS:
            self._pass_on()  # typed by hand while the window was busy
        if event.key() in _ENTER and len(self._held) > 1:
            line, self._held = "".join(key.text() for key in self._held), []
            self.scanned.emit(line.strip())
            return True
        text = event.text() if self._held else event.text().strip()
        if text and text.isprintable() and not event.isAutoRepeat():
            self._held.append(QKeyEvent(event.type(), event.key(), event.modifiers(), text))
            self._held_at_ms = event.timestamp()
            self._timer.start()
            return True
        if event.key() not in _MODIFIERS:
            self._pass_on()
        return False

    def _pass_on(self) -> None:
        held, self._held, self._is_passing_on = self._held, [], True
        for key in held:
            if self._control is not None:
                QApplication.sendEvent(self._control, key)
        self._is_passing_on = False

    def _follow_focus(self, old: QWidget | None, new: QWidget | None) -> None:
        self._pass_on()
        self._typed, self._control = "", None
        if new is not None and new.window() is self._window and new is not self._window:
            was_passed_on = old is not None and old.window() is self._window and not _in_use(old)
            if was_passed_on or not _in_use(new):
                self._window.setFocus()
            elif not new.property(TAKES_SCANS):
                self._control = new
                new.installEventFilter(self)


def on_focus_change(follow: Callable[[QWidget | None, QWidget | None], None]) -> None:
    """`follow` gets the widget that has lost the focus, and the one that has it now."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    application.focusChanged.connect(follow)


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
        self.setProperty(TAKES_SCANS, True)
        on_focus_change(self._follow_focus)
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

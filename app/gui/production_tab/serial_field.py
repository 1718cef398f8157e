"""The field into which a barcode scanner types."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from allon.gui.look.theme import set_look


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

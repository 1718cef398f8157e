"""A main window whose Stop still works while a dialog or a menu is open.

Qt's modal dialogs take all input from their window, Stop included. So no dialog is modal here:
the window disables its own pages instead, and leaves Stop alone.
"""

from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QMessageBox, QWidget


class StoppableWindow(QMainWindow):
    stop_wanted = Signal()
    """Esc was pressed in a dialog, a menu or a drop-down list."""
    blocked = Signal(bool)
    """Whether a dialog is open, so that everything but Stop must be disabled."""

    def __init__(self) -> None:
        super().__init__()
        self.dialogs: list[QDialog] = []
        """Those that are open, with the one that awaits an answer last."""
        self._focus: list[QWidget | None] = []

    @property
    def needs_stop(self) -> bool:
        """Whether there is anything that Stop could act on."""
        return True

    def show_dialog(self, dialog: QDialog) -> None:
        """Open `dialog` and return at once. Only it and Stop take input until it is finished."""
        dialog.setParent(self, dialog.windowFlags())
        dialog.setWindowModality(Qt.WindowModality.NonModal)
        dialog.finished.connect(lambda: self._forget(dialog))
        self.stop_on_escape(dialog)
        self._focus.append(QApplication.focusWidget())
        self.dialogs.append(dialog)
        self._enable_last()
        dialog.show()
        dialog.activateWindow()

    def run_dialog(self, dialog: QDialog) -> None:
        """Open `dialog` and return when it is finished."""
        loop = QEventLoop()
        self.show_dialog(dialog)
        dialog.finished.connect(loop.quit)
        loop.exec()

    def reject_dialogs(self) -> None:
        for dialog in self.dialogs[::-1]:
            dialog.reject()

    def stop_on_escape(self, popup: QWidget) -> None:
        """Esc closes `popup` as usual, and is also taken as Stop."""
        popup.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            if event.type() == QEvent.Type.ShortcutOverride:
                event.accept()  # else the window's own shortcut would take the key from a dialog
                self.stop_wanted.emit()
            elif event.type() == QEvent.Type.KeyPress and watched in self.dialogs:
                self.reject_dialogs()
                return True
        return False

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.WindowBlocked:
            self._add_stop(QApplication.activeModalWidget())
        return super().event(event)

    def _add_stop(self, box: QWidget | None) -> None:
        """Qt's file dialog opens modal boxes of its own, as for a folder that does not exist."""
        if isinstance(box, QMessageBox) and self.needs_stop:
            stop = box.addButton("Stop the bench", QMessageBox.ButtonRole.RejectRole)
            stop.setProperty("role", "danger")
            stop.clicked.connect(self.stop_wanted)
            self.stop_on_escape(box)

    def _forget(self, dialog: QDialog) -> None:
        if dialog in self.dialogs:
            focus = self._focus.pop(self.dialogs.index(dialog))
            self.dialogs.remove(dialog)
            self._enable_last()
            if focus in self.findChildren(QWidget) and focus is not None:
                focus.setFocus()

    def _enable_last(self) -> None:
        for dialog in self.dialogs:
            dialog.setEnabled(dialog is self.dialogs[-1])
        self.blocked.emit(bool(self.dialogs))


def window_of(widget: QWidget | None) -> StoppableWindow | None:
    """The main window to which a widget or a dialog belongs."""
    while widget is not None and not isinstance(widget, StoppableWindow):
        widget = widget.parentWidget()
    return widget

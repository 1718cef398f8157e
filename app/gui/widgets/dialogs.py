"""Questions and file dialogs, and a main window whose Stop still works while one is open.

Qt's modal dialogs take all input from their window, Stop included. So no dialog is modal here:
the window disables its own pages instead, and leaves Stop alone.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QFileDialog,
    QHeaderView,
    QLineEdit,
    QMainWindow,
    QMessageBox,
    QSplitter,
    QToolButton,
    QTreeView,
    QWidget,
)

from allon.gui.look.theme import icon
from allon.gui.preferences import recall, remember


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


def ask_open(parent: QWidget, purpose: str, title: str, filters: str) -> Path | None:
    """`purpose` names the remembered folder. Filters read "Tables (*.csv *.tsv);;NumPy (*.npy)"."""
    dialog = QFileDialog(parent, title, str(_folder(purpose)), filters + ";;All files (*)")
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    return _noted(purpose, _choose_file(dialog)[0])


def ask_save(parent: QWidget, purpose: str, title: str, filters: str, name: str) -> Path | None:
    """A name that ends in none of the filters' suffixes gets the chosen filter's."""
    offered = _folder(purpose) / re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name)
    dialog = QFileDialog(parent, title, str(offered), filters)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    answer, chosen = _choose_file(dialog)
    if (path := _noted(purpose, answer)) is None:
        return None
    if path.suffix.lower() not in _suffixes(filters):
        path = path.with_name(path.name + _suffixes(chosen or filters)[0])
    if path.exists() and not confirm(parent, f"{path.name} exists already.", "Replace it"):
        return None
    return path


def ask_folder(parent: QWidget, purpose: str, title: str) -> Path | None:
    dialog = QFileDialog(parent, title, str(_folder(purpose)))
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    return _noted(purpose, _choose_file(dialog)[0])


def ask(parent: QWidget, question: str, answers: Sequence[str]) -> str | None:
    """The answer that was clicked, or None for Cancel.

    Enter cancels, so that the Enter of a barcode scanner never agrees to anything.
    """
    box = message_box(parent, QMessageBox.Icon.Question, question)
    buttons = {each: box.addButton(each, QMessageBox.ButtonRole.AcceptRole) for each in answers}
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    _run(box)
    return next((answer for answer, each in buttons.items() if each is box.clickedButton()), None)


def confirm(parent: QWidget, question: str, action: str) -> bool:
    return ask(parent, question, [action]) is not None


def tell(parent: QWidget, message: str, *, alarm: bool = False) -> None:
    kind = QMessageBox.Icon.Critical if alarm else QMessageBox.Icon.NoIcon
    _run(message_box(parent, kind, message))


def show_dialog(dialog: QDialog) -> None:
    """Open a dialog without waiting for it, and delete it when it is finished."""
    dialog.finished.connect(dialog.deleteLater)
    if (window := window_of(dialog)) is None:
        dialog.open()
    else:
        window.show_dialog(dialog)


def reveal(path: Path) -> None:
    """Open a file or folder in the program that the desktop has for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


def message_box(parent: QWidget | None, kind: QMessageBox.Icon, text: str) -> QMessageBox:
    box = QMessageBox(kind, "allon", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


def _run(dialog: QDialog) -> None:
    if (window := window_of(dialog)) is None:
        dialog.exec()
    else:
        window.run_dialog(dialog)
    dialog.deleteLater()


def _choose_file(dialog: QFileDialog) -> tuple[str, str]:
    """The chosen name and filter; the name is "" after Cancel.

    The system's own file dialog is always modal, so it serves only while there is nothing to stop.
    """
    if (window := window_of(dialog)) is not None and window.needs_stop:
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        _tidy(dialog)
        window.run_dialog(dialog)
    else:
        dialog.exec()
    dialog.deleteLater()
    names = dialog.selectedFiles() if dialog.result() == QDialog.DialogCode.Accepted else []
    return names[0] if names else "", dialog.selectedNameFilter()


def _tidy(dialog: QFileDialog) -> None:
    """Make Qt's own file dialog legible in both looks, and let it take a typed path."""
    dialog.resize(820, 460)
    for name, symbol in (("back", "left"), ("forward", "right"), ("toParent", "up")):
        if arrow := dialog.findChild(QToolButton, f"{name}Button"):
            arrow.setIcon(icon(symbol))
    if splitter := dialog.findChild(QSplitter):
        splitter.setSizes([140, 660])
    files, typed = dialog.findChild(QTreeView), dialog.findChild(QLineEdit, "fileNameEdit")
    if files and typed:
        files.header().setStretchLastSection(False)
        files.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        files.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        # Qt selects each folder of a path as it is typed, and Enter would then open that folder.
        typed.textEdited.connect(files.clearSelection)


def _suffixes(filters: str) -> list[str]:
    return re.findall(r"\*(\.\w+)", filters)


def _folder(purpose: str) -> Path:
    known = (recall(f"folders/{purpose}"), recall("folders/last"))
    return next((Path(folder) for folder in known if folder and Path(folder).is_dir()), Path.home())


def _noted(purpose: str, name: str) -> Path | None:
    if not name:
        return None
    for key in (purpose, "last"):
        remember(f"folders/{key}", str(Path(name).parent))
    return Path(name)

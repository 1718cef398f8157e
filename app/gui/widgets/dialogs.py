"""File dialogs that reopen where they were last used, and plain questions."""

import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QDialog, QFileDialog, QMessageBox, QWidget

from allon.gui.preferences import recall, remember
from allon.gui.widgets.stoppable import window_of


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
        dialog.resize(760, 460)
        window.run_dialog(dialog)
    else:
        dialog.exec()
    dialog.deleteLater()
    names = dialog.selectedFiles() if dialog.result() == QDialog.DialogCode.Accepted else []
    return names[0] if names else "", dialog.selectedNameFilter()


def _suffixes(filters: str) -> list[str]:
    return re.findall(r"\*(\.\w+)", filters)


def _folder(purpose: str) -> Path:
    known = (recall(f"folders/{purpose}"), recall("folders/last"))
    return next((Path(each) for each in known if each and Path(each).is_dir()), Path.home())


def _noted(purpose: str, name: str) -> Path | None:
    if not name:
        return None
    for key in (purpose, "last"):
        remember(f"folders/{key}", str(Path(name).parent))
    return Path(name)

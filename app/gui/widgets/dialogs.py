"""File dialogs that reopen where they were last used, and plain questions."""

import re
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from allon.gui.preferences import recall, remember


def ask_open(parent: QWidget, purpose: str, title: str, filters: str) -> Path | None:
    """`purpose` names the remembered folder. Filters read "Tables (*.csv *.tsv);;NumPy (*.npy)"."""
    filters += ";;All files (*)"
    name, _ = QFileDialog.getOpenFileName(parent, title, str(_folder(purpose)), filters)
    return _noted(purpose, name)


def ask_save(parent: QWidget, purpose: str, title: str, filters: str, name: str) -> Path | None:
    """A name that ends in none of the filters' suffixes gets the chosen filter's."""
    offered = _folder(purpose) / re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name)
    answer, chosen = QFileDialog.getSaveFileName(parent, title, str(offered), filters)
    path = _noted(purpose, answer)
    if path is None or path.suffix.lower() in _suffixes(filters):
        return path
    path = path.with_name(path.name + _suffixes(chosen or filters)[0])
    if path.exists() and not confirm(parent, f"{path.name} exists already.", "Replace it"):
        return None
    return path


def ask_folder(parent: QWidget, purpose: str, title: str) -> Path | None:
    return _noted(purpose, QFileDialog.getExistingDirectory(parent, title, str(_folder(purpose))))


def confirm(parent: QWidget, question: str, action: str) -> bool:
    box = _box(parent, QMessageBox.Icon.Question, question)
    agree = box.addButton(action, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    box.deleteLater()
    return box.clickedButton() is agree


def tell(parent: QWidget, message: str, *, alarm: bool = False) -> None:
    box = _box(parent, QMessageBox.Icon.Critical if alarm else QMessageBox.Icon.NoIcon, message)
    box.exec()
    box.deleteLater()


def reveal(path: Path) -> None:
    """Open a file or folder in the program that the desktop has for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


def _box(parent: QWidget, kind: QMessageBox.Icon, text: str) -> QMessageBox:
    box = QMessageBox(kind, "allon", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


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

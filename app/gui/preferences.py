"""What the window remembers from one day to the next. None of it affects a result."""

from PySide6.QtCore import QSettings

from allon.common.storage import settings_folder


def recall(key: str, default: str = "") -> str:
    value = _store().value(key, default)
    return value if isinstance(value, str) else default


def remember(key: str, value: str) -> None:
    _store().setValue(key, value)


def _store() -> QSettings:
    return QSettings(str(settings_folder() / "window.ini"), QSettings.Format.IniFormat)

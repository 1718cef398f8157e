"""Which pages show simulated readings: a picture saved from one has to say so itself."""

from PySide6.QtWidgets import QWidget

_PROPERTY = "simulated"


def mark_simulation(page: QWidget, simulated: bool) -> None:
    page.setProperty(_PROPERTY, simulated)


def shows_simulation(widget: QWidget | None) -> bool:
    while widget is not None and not widget.property(_PROPERTY):
        widget = widget.parentWidget()
    return widget is not None

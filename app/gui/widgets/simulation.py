"""Whose readings a page shows, and whether they are simulated: a saved plot has to say both."""

from PySide6.QtWidgets import QWidget

_PROPERTY = "simulated"
_UNIT = "unit_name"


def mark_simulation(page: QWidget, simulated: bool) -> None:
    page.setProperty(_PROPERTY, simulated)


def shows_simulation(widget: QWidget | None) -> bool:
    while widget is not None and not widget.property(_PROPERTY):
        widget = widget.parentWidget()
    return widget is not None


def mark_unit(page: QWidget, name: str) -> None:
    """Name the unit or units whose readings the plots on this page show."""
    page.setProperty(_UNIT, name)


def unit_shown(widget: QWidget | None) -> str:
    """The name that `mark_unit` gave to the widget's page, or "" if there is none."""
    while widget is not None and not widget.property(_UNIT):
        widget = widget.parentWidget()
    return "" if widget is None else str(widget.property(_UNIT))

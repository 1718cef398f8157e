"""Whose readings a page shows, and whether they are simulated: a saved plot has to say both."""

from PySide6.QtWidgets import QWidget

_SIMULATED, _UNIT, _CONDITIONS, _CAPTION = "simulated", "unit_name", "conditions", "plot_caption"


def mark_simulation(page: QWidget, simulated: bool) -> None:
    page.setProperty(_SIMULATED, "SIMULATED" if simulated else "")


def mark_unit(page: QWidget, name: str) -> None:
    """Name the unit or units whose readings the plots on this page show."""
    page.setProperty(_UNIT, name)


def mark_conditions(page: QWidget, *lines: str) -> None:
    """Name the frequency and the correction of this page's plots, and then any overlays."""
    page.setProperty(_CONDITIONS, "\n".join(lines))


def mark_caption(page: QWidget, caption: str) -> None:
    page.setProperty(_CAPTION, caption)


def picture_foot(plot: QWidget) -> str:
    """The lines below a saved plot."""
    unit = " ".join(_mark(plot, _UNIT).split())
    whose = " · ".join(filter(None, (_mark(plot, _SIMULATED), unit, _mark(plot, _CONDITIONS))))
    return f"{whose}\n{_mark(plot, _CAPTION)}".strip()


def picture_name(plot: QWidget, title: str) -> str:
    """A name to offer for the file. The dialog replaces what a file's name may not hold."""
    return " ".join(f"{_mark(plot, _UNIT)[:60]} {title}".split())


def _mark(widget: QWidget | None, name: str) -> str:
    """That of the nearest page around the widget that has one."""
    while widget is not None and not widget.property(name):
        widget = widget.parentWidget()
    return "" if widget is None else str(widget.property(name))

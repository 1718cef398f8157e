"""Laying out pages: rows, columns and forms in one call each, and pages that are built late."""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QBoxLayout, QFormLayout, QLayout, QScrollArea, QWidget

from allon.gui.widgets.controls import label

GAP = 10
Part = QWidget | QLayout | None
"""None is a stretch."""
Item = Part | tuple[Part, int]
"""A part, or a part with its share of the spare room."""
W = TypeVar("W", bound=QWidget)


def row(*items: Item, gap: int = GAP, margin: int = 0) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, items, gap, margin)


def column(*items: Item, gap: int = GAP, margin: int = 0) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, items, gap, margin)


def form(fields: Mapping[str, QWidget | QLayout]) -> QFormLayout:
    made = QFormLayout(horizontalSpacing=GAP, verticalSpacing=6)
    made.setContentsMargins(0, 0, 0, 0)
    made.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in fields.items():
        caption = label(name, "muted")
        caption.setMinimumHeight(28)
        made.addRow(caption, field)
        if isinstance(field, QWidget):
            field.setAccessibleName(name)
    return made


def holder(layout: QLayout) -> QWidget:
    """A layout as a widget, to hide or disable it as one."""
    made = QWidget()
    made.setLayout(layout)
    return made


def scrolling(layout: QLayout, width: int | None = None) -> QScrollArea:
    """A column that scrolls when the window is too low for it."""
    inside = holder(layout)
    inside.setObjectName("inside")
    area = QScrollArea(widgetResizable=True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(inside)
    if width:
        area.setFixedWidth(width)
    return area


def add(box: QBoxLayout, *items: Item) -> None:
    for item in items:
        part, share = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            box.addStretch(share or 1)
        elif isinstance(part, QWidget):
            box.addWidget(part, share)
        else:
            box.addLayout(part, share)


def _box(
    direction: QBoxLayout.Direction, items: tuple[Item, ...], gap: int, margin: int
) -> QBoxLayout:
    box = QBoxLayout(direction)
    box.setSpacing(gap)
    box.setContentsMargins(margin, margin, margin, margin)
    add(box, *items)
    return box


class Lazy(QWidget, Generic[W]):
    def __init__(self, build: Callable[[], W]) -> None:
        super().__init__()
        self.built: W | None = None
        self._build = build
        self._pending: Callable[[W], object] | None = None
        self._box = column()
        self.setLayout(self._box)

    @property
    def page(self) -> W:
        if self.built is None:
            self.built = self._build()
            add(self._box, self.built)
            self.built.show()  # at once: a layout would wait for the next event
        return self.built

    def when_shown(self, draw: Callable[[W], object]) -> None:
        """Draw now if the page is in view, else when it next is. A later call replaces this one."""
        self._pending = draw
        if self.isVisible():
            self._catch_up()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._catch_up()

    def _catch_up(self) -> None:
        page, draw, self._pending = self.page, self._pending, None
        if draw is not None:
            draw(page)

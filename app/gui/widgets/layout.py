"""Rows, columns and forms in one call each."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QFormLayout, QLayout, QScrollArea, QWidget

from allon.gui.widgets.controls import label

GAP = 10
Part = QWidget | QLayout | None
"""None is a stretch."""
Item = Part | tuple[Part, int]
"""A part, or a part with its share of the spare room."""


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

"""Pages that are built when first needed, so that the window opens quickly."""

from collections.abc import Callable
from typing import Generic, TypeVar

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from allon.gui.widgets.layout import add, column

W = TypeVar("W", bound=QWidget)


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

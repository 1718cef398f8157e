"""What all steps share."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QWidget

from allon.gui import wording
from allon.gui.control import Activity
from allon.gui.desk import Desk
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.layout import Item, add, column

SIDE_WIDTH = 310


class Step(QWidget):
    """A page below the step's title. `refresh` follows every change of the desk while in view."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk, self.control = desk, desk.control
        self.banner = Banner()
        self._body = column(self.banner)
        self.setLayout(self._body)

    def fill(self, *items: Item) -> None:
        add(self._body, *items)

    def refresh(self) -> None:
        raise NotImplementedError

    def show_setback(
        self, activity: Activity, heading: str, actions: Mapping[str, Callable[[], object]]
    ) -> bool:
        """Whether this step's work ended in a fault, which the banner then shows."""
        setback = self.desk.setback
        if setback is None or setback.activity != activity or setback.stopped:
            return False
        self.banner.say("bad", heading, wording.fault(setback.error), actions, urge=True)
        return True

    def shutdown(self) -> None:
        """End any background work, as the window closes."""

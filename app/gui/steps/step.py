"""What all steps share."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QWidget

from allon.gui import wording
from allon.gui.advice import in_window_words
from allon.gui.app_state import AppState, run_name
from allon.gui.control import Activity
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.dialogs import confirm
from allon.gui.widgets.layout import Item, add, column

SIDE_WIDTH = 310


class Step(QWidget):
    """A page below the step's title. While in view, `refresh` follows the app state."""

    def __init__(self, app: AppState) -> None:
        super().__init__()
        self.app, self.control = app, app.control
        self.banner = Banner()
        self._body = column(self.banner)
        self.setLayout(self._body)

    def fill(self, *items: Item) -> None:
        add(self._body, *items)

    def put_on_top(self, panel: QWidget) -> None:
        """Above the banner, so that a button of the banner never appears in the panel's place."""
        self._body.insertWidget(0, panel)

    def may_go_on(self) -> bool:
        """Whether the operator may leave for a later step. It may ask a question first."""
        return True

    def refresh(self) -> None:
        raise NotImplementedError

    def show_failure(
        self, activity: Activity, heading: str, actions: Mapping[str, Callable[[], object]]
    ) -> bool:
        """Whether this step's work ended in a fault, which the banner then shows."""
        failure = self.app.failure
        if failure is None or failure.activity != activity or failure.stopped:
            return False
        self.banner.say(
            "bad", heading, in_window_words(wording.fault(failure.error)), actions, emphasise=True
        )
        return True

    def show_failed_verdict(self) -> bool:
        """Whether the current calibration failed, which the banner then says."""
        if self.app.result is None or self.app.result.verdict != "fail":
            return False
        failed = "This calibration failed. Do not use its codes."
        self.banner.say("bad", failed, "The Result step says why, and what to do next.")
        return True

    def unit_is_mounted(self) -> bool:
        """Asks, of a stored run: another unit's readings would go into its record and verdict."""
        if (run := self.app.run) is None:
            return False
        if run.folder == self.app.mounted or run.header.profile is not None:  # a demo has its own
            return True
        question = (
            f"Is the unit of the run {run_name(run)} in the chamber?\n\n"
            "What is measured now is added to that run, and counts towards its verdict."
        )
        return confirm(self, question, "It is: measure")

    def shutdown(self) -> None:
        """End any background work, as the window closes."""

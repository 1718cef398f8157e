"""What all steps share."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtWidgets import QWidget

from allon.bench.shaping import Shaping
from allon.calibration.solution import Finding
from allon.gui import run_work
from allon.gui.app_state import AppState, run_name
from allon.gui.control import Activity
from allon.gui.remedies import remedies, repeat_remedy
from allon.gui.widgets.cards import Actions, Banner
from allon.gui.widgets.dialogs import confirm
from allon.gui.widgets.layout import Item, add, column
from allon.gui.wording import in_window_words
from allon.procedures.jobs.job import Job

SIDE_WIDTH = 324
_LONGEST_HEADING = 90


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

    def show_failure(self, activity: Activity, heading: str, actions: Actions) -> bool:
        """Whether this step's work ended in a fault, which the banner then shows."""
        failure = self.app.failure
        if failure is None or failure.activity != activity or failure.stopped:
            return False
        self.banner.report(failure.error, heading, actions)
        return True

    def show_findings(self, findings: Sequence[Finding]) -> bool:
        """Whether any warns or fails. The banner then shows the first, with its remedies."""
        if not (serious := [each for each in findings if each.level != "note"]):
            return False
        first, *others = serious
        more = f" The Result step lists {len(others)} more." if others else ""
        heading, detail = in_window_words(first.text), in_window_words(first.advice) + more
        if len(heading) > _LONGEST_HEADING:
            heading, detail = "", f"{heading} {detail}"
        self.banner.say(
            "bad" if first.level == "fail" else "warn",
            heading,
            detail,
            {} if self.control.busy else remedies(self.app, [first], most=2),
        )
        return True

    def show_unusable_codes(self) -> bool:
        """Whether the current correction gives no codes or failed ones. The banner says which."""
        codes = self.app.codes
        if codes.error is not None:
            self.banner.report(codes.error, "This correction gives no codes")
        elif codes.standing is not None and codes.standing.state == "failed":
            reason = in_window_words(codes.standing.findings[0].text)
            show: Actions = {"Show the reasons": partial(self.app.step_wanted.emit, "Result")}
            heading = "These codes have failed. Do not use them."
            solved = self.app.run is not None and self.app.run.assessment.solution_verdict != "fail"
            # New codes, as after tuning, inherit the failure of those that they replace.
            if solved and not codes.standing.tested and (repeat := repeat_remedy(self.app)):
                heading = "Do not use these codes until the failed test is repeated and passes."
                show = {**repeat, **show}
            self.banner.say("bad", heading, reason, show)
        else:
            return False
        return True

    def show_untested(self, heading: str, test: str, earlier: Shaping | None) -> None:
        """These codes have not had this test. `earlier` is the correction that had it last."""
        if earlier is None or self.app.codes.computing:
            self.banner.clear()
            return
        same = earlier.same_as(self.app.shaping)
        what = "its earlier codes" if same else f"“{earlier.description}”"
        self.banner.say("info", heading, f"The last {test} was of {what}.")

    def saving_action(self) -> Actions:
        """A banner's button that saves the bench, if it has changes."""
        return {"Save the bench": self.app.bench_save_wanted.emit} if self.app.bench_unsaved else {}

    def continue_run(self, job: Job) -> None:
        if self.unit_is_mounted():
            run_work.continue_run(self.app, job)

    def resume_run(self) -> None:
        if self.unit_is_mounted() and self.app.run is not None:
            run_work.resume_run(self.app, self.app.run)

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

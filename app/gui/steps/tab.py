"""The Calibrate tab: a sidebar of steps, each unlocked by those before it."""

import importlib
from functools import partial
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from allon.common.units import frequency_text
from allon.gui import wording
from allon.gui.app_state import AppState, StepName, run_name
from allon.gui.steps.status import step_statuses
from allon.gui.steps.step import Step
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.lazy import Lazy
from allon.gui.widgets.scanner import leave_page
from allon.gui.widgets.sidebar import Sidebar
from allon.gui.widgets.simulation import mark_simulation, mark_unit
from allon.record.entries.beam_tests import Outcome

_STEPS: dict[StepName, tuple[str, str]] = {
    "Bench": ("bench.BenchStep", "Describe it and connect. Check a new one with First contact."),
    "Codebook": ("codebook.CodebookStep", "Choose the accuracy, or the number of states."),
    "Align": ("align.AlignStep", "Point the array at the probe, and check that there is a signal."),
    "Measure": ("measure.MeasureStep", "Every reading is saved as it is taken."),
    "Result": ("result.ResultStep", ""),
    "Correction": ("correction.CorrectionStep", "Choose what the codes correct."),
    "Verify": ("verify.VerifyStep", "Test the codes with the array at rest."),
    "Beam scan": ("scan.ScanStep", "Steer the beam, and turn the array to measure it."),
    "Export": ("export.ExportStep", "Save the tables and the report."),
}
"""Each step's class, imported when the step is first shown, and the sentence beside its title."""
_OF_A_RUN = ("Correction", "Verify", "Beam scan", "Export")


class CalibrateTab(QWidget):
    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app, self._names = app, list(_STEPS)
        self.current: StepName = "Bench"
        self.sidebar = Sidebar(self._names)
        self.next_button = button("Next", self._go_on, "primary", shortcut="Ctrl+Return")
        self._title, self.hint = label(role="title"), Line(role="muted")
        self._pages = {name: Lazy(partial(self._build, name)) for name in self._names}
        self._stack = QStackedWidget()
        for page in self._pages.values():
            self._stack.addWidget(page)
        heading = row(self._title, (self.hint, 1), self.next_button, gap=14)
        self._title.setMinimumHeight(32)
        body = column(heading, (self._stack, 1), gap=8)
        body.setContentsMargins(14, 10, 14, 10)
        self.setLayout(row(self.sidebar, (body, 1), gap=0))
        self.sidebar.chosen.connect(lambda index: self._choose(self._names[index]))
        app.changed.connect(self._refresh)
        app.test_wanted.connect(self._set_up_test)
        app.measured.connect(self._show_fresh_result)
        self._refresh()

    def step(self, name: StepName) -> Any:
        return self._pages[name].page

    def go_to(self, name: StepName) -> None:
        if name != "Align":
            self.end_live_level()
        if name != self.current:
            leave_page(self._stack)
        self.current = name
        self._stack.setCurrentWidget(self._pages[name])
        self._refresh()

    def end_live_level(self) -> None:
        """It has no end of its own, so out of view it would keep RF on for nobody."""
        if self._app.control.activity == "align":
            self._app.control.stop()

    def shutdown(self) -> None:
        for page in self._pages.values():
            if page.built is not None:
                page.built.shutdown()

    def _build(self, name: StepName) -> Step:
        module, _, kind = _STEPS[name][0].partition(".")
        step: Step = getattr(importlib.import_module(f"allon.gui.steps.{module}"), kind)(self._app)
        return step

    def _set_up_test(self, test: Outcome) -> None:
        if test.correction is not None:
            self._app.use_shaping(test.correction.shaping)
        self.go_to("Beam scan" if test.test == "scan" else "Verify")
        if test.test == "scan":
            self.step("Beam scan").form.show_test(test)

    def _show_fresh_result(self) -> None:
        """An operator who has gone elsewhere meanwhile is left there."""
        if self.current == "Measure":
            self.go_to("Result")

    def _following(self) -> StepName | None:
        """Verify and the scan are passed over where the run cannot have them."""
        later = self._names[self._names.index(self.current) + 1 :]
        if self._app.result is not None and "Result" not in later:
            later = [name for name in later if not step_statuses(self._app)[name].locked]
        return later[0] if later else None

    def _go_on(self) -> None:
        if (following := self._following()) and self.step(self.current).may_go_on():
            self._app.aligned |= self.current == "Align"
            self.go_to(following)

    def _choose(self, name: StepName) -> None:
        is_later = self._names.index(name) > self._names.index(self.current)
        self.go_to(self.current if is_later and not self.step(self.current).may_go_on() else name)

    def _refresh(self) -> None:
        every, following = step_statuses(self._app), self._following()
        for each, name in zip(self.sidebar.buttons, self._names, strict=True):
            each.show_status(every[name].status, every[name].tone, every[name].locked)
        self.sidebar.buttons[self._names.index(self.current)].setChecked(True)
        run = self._app.run
        mark_simulation(self, run.simulated if run else self._app.control.simulated)
        of_run = self._names.index(self.current) >= self._names.index("Measure")
        mark_unit(self, run_name(run) if run and of_run else "")
        self._title.setText(self.current)
        self.hint.setText(self._about_step())
        self.next_button.setVisible(following is not None)
        if following is not None:
            locked = every["Align" if self.current == "Align" else following].locked
            self.next_button.setText(f"Next: {following}")
            self.next_button.setShortcut("Ctrl+Return")  # a new text clears it
            self.next_button.setEnabled(not locked)
            self.next_button.setToolTip(wording.tooltip(locked or "Ctrl+Enter"))
        self._pages[self.current].when_shown(lambda step: step.refresh())

    def _about_step(self) -> str:
        """Every page that shows a run's figures says whose they are."""
        run, sentence = self._app.run, _STEPS[self.current][1]
        if run is None or self.current not in _OF_A_RUN:
            return sentence or self._about_run()
        facts = [run_name(run), "simulated" if run.simulated else "", sentence]
        return "  ·  ".join(filter(None, facts))

    def _about_run(self) -> str:
        run, result = self._app.run, self._app.result
        if run is None or result is None:
            return ""
        facts = [
            run_name(run),
            f"{len(result.elements)} elements",
            f"{result.states} readings, {run.plan.mode}",
            frequency_text(result.frequency_hz) if result.frequency_hz else "",
            "simulated" if run.simulated else "",
        ]
        return "  ·  ".join(filter(None, facts))

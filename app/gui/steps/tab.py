"""The Calibrate tab: a rail of steps, each unlocked by those before it."""

import importlib
from functools import partial
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from allon.common.units import frequency_text
from allon.gui import wording
from allon.gui.desk import Desk, StepName, run_name
from allon.gui.steps.standing import standings
from allon.gui.steps.step import Step
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.lazy import Lazy
from allon.gui.widgets.rail import Rail
from allon.gui.widgets.simulation import mark_simulation

_STEPS: dict[StepName, tuple[str, str]] = {
    "Bench": ("bench.BenchStep", "Describe the array and its instruments, then connect."),
    "Codebook": ("codebook.CodebookStep", "Choose the phase states to measure, and how many."),
    "Align": ("align.AlignStep", "Point the array at the probe, and check that there is a signal."),
    "Measure": ("measure.MeasureStep", "Every reading is saved as it is taken."),
    "Result": ("result.ResultStep", ""),
    "Verify": ("verify.VerifyStep", "Compare the corrected gain with the prediction."),
    "Beam scan": ("scan.ScanStep", "Steer the beam, and turn the array to measure it."),
    "Export": ("export.ExportStep", "Save the tables and the report."),
}
"""Each step's class, imported when the step is first shown, and the sentence beside its title."""
_OF_A_RUN = ("Verify", "Beam scan", "Export")


class CalibrateTab(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk, self._names = desk, list(_STEPS)
        self.current: StepName = "Bench"
        self.rail = Rail(self._names)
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
        self.setLayout(row(self.rail, (body, 1), gap=0))
        self.rail.chosen.connect(lambda index: self.go_to(self._names[index]))
        desk.changed.connect(self._refresh)
        desk.measured.connect(self._show_fresh_result)
        self._refresh()

    def step(self, name: StepName) -> Any:
        return self._pages[name].page

    def go_to(self, name: StepName) -> None:
        if name != "Align":
            self.end_live_level()
        self.current = name
        self._stack.setCurrentWidget(self._pages[name])
        self._refresh()

    def end_live_level(self) -> None:
        """It has no end of its own, so out of view it would keep RF on for nobody."""
        if self._desk.control.activity == "align":
            self._desk.control.stop()

    def shutdown(self) -> None:
        for page in self._pages.values():
            if page.built is not None:
                page.built.shutdown()

    def _build(self, name: StepName) -> Step:
        module, _, kind = _STEPS[name][0].partition(".")
        step: Step = getattr(importlib.import_module(f"allon.gui.steps.{module}"), kind)(self._desk)
        return step

    def _show_fresh_result(self) -> None:
        """An operator who has gone elsewhere meanwhile is left there."""
        if self.current == "Measure":
            self.go_to("Result")

    def _following(self) -> StepName | None:
        """Verify and the scan are passed over where the run cannot have them."""
        later = self._names[self._names.index(self.current) + 1 :]
        if self._desk.result is not None and "Result" not in later:
            later = [name for name in later if not standings(self._desk)[name].locked]
        return later[0] if later else None

    def _go_on(self) -> None:
        self._desk.aligned |= self.current == "Align"
        if following := self._following():
            self.go_to(following)

    def _refresh(self) -> None:
        every, following = standings(self._desk), self._following()
        for each, name in zip(self.rail.buttons, self._names, strict=True):
            each.show_status(every[name].status, every[name].tone, every[name].locked)
        self.rail.buttons[self._names.index(self.current)].setChecked(True)
        run = self._desk.run
        mark_simulation(self, run.simulated if run else self._desk.control.simulated)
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
        run, sentence = self._desk.run, _STEPS[self.current][1]
        if run is None or self.current not in _OF_A_RUN:
            return sentence or self._about_run()
        return "  ·  ".join(filter(None, [run_name(run), "simulated" * run.simulated, sentence]))

    def _about_run(self) -> str:
        run, result = self._desk.run, self._desk.result
        if run is None or result is None:
            return ""
        facts = [
            run_name(run),
            f"{len(result.elements)} elements",
            f"{result.states} readings, {run.plan.mode}",
            frequency_text(result.frequency_hz) if result.frequency_hz else "",
            "simulated" * run.simulated,
        ]
        return "  ·  ".join(filter(None, facts))

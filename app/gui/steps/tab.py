"""The Calibrate tab: a sidebar of steps, each unlocked by those before it."""

import importlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFont, QKeySequence, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QButtonGroup, QFrame, QStackedWidget, QWidget

from allon.common.units import frequency_text
from allon.figures.overlays import conditions_text
from allon.gui import wording
from allon.gui.app_state import AppState, StepName, run_name
from allon.gui.look.theme import Tone, colours
from allon.gui.steps.status import step_statuses
from allon.gui.steps.step import Step
from allon.gui.widgets.controls import Line, button, label
from allon.gui.widgets.layout import Lazy, column, row
from allon.gui.widgets.scanner import leave_page
from allon.gui.widgets.simulation import mark_conditions, mark_simulation, mark_unit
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
_TEXT_LEFT = 44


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
        self.go_to("Verify" if test.scan is None else "Beam scan")
        if test.scan is not None:
            self.step("Beam scan").show_test(test)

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
        shaping = self._app.shaping if self.current in _OF_A_RUN else None
        if run and of_run:
            mark_conditions(self, conditions_text(run.frequency_hz, shaping))
        else:
            setup = self._app.setup
            mark_conditions(self, frequency_text(setup.bench.frequency_hz) if setup else "")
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


class StepButton(QAbstractButton):
    """A step's number and name, above a few words on its status."""

    def __init__(self, number: int, name: str) -> None:
        super().__init__()
        self.number, self.status = number, ""
        self.tone: Tone = "plain"
        self.setText(name)
        self.setCheckable(True)
        self.setShortcut(QKeySequence(f"Ctrl+{number}"))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)

    def show_status(self, status: str, tone: Tone, locked: str = "") -> None:
        """`locked` says what must be done before the step opens."""
        self.status, self.tone = status, tone
        self.setEnabled(not locked)
        self.setToolTip(wording.tooltip(locked or f"{status}\nCtrl+{self.number}".strip()))
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(168, 52)

    def minimumSizeHint(self) -> QSize:
        return QSize(168, 38)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_ground(painter)
            self._paint_badge(painter)
            self._paint_words(painter)

    def _paint_ground(self, painter: QPainter) -> None:
        if self.isChecked() or (self.isEnabled() and (self.underMouse() or self.hasFocus())):
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colours().info_tint if self.isChecked() else colours().hover))
            painter.drawRoundedRect(self.rect(), 7, 7)

    def _paint_badge(self, painter: QPainter) -> None:
        theme, centre = colours(), QPointF(22, self.height() / 2)
        ring, fill, ink = theme.edge, theme.card, theme.muted if self.isEnabled() else theme.faint
        if self.isChecked():
            ring, fill, ink = theme.accent, theme.accent, "white"
        elif self.tone != "plain":
            ring = ink = theme.ink(self.tone)
            fill = theme.tint(self.tone)
        painter.setPen(QPen(QColor(ring), 1.2))
        painter.setBrush(QColor(fill))
        painter.drawEllipse(centre, 12, 12)
        painter.setPen(QPen(QColor(ink), 1.8, c=Qt.PenCapStyle.RoundCap))
        if self.tone == "good":
            corners = (QPointF(-4.5, 0.5), QPointF(-1.5, 3.5), QPointF(4.5, -3.5))
            painter.drawPolyline([centre + corner for corner in corners])
        else:
            painter.setFont(self._font(12, QFont.Weight.DemiBold))
            box = QRectF(10, 0, 24, self.height())
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(self.number))

    def _paint_words(self, painter: QPainter) -> None:
        middle = self.height() // 2
        painter.setFont(self._font(13, QFont.Weight.DemiBold))
        painter.setPen(QColor(colours().text if self.isEnabled() else colours().faint))
        painter.drawText(_TEXT_LEFT, middle + (-3 if self.status else 5), self.text())
        painter.setFont(self._font(11, QFont.Weight.Normal))
        painter.setPen(QColor(colours().ink("plain" if self.tone == "good" else self.tone)))
        room = self.width() - _TEXT_LEFT - 4
        status = painter.fontMetrics().elidedText(self.status, Qt.TextElideMode.ElideRight, room)
        painter.drawText(_TEXT_LEFT, middle + 13, status)

    def _font(self, pixels: int, weight: QFont.Weight) -> QFont:
        font = self.font()
        font.setPixelSize(pixels)
        font.setWeight(weight)
        return font


class Sidebar(QFrame):
    chosen = Signal(int)

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self.setObjectName("sidebar")
        self.buttons = [StepButton(number, name) for number, name in enumerate(names, 1)]
        group = QButtonGroup(self)
        for index, step in enumerate(self.buttons):
            group.addButton(step, index)
        group.idClicked.connect(self.chosen)
        self.setLayout(column(*self.buttons, None, gap=2, margin=8))
        self.setFixedWidth(186)

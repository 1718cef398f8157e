"""The Align step: move the turntable, or point the array by hand, and watch the level."""

import time
from collections import deque
from collections.abc import Hashable
from queue import SimpleQueue

from allon.common.errors import Stopped
from allon.common.units import decibels, degrees
from allon.figures.description import Chart, Series, formatted
from allon.figures.levels import level_axis, level_unit
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.plots.plot import Plot
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.steps.turntable_card import TurntableCard
from allon.gui.widgets.cards import Card, Figures
from allon.gui.widgets.controls import button, label
from allon.gui.widgets.dialogs import ask
from allon.gui.widgets.layout import column, row, scrolling
from allon.procedures.events import Progress
from allon.procedures.positioning import align, go_to

_HISTORY = 400
_CAUTION = (
    "Before calibration the strongest level need not lie at boresight. "
    "Align by eye or by laser, and use the level to see that the link works."
)
_NO_LEVEL = "Start the live level to see it."
_KEEP, _RETURN = "Make it boresight", "Use the old boresight"


class AlignStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._targets: SimpleQueue[tuple[float, float]] = SimpleQueue()
        self._levels: deque[tuple[float, float]] = deque(maxlen=_HISTORY)
        self._began = 0.0
        self._chamber: Hashable = None
        """The one whose level and messages are in view."""
        self._reading: complex | None = None
        self.level_button = button("Start", self._start_level, "primary", shortcut="F5")
        self.end_button = button("End", self.control.stop)
        self.figures = Figures("Level", "Phase", "Azimuth", "Elevation")
        self.plot = Plot("Live level", empty=_NO_LEVEL)
        self._by_hand = Card(
            "Point the array by hand",
            label("This bench has no turntable. Face the array squarely at the probe.", wrap=True),
        )
        self.table = TurntableCard(app)
        buttons = row((self.level_button, 1), (self.end_button, 1), gap=6)
        level = Card("Live level", buttons, label(_CAUTION, "small", wrap=True))
        side = scrolling(column(level, self.table, self._by_hand, None), SIDE_WIDTH)
        # Beside the buttons, so that a message never moves them.
        self.fill((row(side, (column(self.banner, self.figures, (self.plot, 1)), 1)), 1))
        self.table.move_wanted.connect(self._move)
        self.table.refused.connect(self._refuse)
        self.control.progressed.connect(self._on_progress)
        self.control.status_changed.connect(self._show_figures)

    def refresh(self) -> None:
        table = self.app.setup.bench.turntable if self.app.setup else None
        live, free = self.control.activity == "align", self.app.connected and not self.control.busy
        if self.app.setup is not None and self.app.setup.chamber != self._chamber:
            self._chamber = self.app.setup.chamber
            self.plot.show_chart(Chart("Live level", "", "", empty=_NO_LEVEL))
            self.banner.clear()
        self.table.setVisible(table is not None)
        self._by_hand.setVisible(table is None)
        self.table.setEnabled(free)
        self.level_button.setEnabled(free and not self.control.aligning)
        self.end_button.setEnabled(live)
        self.end_button.setText("End (RF off)" if self.control.switches_rf else "End")
        self.level_button.setText("Start (RF on)" if self.control.switches_rf else "Start")
        self.level_button.setShortcut("F5")  # a new text clears it
        if not self.control.aligning:
            self.table.target_deg = None
        self._show_figures()

    def may_go_on(self) -> bool:
        """A jogged position counts only once it is made boresight, so the operator must choose."""
        if (jogged_deg := self.app.jogged_deg) is None:
            return True
        if not self.control.aligning:  # a move that was stopped has not reached its goal
            jogged_deg = self.control.status.pointing_deg or jogged_deg
        question = (
            f"You have turned the array to {wording.pointing(jogged_deg)} off boresight.\n\n"
            "Measuring always starts by going to boresight."
        )
        if (answer := ask(self, question, [_KEEP, _RETURN])) == _KEEP:
            self.table.keep_as_boresight(jogged_deg)
        elif answer == _RETURN:
            self.app.jogged_deg = None
        return answer is not None

    def _start_level(self) -> None:
        if (setup := self.app.setup) is not None:
            targets = self._targets = SimpleQueue()
            self._began, self._reading = time.monotonic(), None
            self._levels.clear()
            self.banner.clear()
            self.control.start(
                "align", setup, lambda each: align(each, targets), _nothing, self._ended
            )

    def _move(self, azimuth_deg: float, elevation_deg: float) -> None:
        """With the live level if that runs, and else with RF off."""
        target = (azimuth_deg, elevation_deg)
        self.banner.clear()
        self.app.jogged_deg = target if any(target) and not self.table.is_loading(target) else None
        if self.control.activity == "align" and self.control.phase == "running":
            self._targets.put(target)
            self.app.changed.emit()
        elif (setup := self.app.setup) is not None:
            self.control.start(
                "move", setup, lambda each: go_to(each, *target), _nothing, self._ended
            )

    def _refuse(self, error: Exception) -> None:
        self.banner.say("warn", "", wording.fault(error))

    def _ended(self, error: Exception) -> None:
        if not isinstance(error, Stopped):
            self.banner.report(error, "Aligning could not go on")

    def _on_progress(self, progress: Progress) -> None:
        if progress.stage != "level" or progress.reading is None or self.app.setup is None:
            return
        self._reading = progress.reading
        self._levels.append((time.monotonic() - self._began, float(decibels(progress.reading))))
        times_s, levels_db = zip(*self._levels, strict=True)
        axis = level_axis(self.app.setup.bench)
        span = (min(levels_db) - 1, max(levels_db) + 1)
        series = [Series("", times_s, levels_db)]
        self.plot.show_chart(Chart("Live level", "Time (s)", axis, series, y_range=span))
        self._show_figures()

    def _show_figures(self) -> None:
        bench = self.app.setup.bench if self.app.setup else None
        level_db = phase_deg = None
        if bench and self._reading is not None and self.control.activity == "align":
            level_db = float(decibels(self._reading))
            phase_deg = None if bench.power_only else float(degrees(self._reading))
        pointing = self.control.status.pointing_deg
        self.figures.show_values(
            formatted(level_db, ".2f", f" {level_unit(bench)}"),
            formatted(phase_deg, ".1f", "°"),
            *(formatted(angle, "+.1f", "°") for angle in pointing or (None, None)),
        )
        self.table.refresh()


def _nothing(_: object) -> None:
    """The status already shows how a move or the live level has ended."""

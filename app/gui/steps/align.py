"""The Align step: jog the turntable, or point the array by hand, and watch the level."""

import dataclasses
import time
from collections import deque
from functools import partial
from queue import SimpleQueue

from PySide6.QtWidgets import QGridLayout

from allon.common.errors import InputError, Stopped
from allon.common.units import decibels, degrees
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.look.theme import set_look
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series
from allon.gui.steps.step import SIDE_WIDTH, Step
from allon.gui.widgets.cards import Card, Figures
from allon.gui.widgets.controls import Choice, button, label
from allon.gui.widgets.layout import column, form, row, scrolling
from allon.procedures.align import align
from allon.procedures.events import Progress
from allon.procedures.mount import axis_position

_JOGS = {"up": (0, 1), "left": (-1, 0), "right": (1, 0), "down": (0, -1)}
_JOG_STEPS_DEG = (0.1, 0.5, 1.0, 5.0, 10.0)
_HISTORY = 400
_CAUTION = (
    "Before calibration the strongest level need not lie at boresight. "
    "Align by eye or by laser, and use the level to see that the link works."
)


class AlignStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._targets: SimpleQueue[tuple[float, float]] = SimpleQueue()
        self._aim: tuple[float, float] | None = None
        self._levels: deque[tuple[float, float]] = deque(maxlen=_HISTORY)
        self._began = 0.0
        self._reading: complex | None = None
        self._waiting_jog: tuple[int, int] | None = None
        """Asked for before the axes had said where they are."""
        self.level_button = button("", self._toggle_level, "primary")
        self.figures = Figures("Level, S21", "Phase", "Azimuth", "Elevation")
        self.plot = Plot(
            "Live level", "Time (s)", "S21 (dB)", empty="Start the live level to see it."
        )
        self._by_hand = Card(
            "Point the array by hand",
            label("This bench has no turntable. Face the array squarely at the probe.", wrap=True),
        )
        self._table = self._jog_card()
        level = Card("Signal", self.level_button, label(_CAUTION, "small", wrap=True))
        side = scrolling(column(level, self._table, self._by_hand, None), SIDE_WIDTH)
        self.fill((row(side, (column(self.figures, (self.plot, 1)), 1)), 1))
        self.control.progressed.connect(self._on_progress)
        self.control.status_changed.connect(self._show_figures)

    def refresh(self) -> None:
        table = self.app.setup.bench.turntable if self.app.setup else None
        live, free = self.control.activity == "align", self.app.connected and not self.control.busy
        self._table.setVisible(table is not None)
        self._by_hand.setVisible(table is None)
        self._table.setEnabled(free)
        self.level_button.setEnabled(free)
        self.level_button.setText("Stop the live level" if live else "Start the live level (RF on)")
        self.level_button.setShortcut("F5")
        set_look(self.level_button, "role", "" if live else "primary")
        for name in ("up", "down"):
            self.jog_buttons[name].setEnabled(bool(table and table.elevation_axis))
        self._show_figures()

    def _jog_card(self) -> Card:
        self.jog_step = Choice({step: f"{step:g}°" for step in _JOG_STEPS_DEG})
        self.jog_step.choose(1.0)
        self.jog_buttons = {}
        pad = QGridLayout()
        pad.setSpacing(6)
        for name, (right, up) in _JOGS.items():
            tip = f"{'Azimuth' if right else 'Elevation'} {'+' if right + up > 0 else '−'}"
            jog = button(
                "",
                partial(self._jog, right, up),
                symbol=name,
                tip=tip,
                shortcut=f"Alt+{name.title()}",
            )
            self.jog_buttons[name] = jog
            pad.addWidget(jog, 1 - up, 1 + right)
        self.home_button = button("Boresight", lambda: self._go(0.0, 0.0), tip="Go to 0°, 0°")
        pad.addWidget(self.home_button, 1, 1)
        for index in range(3):
            pad.setColumnStretch(index, 1)
        self.keep_button = button("Make this position boresight", self._keep_position)
        note = "Jogging starts the live level. Measuring always starts by going to boresight."
        return Card(
            "Turntable",
            form({"Step": self.jog_step}),
            pad,
            self.keep_button,
            label(note, "small", wrap=True),
        )

    def _toggle_level(self) -> None:
        if self.control.activity == "align":
            self.control.stop()
        else:
            self._start()

    def _start(self) -> None:
        if self.app.setup is not None:
            targets = self._targets = SimpleQueue()
            self._aim, self._began = None, time.monotonic()
            self._levels.clear()
            self.banner.clear()
            setup = self.app.setup
            self.control.start(
                "align", setup, lambda each: align(each, targets), _never, self._ended
            )

    def _ended(self, error: Exception) -> None:
        self._aim = self._waiting_jog = self._reading = None
        if not isinstance(error, Stopped):
            self.banner.say(
                "bad", "The live level ended", wording.fault(error), {"Retry": self._start}
            )

    def _jog(self, right: int, up: int) -> None:
        """From the last target, so that quick clicks add up."""
        start = self._aim or self.control.status.pointing_deg
        if start is None:
            self._waiting_jog = (right, up)
            if self.control.activity != "align":
                self._start()
            return
        step = self.jog_step.value
        self._go(round(start[0] + right * step, 3), round(start[1] + up * step, 3))

    def _go(self, azimuth_deg: float, elevation_deg: float) -> None:
        if self.app.setup is None or (table := self.app.setup.bench.turntable) is None:
            return
        try:
            axis_position(table, azimuth_deg, elevation_deg)
        except InputError as error:
            self.banner.say("warn", "", str(error))
            return
        if self.control.activity != "align":
            self._start()
        self.banner.clear()
        self._aim = (azimuth_deg, elevation_deg)
        self._targets.put(self._aim)

    def _keep_position(self) -> None:
        setup, pointing = self.app.setup, self.control.status.pointing_deg
        if setup is None or (table := setup.bench.turntable) is None or pointing is None:
            return
        try:
            here = axis_position(table, *pointing)
        except InputError as error:
            self.banner.report(error)
            return
        table = dataclasses.replace(
            table,
            boresight_azimuth_deg=round(here.azimuth_deg, 3),
            boresight_elevation_deg=round(here.elevation_deg, 3),
        )
        self.app.revise_bench(dataclasses.replace(setup.bench, turntable=table))
        self.app.log(
            f"Boresight is now where the axes read {here.azimuth_deg:g}°, {here.elevation_deg:g}°."
        )

    def _on_progress(self, progress: Progress) -> None:
        if progress.stage != "level" or progress.reading is None:
            return
        if self._waiting_jog is not None and self.control.status.pointing_deg is not None:
            jog, self._waiting_jog = self._waiting_jog, None
            self._jog(*jog)
        self._reading = progress.reading
        self._levels.append((time.monotonic() - self._began, float(decibels(progress.reading))))
        times_s, levels_db = zip(*self._levels, strict=True)
        span = (min(levels_db) - 1, max(levels_db) + 1)
        self.plot.show_series([Series("", times_s, levels_db)], y=span)
        self._show_figures()

    def _show_figures(self) -> None:
        reading = self._reading if self.control.activity == "align" else None
        pointing = self.control.status.pointing_deg
        self.figures.show_values(
            wording.number(None if reading is None else float(decibels(reading)), ".2f", " dB"),
            wording.number(None if reading is None else float(degrees(reading)), ".1f", "°"),
            *(wording.number(angle, "+.1f", "°") for angle in pointing or (None, None)),
        )
        self.keep_button.setEnabled(pointing is not None and any(pointing))


def _never(_: None) -> None:
    """The live level ends only by being stopped."""

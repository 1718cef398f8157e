"""How far a procedure has come, with the buttons that start and pause it."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QSizePolicy

from allon.gui import wording
from allon.gui.control import Activity, BenchControl
from allon.gui.look.theme import NEUTRAL, icon, set_look
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Line, button, label, progress_bar
from allon.gui.widgets.layout import add, column, row
from allon.procedures.events import STAGE_TEXT, Progress

_REDRAW_MS = 150
_TURNING = ("scan", "pattern", "lobes")


class ProgressPanel(Card):
    """It follows one activity, and asks for a redraw no more often than an eye can use.

    Pause keeps its place at all times, and the one Stop is in the header: a second click on
    either can never land on a button that starts the hardware.
    """

    progressed = Signal(object)
    redraw_due = Signal()

    def __init__(
        self,
        control: BenchControl,
        activity: Activity,
        start_text: str,
        start: Callable[[], object],
    ) -> None:
        super().__init__()
        self._control, self._activity = control, activity
        self._latest: Progress | None = None
        self.prefix, self._may_start = "", True
        self.start_button = button(start_text, start, "primary", symbol="play", shortcut="F5")
        self.continue_button = button(
            "Continue", partial(control.set_paused, False), "primary", symbol="play", shortcut="F5"
        )
        self.pause_button = button(
            "Pause",
            partial(control.set_paused, True),
            symbol="pause",
            shortcut="F6",
        )
        self.stage, self.time_left = Line(role="heading"), label(role="muted")
        self.bar = progress_bar()
        state = column(row((self.stage, 1), self.time_left), self.bar, gap=6)
        add(self.body, row((state, 1), self.start_button, self.continue_button, self.pause_button))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._timer = QTimer(self, singleShot=True, interval=_REDRAW_MS)
        self._timer.timeout.connect(self._redraw)
        control.progressed.connect(self._on_progress)
        control.changed.connect(self._follow)
        self._follow()

    @property
    def running(self) -> bool:
        return self._control.activity == self._activity

    def offer_start(self, text: str = "", *, allowed: bool = True, primary: bool = True) -> None:
        """Set the Start button's text, whether it works, and whether it is the thing to do."""
        self._may_start = allowed
        if text:
            self.start_button.setText(text)
            self.start_button.setShortcut("F5")  # a new text clears it
        self.start_button.setIcon(icon("play", "white" if primary else NEUTRAL))
        set_look(self.start_button, "role", "primary" if primary else "")
        self._follow()

    def show_idle(self, text: str, done: int = 0, total: int = 1, note: str = "") -> None:
        """What to show while nothing runs."""
        if not self.running:
            self._show(text, done, total, note)

    def _on_progress(self, progress: Progress) -> None:
        if self.running:
            # A scan moves between any two readings: its count stays in view meanwhile.
            if (
                progress.stage != "move"
                or self._latest is None
                or self._latest.stage not in _TURNING
            ):
                self._latest = progress
            self.progressed.emit(progress)
            if not self._timer.isActive():
                self._timer.start()

    def _follow(self) -> None:
        paused = self.running and self._control.phase in ("pausing", "paused")
        rf = ", with RF off" if self._control.switches_rf else ""
        self.pause_button.setToolTip(wording.tooltip(f"Pause{rf} (F6)"))
        self.start_button.setVisible(not paused)
        self.start_button.setEnabled(self._may_start and not self._control.busy)
        self.continue_button.setVisible(paused)
        self.pause_button.setEnabled(self.running and self._control.phase == "running")
        if self.running:
            self._show_progress()
        else:
            self._latest = None

    def _redraw(self) -> None:
        if self.running:
            self._show_progress()
            self.redraw_due.emit()

    def _show_progress(self) -> None:
        progress, paused = self._latest, self._control.paused_text
        phase_texts = {"pausing": "Pausing…", "paused": paused, "stopping": "Stopping…"}
        if progress is None:
            self._show(phase_texts.get(self._control.phase, "Setting up the instruments"), 0, 0, "")
            return
        if self._control.phase in ("pausing", "stopping"):
            self._show(phase_texts[self._control.phase], progress.done, progress.total, "")
            return
        text = phase_texts.get(self._control.phase, STAGE_TEXT[progress.stage])
        count = f": {progress.done} of {progress.total}" if progress.total else ""
        left = (
            f"{wording.duration(progress.seconds_left)} left"
            if progress.seconds_left is not None
            else ""
        )
        if progress.stage == "solve" and progress.total:
            count = f": {100 * progress.done // progress.total}%"
        pointing = self._control.status.pointing_deg
        if pointing is not None and progress.stage in ("move", *_TURNING):
            count += f"  ·  {wording.pointing(pointing)}"
        self._show(self.prefix + text + count, progress.done, progress.total, left)

    def _show(self, text: str, done: int, total: int, note: str) -> None:
        self.stage.setText(text)
        self.time_left.setText(note)
        self.bar.setRange(0, total)
        self.bar.setValue(done)

"""The window's side of the instruments: what they are doing, and the means to start and stop it."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Literal, TypeVar

from PySide6.QtCore import QObject, Signal

from allon.common.errors import AllonError, Stopped
from allon.common.simulation import any_simulated
from allon.gui import wording
from allon.gui.tasks import Dispatcher
from allon.gui.worker import UNDER_ALARM, BenchJob, Setup, Worker
from allon.procedures.events import Notice, Procedure, Progress
from allon.procedures.hardware.station import Station
from allon.procedures.hardware.status import Status

Activity = Literal[
    "connect",
    "contact",
    "map",
    "survey",
    "reference",
    "align",
    "move",
    "measure",
    "tune",
    "verify",
    "scan",
    "pattern",
    "apply",
    "hold",
    "produce",
    "experiment",
    "secure",
]
Phase = Literal["running", "pausing", "paused", "stopping"]
T = TypeVar("T")
MEASURING = (
    "contact",
    "map",
    "survey",
    "reference",
    "measure",
    "tune",
    "verify",
    "scan",
    "pattern",
    "produce",
)
"""Activities that take readings, and end with RF off and the axes stopped."""
_GIVES_WAY = (None, "align", "move", "secure")


def as_procedure(call: Callable[[Station], T]) -> Callable[[Station], Procedure[T]]:
    """A plain call as a procedure with no steps."""

    def procedure(station: Station) -> Procedure[T]:
        yield from ()
        return call(station)

    return procedure


class BenchControl(QObject):
    """Every signal and callback arrives on the window's thread."""

    changed = Signal()
    """The activity, its phase or the connection."""
    status_changed = Signal()
    progressed = Signal(object)
    logged = Signal(str, bool)
    """A line for the log, and whether it tells of a problem."""
    finished = Signal()

    def __init__(
        self, parent: QObject, demo_stage_s: float, main: "BenchControl | None" = None
    ) -> None:
        """`main` is the window's own control, whose alarms hold for this one too."""
        super().__init__(parent)
        self._main = main
        self.status = Status()
        self.setup: Setup | None = None
        """The bench of the latest job. None once it is disconnected."""
        self.connected = False
        self.activity: Activity | None = None
        self.phase: Phase = "running"
        self._alarms: dict[Hashable, tuple[str, ...]] = {}
        """By chamber: an alarm outlives the connection on which it was raised."""
        self.closing = False
        self._jobs: list[BenchJob] = []
        self._dispatcher = Dispatcher(self)
        self._worker = Worker(partial(self._dispatcher.post, self._on_news), demo_stage_s)

    @property
    def busy(self) -> bool:
        """Whether new work must wait. Aligning gives way to anything."""
        return self.closing or self.activity not in _GIVES_WAY

    @property
    def aligning(self) -> bool:
        """Whether the live level or a move with RF off is under way."""
        return self.activity in ("align", "move")

    @property
    def simulated(self) -> bool:
        identities = (link.detail for link in self.status.links.values() if link.connected)
        is_demo = self.setup is not None and self.setup.profile is not None
        return is_demo or any_simulated(identities)

    @property
    def switches_rf(self) -> bool:
        """Whether there is a link to a bench whose source allon drives. Else promise nothing."""
        return self.setup is not None and self.setup.bench.rf_name is not None

    @property
    def paused_text(self) -> str:
        return "Paused, with RF off" if self.switches_rf else "Paused. Switch RF by hand"

    @property
    def lost_links(self) -> list[str]:
        """The names of the instruments that do not answer."""
        return [name for name, link in self.status.links.items() if not link.connected]

    @property
    def alarms(self) -> list[str]:
        """What may still be unsafe, on this bench or on one that was connected earlier."""
        return list(dict.fromkeys(text for each in self._alarms.values() for text in each))

    @property
    def alarm_is_here(self) -> bool:
        """Whether an alarm is about the bench that is connected."""
        return self.setup is not None and self.setup.chamber in self._alarms

    def start(
        self,
        activity: Activity,
        setup: Setup,
        procedure: Callable[[Station], Procedure[T]],
        done: Callable[[T], object],
        failed: Callable[[Exception], object],
    ) -> None:
        """Connects to `setup` if need be. Being stopped counts as failing, with Stopped."""
        if self.busy:
            failed(AllonError("The bench is busy. Let it finish, or press Stop."))
            return
        if (self._main or self).alarms and activity != "secure":
            self.logged.emit(UNDER_ALARM, True)
            failed(AllonError(UNDER_ALARM))
            self.changed.emit()
            return
        if self.aligning:
            self._worker.cancel(self._jobs[-1])
        elif activity == "secure" and setup == self.setup:
            self._worker.make_safe()
        post = self._dispatcher.post
        job: BenchJob = BenchJob(
            setup=setup,
            procedure=procedure,
            progressed=lambda progress: post(self._progress, job, progress),
            paused=partial(post, self._paused),
            ended=lambda outcome, error: post(self._end, job, outcome, error, done, failed),
            makes_safe=activity == "secure",
        )
        if setup != self.setup:
            self.connected, self.status = False, Status()
        self.setup, self.activity, self.phase = setup, activity, "running"
        self._jobs.append(job)
        self._worker.send(job)
        self.changed.emit()

    def stop(self) -> None:
        """End whatever runs. With nothing running, stop the axes and turn RF off all the same."""
        if self.activity == "secure" or self.closing:
            return
        if self._jobs:
            self._set_phase("stopping")
            for job in self._jobs:
                self._worker.cancel(job)
        elif self.setup is not None:
            self.secure(self.setup)

    def secure(self, setup: Setup) -> None:
        """Stop the axes and turn RF off on this bench, connecting to it first if need be."""

        def secured(alarms: list[str]) -> None:
            if not alarms and setup == self.setup:
                self._report_safe(setup)

        self.start("secure", setup, as_procedure(Station.secure), secured, lambda _: None)

    def set_paused(self, paused: bool) -> None:
        if self._jobs and self.phase != "stopping":
            proceed = self._jobs[-1].proceed
            proceed.clear() if paused else proceed.set()
            self._set_phase("pausing" if paused else "running")

    def disconnect_bench(self) -> None:
        if self._jobs:
            self.stop()
        self._worker.disconnect()
        self.setup, self.connected, self.status = None, False, Status()
        self.status_changed.emit()
        self.changed.emit()

    def dismiss_alarms(self) -> None:
        self._worker.dismiss_alarms()
        self._alarms.clear()
        self.status_changed.emit()

    def shut_down(self) -> None:
        """`finished` follows once the chamber is safe, or `alarms` says why it is not."""
        if not self.closing:
            if self._jobs or self.alarm_is_here:
                self.stop()
            self.closing = True
            self._worker.finish(partial(self._dispatcher.post, self.finished.emit))
            self.changed.emit()

    def wait(self) -> None:
        self.shut_down()
        self._worker.join()

    def _report_safe(self, setup: Setup) -> None:
        """Log only what the instruments confirmed."""
        rf_name, has_table = setup.bench.rf_name, setup.bench.turntable is not None
        rf_is_safe = rf_name is None or self.status.rf == "off"
        table_is_safe = "turntable" not in self.lost_links
        if rf_name is None:
            facts = ["allon cannot switch RF on this bench."]
        else:
            facts = ["RF is off." if rf_is_safe else "RF could not be switched: it may be on."]
        if has_table:
            facts.append("The axes are stopped." if table_is_safe else "The axes do not answer.")
        self.logged.emit(" ".join(facts), not (rf_is_safe and table_is_safe))
        if rf_is_safe and table_is_safe:
            self._alarms.pop(setup.chamber, None)
            self.status_changed.emit()

    def _progress(self, job: BenchJob, progress: Progress) -> None:
        if job is self._jobs[-1]:
            self.progressed.emit(progress)

    def _paused(self) -> None:
        if self.phase == "pausing":
            self.logged.emit(f"{self.paused_text}.", False)
            self._set_phase("paused")

    def _end(
        self,
        job: BenchJob,
        outcome: Any,
        error: Exception | None,
        done: Callable[[Any], object],
        failed: Callable[[Exception], object],
    ) -> None:
        self._jobs.remove(job)
        # Stopped before it had set anything up, a procedure leaves RF as it found it.
        left_unsafe = self.phase == "stopping" and self.status.rf in ("on", "unknown")
        if not self._jobs:
            self.activity, self.phase = None, "running"
        if error is not None and not isinstance(error, Stopped):
            self.logged.emit(wording.whole_fault(error), True)
        try:
            done(outcome) if error is None else failed(error)
        finally:
            self.changed.emit()
        if left_unsafe and job.setup == self.setup and not (self._jobs or self.alarm_is_here):
            self.stop()

    def _on_news(self, setup: Setup, news: Notice | Status) -> None:
        if isinstance(news, Notice):
            self.logged.emit(wording.in_window_words(news.text), news.level != "info")
            return
        is_current, lost_before = setup == self.setup, self.lost_links
        if news.alarms:
            self._alarms[setup.chamber] = news.alarms
        elif is_current and self.status.alarms and news.links:
            self._alarms.pop(setup.chamber, None)
        if is_current:
            self.status = news
            self._note_connection()
        self.status_changed.emit()
        if self.lost_links != lost_before:
            self.changed.emit()

    def _note_connection(self) -> None:
        """Once made it holds through a fault, so that steps do not lock while one is fixed."""
        if self.connected and not self.status.links:
            self.connected = False
            self.changed.emit()
        elif self.setup is not None and not self.connected:
            answering = sum(link.connected for link in self.status.links.values())
            if answering == len(self.setup.bench.instruments):
                self.connected = True
                self.changed.emit()

    def _set_phase(self, phase: Phase) -> None:
        self.phase = phase
        self.changed.emit()

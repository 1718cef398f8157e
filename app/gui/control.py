"""The window's side of the instruments: what they are doing, and the means to start and stop it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar

from PySide6.QtCore import QObject, Signal

from allon.common.errors import AllonError, Stopped
from allon.common.simulation import any_simulated
from allon.gui import wording
from allon.gui.tasks import Dispatcher
from allon.gui.worker import BenchJob, Setup, Worker
from allon.procedures.events import Notice, Procedure, Progress, Status
from allon.procedures.station import Station

Activity = Literal["connect", "align", "measure", "verify", "scan", "apply", "experiment", "secure"]
Phase = Literal["running", "pausing", "paused", "stopping"]
T = TypeVar("T")
_GIVES_WAY = (None, "align", "secure")
_END_SAFELY = ("measure", "verify", "scan")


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

    def __init__(self, parent: QObject, demo_stage_s: float) -> None:
        super().__init__(parent)
        self.status = Status()
        self.setup: Setup | None = None
        """The bench of the latest job. None once it is disconnected."""
        self.connected = False
        self.activity: Activity | None = None
        self.phase: Phase = "running"
        self.alarms: list[str] = []
        self._alarm_is_real = False
        self.closing = False
        self._jobs: list[BenchJob] = []
        self._dispatcher = Dispatcher(self)
        self._worker = Worker(partial(self._dispatcher.post, self._on_news), demo_stage_s)

    @property
    def busy(self) -> bool:
        """Whether new work must wait. The live level gives way to anything."""
        return self.closing or self.activity not in _GIVES_WAY

    @property
    def simulated(self) -> bool:
        identities = (link.detail for link in self.status.links.values() if link.connected)
        is_demo = self.setup is not None and self.setup.profile is not None
        return is_demo or any_simulated(identities)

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
        if self.activity == "align":
            self._worker.cancel(self._jobs[-1])
        post = self._dispatcher.post
        job: BenchJob = BenchJob(
            setup=setup,
            procedure=procedure,
            progressed=lambda progress: post(self._progress, job, progress),
            paused=partial(post, self._paused),
            ended=lambda outcome, error: post(self._end, job, outcome, error, done, failed),
        )
        self.connected = self.connected and setup == self.setup
        self.setup, self.activity, self.phase = setup, activity, "running"
        self._jobs.append(job)
        self._worker.send(job)
        self.changed.emit()

    def stop(self) -> None:
        """End whatever runs. With nothing running, stop the axes and turn RF off all the same."""
        if self.activity == "secure" or self.closing:
            return
        if not self._jobs:
            self._secure()
            return
        self._set_phase("stopping")
        for job in self._jobs:
            self._worker.cancel(job)

    def set_paused(self, paused: bool) -> None:
        if self._jobs and self.phase != "stopping":
            proceed = self._jobs[-1].proceed
            proceed.clear() if paused else proceed.set()
            self._set_phase("pausing" if paused else "running")

    def disconnect_bench(self) -> None:
        if self.activity == "align":
            self.stop()
        self._worker.disconnect()
        self.setup, self.connected = None, False
        self.changed.emit()

    def dismiss_alarms(self) -> None:
        self.alarms, self._alarm_is_real = [], False
        self.status_changed.emit()

    def shut_down(self) -> None:
        """`finished` follows once the chamber is safe, or `alarms` says why it is not."""
        if not self.closing:
            if self._jobs or self.alarms:
                self.stop()
            self.closing = True
            self._worker.finish(partial(self._dispatcher.post, self.finished.emit))
            self.changed.emit()

    def wait(self) -> None:
        self.shut_down()
        self._worker.join()

    def _secure(self) -> None:
        def secured(alarms: list[str]) -> None:
            if not alarms and self.status.rf == "off":
                self.logged.emit("RF is off and the axes are stopped.", False)
                self._note_safe()

        if self.setup is None:
            self.logged.emit("No bench is connected, so there is nothing to stop.", False)
        else:
            make_safe = as_procedure(lambda station: station.instruments.make_safe())
            self.start("secure", self.setup, make_safe, secured, lambda _: None)

    def _note_safe(self) -> None:
        """A demo that ends safely says nothing of the real chamber."""
        if self.setup is not None and (self.setup.profile is None or not self._alarm_is_real):
            self.dismiss_alarms()

    def _progress(self, job: BenchJob, progress: Progress) -> None:
        if job is self._jobs[-1]:
            self.progressed.emit(progress)

    def _paused(self) -> None:
        if self.phase == "pausing":
            self.logged.emit("Paused, with RF off.", False)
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
        left_unsafe = self.phase == "stopping" and self.status.rf != "off" and not self.alarms
        if error is None and not self._jobs and self.activity in _END_SAFELY:
            self._note_safe()
        if not self._jobs:
            self.activity, self.phase = None, "running"
        if error is not None and not isinstance(error, Stopped):
            self.logged.emit(wording.fault(error), True)
        try:
            done(outcome) if error is None else failed(error)
        finally:
            self.changed.emit()
        if left_unsafe and not (self._jobs or self.closing):
            self._secure()

    def _on_news(self, news: Notice | Status) -> None:
        if isinstance(news, Status):
            self.status = news
            self._note_connection()
        else:
            self.logged.emit(news.text, news.level != "info")
            if news.level == "alarm" and news.text not in self.alarms:
                self.alarms.append(news.text)
                self._alarm_is_real |= self.setup is None or self.setup.profile is None
        self.status_changed.emit()

    def _note_connection(self) -> None:
        """Once made it holds through a fault, so that steps do not lock while one is fixed."""
        if self.connected and not self.status.links:
            self.connected = False
            self.changed.emit()
        elif self.setup is not None and not self.connected:
            answering = sum(link.connected for link in self.status.links.values())
            if answering == 2 + (self.setup.bench.turntable is not None):
                self.connected = True
                self.changed.emit()

    def _set_phase(self, phase: Phase) -> None:
        self.phase = phase
        self.changed.emit()

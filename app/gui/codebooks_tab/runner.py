"""A background job as Qt signals, delivered on the window's own thread."""

from PySide6.QtCore import QObject, QTimer, Signal

from allon.codebooks.jobs import Job
from allon.codebooks.jobs_worker import JobProgress


class JobRunner(QObject):
    """Follows one job at a time."""

    progressed = Signal(object)
    """Each JobProgress, in order."""
    ticked = Signal()
    """After each look at the job: the time to redraw."""
    ended = Signal(object)
    """The JobOutcome."""

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.job: Job | None = None
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._poll)

    def start(self, job: Job) -> None:
        """Follow this job, in place of any that is still running."""
        self.shutdown()
        self.job = job
        self._timer.start()

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def shutdown(self) -> list[JobProgress]:
        """Cancel and wait, for under 2 s. No signal follows: the last reports are returned."""
        self._timer.stop()
        job, self.job = self.job, None
        if job is None:
            return []
        job.cancel()
        return job.wait()

    def _poll(self) -> None:
        job = self.job
        if job is None:
            return
        for progress in job.poll():
            self.progressed.emit(progress)
        self.ticked.emit()
        if job.outcome is not None and job is self.job:
            self._timer.stop()
            self.job = None
            self.ended.emit(job.outcome)

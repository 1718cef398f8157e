"""A background job in the window: its signals, on the window's own thread, and its progress."""

from PySide6.QtCore import QObject, QTimer, Signal

from allon.codebooks.jobs import Job
from allon.codebooks.jobs_worker import JobProgress
from allon.gui import wording
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Line, button, progress_bar
from allon.gui.widgets.layout import add, column, row

_STEPS = 1000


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


class Activity(Card):
    """The progress of the running job. It is hidden while nothing runs."""

    def __init__(self) -> None:
        super().__init__()
        self.runner = JobRunner(self)
        self.status, self.time_left = Line(), Line(role="small")
        self.bar = progress_bar()
        self.cancel = button("Cancel", self._cancel, tip="Stop, and keep what is finished")
        add(self.body, row((column(self.status, self.time_left, gap=0), 1), self.cancel), self.bar)
        self.runner.progressed.connect(self._show_progress)
        self.runner.ticked.connect(self._show_time_left)
        self.runner.ended.connect(self.hide)
        self.hide()

    def follow(self, job: Job, doing: str) -> None:
        self.status.setText(doing)
        self.time_left.setText("Working out the time left")
        self.bar.setRange(0, 0)
        self.cancel.setEnabled(True)
        self.runner.start(job)
        self.show()

    def _show_progress(self, progress: JobProgress) -> None:
        self.bar.setRange(0, _STEPS)
        self.bar.setValue(round(progress.fraction * _STEPS))
        self.status.setText(progress.text)

    def _show_time_left(self) -> None:
        left_s = self.runner.job.seconds_left if self.runner.job else None
        if left_s is not None and self.cancel.isEnabled():
            self.time_left.setText(f"About {wording.duration(max(left_s, 1))} left")

    def _cancel(self) -> None:
        self.cancel.setEnabled(False)
        self.time_left.setText("Cancelling")
        self.runner.cancel()

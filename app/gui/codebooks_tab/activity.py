"""The running job: what it is doing, how long it has left, and a way to stop it."""

from allon.codebooks.jobs import Job
from allon.codebooks.jobs_worker import JobProgress
from allon.gui import wording
from allon.gui.codebooks_tab.runner import JobRunner
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Line, button, progress_bar
from allon.gui.widgets.layout import add, column, row

_STEPS = 1000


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

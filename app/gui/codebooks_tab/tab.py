"""The Codebooks tab: it starts the jobs that its panels ask for, and says how they ended."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget, QWidget

from allon.codebooks.jobs import Job
from allon.codebooks.jobs_work import generate_entries, search_entries, train_network
from allon.codebooks.jobs_worker import JobOutcome, JobProgress
from allon.codebooks.library import Library, LibraryEntry
from allon.codebooks.network.training_settings import TrainingSettings
from allon.codebooks.network.weights import Weights
from allon.common.errors import AllonError
from allon.gui import wording
from allon.gui.codebooks_tab.generate_panel import GeneratePanel, SearchPanel
from allon.gui.codebooks_tab.results import ResultTabs
from allon.gui.codebooks_tab.runner import Activity
from allon.gui.codebooks_tab.train_panel import TrainPanel
from allon.gui.look.theme import Tone
from allon.gui.widgets.cards import Actions, Banner, Card
from allon.gui.widgets.layout import column, holder, row, scrolling
from allon.gui.wording import counted


class CodebooksTab(QWidget):
    library_saved = Signal(str)
    logged = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.generate, self.search, self.train = GeneratePanel(), SearchPanel(), TrainPanel()
        self.panels, self.activity = QTabWidget(), Activity()
        self.results, self.banner = ResultTabs(), Banner(closable=True)
        self._made: list[LibraryEntry] = []
        self._conclusion: Callable[[JobOutcome], None] | None = None
        self._lay_out()
        self._connect()
        self.results.load()

    @property
    def busy(self) -> bool:
        return self.activity.runner.job is not None

    def shutdown(self) -> None:
        """End any job, and keep what it has finished for next time."""
        for progress in self.activity.runner.shutdown():
            self._receive(progress)
        self.results.shutdown()

    def _lay_out(self) -> None:
        named = {"Generate": self.generate, "Search": self.search, "Train": self.train}
        for name, panel in named.items():
            self.panels.addTab(scrolling(column(panel)), name)
        left = holder(column((Card("", self.panels), 1), self.activity))
        left.setFixedWidth(310)
        self.setLayout(row(left, (column(self.banner, (self.results, 1)), 1), margin=14))

    def _connect(self) -> None:
        self.generate.requested.connect(self._start_generating)
        self.search.requested.connect(self._start_searching)
        self.train.requested.connect(self._start_training)
        self.activity.runner.progressed.connect(self._receive)
        self.activity.runner.ended.connect(self._conclude)
        self.results.library_saved.connect(self.library_saved)
        self.results.told.connect(partial(self._say, "good"))
        self.results.failed.connect(self._report)

    def _start_generating(self) -> None:
        try:
            request = self.generate.request()
        except AllonError as error:
            self._report(error)
            return
        self._show_view_for(request.phase_states, single=len(request.sizes) == 1)
        conclude = partial(self._conclude_codebooks, self._generated)
        self._follow(Job(generate_entries, request), "Generating", conclude)

    def _start_searching(self) -> None:
        plan = self.search.plan()
        self._show_view_for(plan.phase_states, single=False)
        user_library = self.results.user_library
        user_library.keep()
        job = Job(search_entries, plan, user_library.path if len(user_library.library) else None)
        self._follow(job, "Searching", partial(self._conclude_codebooks, self._searched))

    def _start_training(self, path: Path, settings: TrainingSettings | None) -> None:
        self.results.setCurrentWidget(self.results.loss)
        self.results.loss.await_training(path.name)
        conclude = partial(self._conclude_training, path)
        self._follow(Job(train_network, path, settings), "Loading PyTorch", conclude)

    def _show_view_for(self, phase_states: Sequence[int], *, single: bool) -> None:
        self.results.comparison.show_resolution(phase_states)
        self.results.setCurrentWidget(self.results.inspector if single else self.results.comparison)

    def _follow(self, job: Job, doing: str, conclusion: Callable[[JobOutcome], None]) -> None:
        self._made, self._conclusion = [], conclusion
        self.banner.clear()
        self._enable_panels(False)
        self.activity.follow(job, doing)

    def _enable_panels(self, enabled: bool) -> None:
        for panel in (self.generate, self.search, self.train):
            panel.setEnabled(enabled)

    def _receive(self, progress: JobProgress) -> None:
        if isinstance(progress.value, Weights):
            self.results.loss.show_training(progress.value)
        elif isinstance(progress.value, list) and progress.value:
            self._made += progress.value
            self.results.add(progress.value)

    def _conclude(self, outcome: JobOutcome) -> None:
        self._enable_panels(True)
        if outcome.details:
            self.logged.emit(outcome.details)
        if self._conclusion:
            self._conclusion(outcome)

    def _conclude_training(self, path: Path, outcome: JobOutcome) -> None:
        resume = {"Resume": partial(self._start_training, path, None)} if path.exists() else {}
        if outcome.status == "finished":
            use = {"Use these weights": partial(self._use_weights, path)}
            self._say("good", "Training finished", f"The weights are in {path}", use)
        elif outcome.status == "cancelled":
            kept = f"What is finished is kept in {path}" if resume else ""
            self._say("info", "Training cancelled", kept, resume)
        else:
            self._say("bad", "Training failed", outcome.message)

    def _conclude_codebooks(self, finished: Callable[[Library], None], outcome: JobOutcome) -> None:
        made = Library(self._made)
        count = counted(len(made), "codebook")
        if outcome.status == "failed":
            self._say("bad", f"Failed after {count}" if self._made else "Failed", outcome.message)
        elif outcome.status == "cancelled":
            self._say("info", f"Cancelled: {count} finished and kept")
        else:
            finished(made)
        self.results.refresh(self._made[0].key if self._made else None)
        self.results.user_library.keep()

    def _generated(self, made: Library) -> None:
        keys = {entry.key for entry in made}
        beaten = sum(
            held.key in keys and made.gains(held) for held in self.results.user_library.library
        )
        stays = f"Your library had a better one for {beaten:,} of them, and keeps that."
        self._say("good", f"Made {counted(len(made), 'codebook')}", stays if beaten else "")

    def _searched(self, made: Library) -> None:
        better = sum(map(self.results.shipped.gains, made))
        gained = f"The search added or improved {counted(len(made), 'codebook')}"
        self._say("good", gained, f"Better than the shipped library, or not in it: {better:,}.")

    def _use_weights(self, path: Path) -> None:
        self.generate.use_weights(path)
        self.panels.setCurrentIndex(0)
        self.banner.clear()

    def _report(self, error: Exception) -> None:
        self._say("bad", "", wording.fault(error))

    def _say(
        self, tone: Tone, heading: str, detail: str = "", actions: Actions | None = None
    ) -> None:
        self.banner.say(tone, heading, detail, actions)
        self.logged.emit(". ".join(filter(None, (heading, detail))))

"""Getting the codebook that the operator chose, without ever freezing the window."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from allon.codebooks.codebook import Codebook
from allon.codebooks.jobs import Job
from allon.codebooks.jobs_work import make_codebook
from allon.codebooks.jobs_worker import Outcome, Progress
from allon.codebooks.library_file import load_library
from allon.codebooks.methods import exact_offer, get_codebook
from allon.common.errors import AllonError, InputError
from allon.gui.codebooks_tab.runner import JobRunner
from allon.gui.tasks import Task

_LIBRARY_ELEMENTS, _LIBRARY_PHASE_STATES = range(2, 257), [1 << bits for bits in range(1, 9)]


@dataclass(frozen=True)
class Wish:
    elements: int
    phase_states: int
    method: str
    """One of methods.METHODS; or "library" or "file", with a path; or "exact", the offer."""
    padded: bool = False
    path: Path | None = None

    @property
    def computes(self) -> bool:
        """Long computing gets a process of its own: a thread would hold the interpreter."""
        shipped = self.elements in _LIBRARY_ELEMENTS and self.phase_states in _LIBRARY_PHASE_STATES
        return self.method == "network" or (self.method == "best" and not shipped)


class CodebookSource(QObject):
    found = Signal(object, object)
    """The codebook, with its κ worked out, and an exact one with a few more states or None."""
    failed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._task, self._runner = Task(self), JobRunner(self)
        self._wish: Wish | None = None
        self._runner.progressed.connect(self._computed)
        self._runner.ended.connect(self._ended)

    def get(self, wish: Wish) -> None:
        self.cancel()
        self._wish = wish
        if wish.computes:
            self._runner.start(Job(make_codebook, wish.elements, wish.phase_states, wish.method))
        else:
            self._finish(wish, None)

    def cancel(self) -> None:
        self._wish = None
        self._task.forget()
        self._runner.cancel()

    def shutdown(self) -> None:
        self.cancel()
        self._runner.shutdown()

    def _computed(self, progress: Progress) -> None:
        if self._wish is not None and self._wish.computes and isinstance(progress.value, Codebook):
            self._finish(self._wish, progress.value)

    def _ended(self, outcome: Outcome) -> None:
        if outcome.status == "failed" and self._wish is not None and self._wish.computes:
            self.failed.emit(AllonError(outcome.message))

    def _finish(self, wish: Wish, computed: Codebook | None) -> None:
        def work() -> tuple[Codebook, Codebook | None]:
            codebook = computed or _fetch(wish)
            exact = codebook.condition_number < 1 + 1e-9
            return codebook, None if exact else exact_offer(wish.elements, wish.phase_states)

        self._task.start(work, lambda pair: self.found.emit(*pair), self.failed.emit)


def _fetch(wish: Wish) -> Codebook:
    size = wish.elements, wish.phase_states
    if wish.method == "file" and wish.path is not None:
        from allon.readers.states import read_codebook

        return read_codebook(wish.path, wish.phase_states)
    if wish.method == "library" and wish.path is not None:
        return _from_library(wish.path, *size)
    if wish.method == "exact":
        return exact_offer(*size) or get_codebook(*size, "hadamard")
    return get_codebook(*size, wish.method, padded=wish.padded)


def _from_library(path: Path, elements: int, phase_states: int) -> Codebook:
    """Whoever chose a library must not be handed another codebook unawares."""
    if entry := load_library(path, [elements]).find(elements, phase_states):
        return entry.codebook()
    raise InputError(
        f"{path.name} holds no codebook for {elements} elements and {phase_states} phase states."
    )

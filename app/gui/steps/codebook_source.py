"""Getting the codebook that the operator chose, without ever freezing the window."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from allon.codebooks.codebook import Codebook, is_exact
from allon.codebooks.jobs import Job
from allon.codebooks.jobs_work import make_codebook
from allon.codebooks.jobs_worker import JobOutcome, JobProgress
from allon.codebooks.library_file import load_library
from allon.codebooks.methods import exact_offer, get_codebook
from allon.common.errors import AllonError, InputError
from allon.gui.codebooks_tab.runner import JobRunner
from allon.gui.tasks import Task

_LIBRARY_ELEMENTS, _LIBRARY_PHASE_STATES = range(2, 257), [1 << bits for bits in range(1, 9)]


@dataclass(frozen=True)
class CodebookRequest:
    elements: int
    phase_states: int
    method: str
    """One of methods.METHODS; or "library" or "file", with a path; or "exact", the offer."""
    padded: bool = False
    path: Path | None = None
    power_only: bool = False
    """Whether the plan that is made from the codebook is for readings without phase."""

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
        self._request: CodebookRequest | None = None
        self._runner.progressed.connect(self._computed)
        self._runner.ended.connect(self._ended)

    def get(self, request: CodebookRequest) -> None:
        self.cancel()
        self._request = request
        if request.computes:
            self._runner.start(
                Job(make_codebook, request.elements, request.phase_states, request.method)
            )
        else:
            self._finish(request, None)

    def cancel(self) -> None:
        self._request = None
        self._task.forget()
        self._runner.cancel()

    def shutdown(self) -> None:
        self.cancel()
        self._runner.shutdown()

    def _computed(self, progress: JobProgress) -> None:
        if (
            self._request is not None
            and self._request.computes
            and isinstance(progress.value, Codebook)
        ):
            self._finish(self._request, progress.value)

    def _ended(self, outcome: JobOutcome) -> None:
        if outcome.status == "failed" and self._request is not None and self._request.computes:
            self.failed.emit(AllonError(outcome.message))

    def _finish(self, request: CodebookRequest, computed: Codebook | None) -> None:
        def work() -> tuple[Codebook, Codebook | None]:
            codebook = computed or _fetch(request)
            exact = is_exact(codebook.condition_number)
            return codebook, None if exact else exact_offer(request.elements, request.phase_states)

        self._task.start(work, lambda pair: self.found.emit(*pair), self.failed.emit)


def _fetch(request: CodebookRequest) -> Codebook:
    size = request.elements, request.phase_states
    if request.method == "file" and request.path is not None:
        from allon.readers.states import read_codebook

        return read_codebook(request.path, request.phase_states)
    if request.method == "library" and request.path is not None:
        return _from_library(request.path, *size)
    if request.method == "exact":
        return exact_offer(*size) or get_codebook(*size, "hadamard")
    return get_codebook(*size, request.method, padded=request.padded)


def _from_library(path: Path, elements: int, phase_states: int) -> Codebook:
    """Whoever chose a library must not be handed another codebook unawares."""
    if entry := load_library(path, [elements]).find(elements, phase_states):
        return entry.codebook()
    raise InputError(
        f"{path.name} holds no codebook for {elements} elements and {phase_states} phase states."
    )

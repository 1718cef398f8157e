"""Amending a run and solving it again, with the unit's files brought up to date."""

from collections.abc import Callable

from allon.common.errors import StorageError
from allon.outputs.unit_files import update_unit_files
from allon.record import revising
from allon.record.run import Run


def amend(run: Run, *, retest: bool = False, **texts: str | None) -> Run:
    """Replace the `serial`, `operator` or `notes`. See `revising.amend`."""
    return _with_files(revising.amend(run, retest=retest, **texts))


def solve_again(
    run: Run,
    *,
    phase_sign: int | None = None,
    gate_ns: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> revising.SolvedAgain:
    """Add a solution by today's solver. See `revising.solve_again`."""
    again = revising.solve_again(run, phase_sign=phase_sign, gate_ns=gate_ns, progress=progress)
    _with_files(again.run)
    return again


def _with_files(run: Run) -> Run:
    if errors := [file.error for file in update_unit_files(run) if file.error]:
        raise StorageError(f"{' '.join(errors)} The change itself is kept in {run.folder}.")
    return run

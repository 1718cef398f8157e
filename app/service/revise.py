"""Amending a run and solving it again, with the unit's files brought up to date."""

from collections.abc import Callable

from allon.record import revising
from allon.record.run import Run
from allon.service.perform import write_files_now


def amend(run: Run, *, retest: bool = False, **texts: str | None) -> Run:
    """Replace the `serial`, `operator` or `notes`. See `revising.amend`."""
    run = revising.amend(run, retest=retest, **texts)
    write_files_now(run)
    return run


def solve_again(
    run: Run,
    *,
    phase_sign: int | None = None,
    gate_ns: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> revising.SolvedAgain:
    """Add a solution by today's solver. See `revising.solve_again`."""
    again = revising.solve_again(run, phase_sign=phase_sign, gate_ns=gate_ns, progress=progress)
    write_files_now(again.run)
    return again

"""Calls on a stored run that need no instruments."""

from collections.abc import Sequence
from pathlib import Path

from allon.api.arguments import Stored, Watch, latest_record
from allon.bench.shaping import Shaping
from allon.procedures.events import Progress
from allon.record.run import Run


def amend(
    run: Stored,
    *,
    serial: str | None = None,
    operator: str | None = None,
    notes: str | None = None,
    retest: bool = False,
) -> Run:
    """Correct what a run says about its unit. The record keeps the old text.

    The files of a production unit are written anew.

    Args:
        run: The run.
        serial: The new serial number, or None to leave it.
        operator: The new operator, or None.
        notes: The new notes, or None.
        retest: Let a production unit take a serial number that the runs beside it already have.

    Returns:
        The amended run.
    """
    from allon.service import revise

    texts = {"serial": serial, "operator": operator, "notes": notes}
    return revise.amend(latest_record(run), retest=retest, **texts)


def solve_again(run: Stored, *, phase_sign: int | None = None, gate_ns: float | None = None) -> Run:
    """Solve a run's readings with today's solver. The record keeps the earlier results.

    Args:
        run: A run that has a result.
        phase_sign: 1 or -1. Default: as before.
        gate_ns: The full width of a time gate in ns, or 0 for none. Default: as before.

    Returns:
        The run with the new result. `with_solution(1)` gives it as first reported.
    """
    from allon.service import revise

    return revise.solve_again(latest_record(run), phase_sign=phase_sign, gate_ns=gate_ns).run


def export(
    run: Stored,
    path: str | Path,
    *,
    table: str = "elements",
    shaping: Shaping | None = None,
    frequency_hz: float | None = None,
    progress: Watch = None,
) -> list[str]:
    """Write one of a run's tables.

    Args:
        run: A run that has a result.
        path: The file: .csv, .json or .mat.
        table: Its name, as in `allon export --table`.
        shaping: The correction whose codes it holds. Default: the run's own.
        frequency_hz: The point of a band that the codes are for. Default: the bench's frequency.
        progress: Called after each beam, with the percentage done. Raise from it to stop.

    Returns:
        Warnings, such as that another correction was tested than this one.
    """
    from allon.outputs.export import export_run

    def tell(share: float) -> None:
        if progress:
            progress(Progress("design", int(100 * share), 100))

    return export_run(
        _as_chosen(run),
        Path(path),
        table,
        shaping=shaping,
        frequency_hz=frequency_hz,
        progress=tell,
    )


def report(
    run: Stored,
    path: str | Path,
    *,
    shaping: Shaping | None = None,
    polar: bool = False,
    normalised: bool = False,
    overlay: Stored | Sequence[Stored] = (),
) -> None:
    """Write a report that needs no other file.

    Args:
        run: The run, finished or not.
        path: The file: .html or .pdf.
        shaping: The correction whose codes it holds. Default: the run's own.
        polar: Draw the cuts as polar plots.
        normalised: Draw each beam's levels against its peak.
        overlay: Runs whose latest scan is drawn over this one's. `run` gives its other scans.
    """
    from allon.figures.cuts import CutView
    from allon.outputs.report.calibration import write_report

    others = [overlay] if isinstance(overlay, Run | str | Path) else overlay
    view = CutView(polar, normalised)
    write_report(_as_chosen(run), Path(path), shaping, view, list(map(_as_chosen, others)))


def _as_chosen(run: Stored) -> Run:
    """The latest record, but with the solution that `Run.with_solution` chose."""
    number = run.solution_number if isinstance(run, Run) else None
    return latest_record(run) if number is None else latest_record(run).with_solution(number)

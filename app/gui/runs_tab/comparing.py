"""Several runs laid over the oldest of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from allon.calibration.comparison import Comparison, compare
from allon.calibration.result import Result
from allon.gui.app_state import run_name
from allon.record.run import open_run


@dataclass(frozen=True)
class Compared:
    base_name: str
    base: Result
    others: dict[str, Comparison]
    verdicts: list[str]
    simulated: bool
    """Whether any of them is."""


def compare_runs(folders: Sequence[Path]) -> Compared:
    base, *others = sorted(map(open_run, folders), key=lambda run: run.created)
    names = [f"{number}. {run_name(run)}" for number, run in enumerate((base, *others), 1)]
    comparisons = [compare(base.result, other.result) for other in others]
    verdicts: list[str] = [other.result.verdict for other in others]
    named = dict(zip(names[1:], comparisons, strict=True))
    simulated = any(run.simulated for run in (base, *others))
    return Compared(names[0], base.result, named, verdicts, simulated)

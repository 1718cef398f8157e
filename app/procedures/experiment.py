"""The paper's experiment: three calibrations of one array, and a beam scan with each."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from allon.calibration.comparison import Comparison, compare
from allon.calibration.planning.plan import make_plan
from allon.codebooks.codebook import Codebook
from allon.codebooks.methods import get_codebook
from allon.codebooks.network.generate import paper_codebook
from allon.common.errors import InputError
from allon.procedures.events import Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.scan import Scan
from allon.record.run import Run
from allon.record.storage.header import Unit, check_unused

PAPER_PHASE_DIFFERENCE_DEG, PAPER_GAIN_DIFFERENCE_DB = 2.42, 0.42
"""Chen et al. (docs/codebooks.md), section III: network at M = 86 against reference at M = 90."""
FIGURES = (
    "label",
    "condition_number",
    "paper_condition_number",
    "mean_phase_difference_deg",
    "mean_gain_difference_db",
)


@dataclass(frozen=True)
class ComparedCodebook:
    name: str
    label: str
    paper_condition_number: float
    codebook: Callable[[], Codebook]


RECIPES = (
    ComparedCodebook(
        "reference-86", "Reference, M = 86", 21.12, lambda: get_codebook(86, 64, "recursive")
    ),
    ComparedCodebook(
        "reference-90",
        "Reference, M = 90",
        3.52,
        lambda: get_codebook(86, 64, "recursive", padded=True),
    ),
    ComparedCodebook("network-86", "Network, M = 86", 1.08, paper_codebook),
)


@dataclass(frozen=True)
class Trial:
    label: str
    paper_condition_number: float
    run: Run


@dataclass(frozen=True)
class Experiment:
    folder: Path
    trials: tuple[Trial, ...]

    @property
    def base(self) -> Trial:
        """The padded reference, against which the paper judges the others."""
        return self.trials[1]

    def comparison(self, trial: Trial) -> Comparison:
        return compare(self.base.run.result, trial.run.result)

    def figures(self, trial: Trial) -> tuple[str, float, float, float, float]:
        """One row of the table: the values of FIGURES."""
        difference = self.comparison(trial)
        return (
            trial.label,
            trial.run.plan.codebook_condition_number,
            trial.paper_condition_number,
            difference.mean_phase_difference_deg,
            difference.mean_gain_difference_db,
        )

    def as_dict(self) -> dict[str, object]:
        trials = [
            dict(zip(FIGURES, self.figures(trial), strict=True))
            | {"run": str(trial.run.folder), "cuts": [cut.as_dict() for cut in trial.run.cuts]}
            for trial in self.trials
        ]
        return {"simulated": self.base.run.simulated, "folder": str(self.folder), "trials": trials}


def repeat_experiment(station: Station, folder: Path, seed: int = 0) -> Procedure[Experiment]:
    """The reference codebooks are our reconstruction: the paper's own are not public."""
    array = station.bench.array
    if (len(array.elements), array.levels) != (86, 64):
        raise InputError("The paper's experiment needs 86 active elements with 6-bit shifters.")
    check_unused(folder)
    trials = []
    for compared in RECIPES:
        station.instruments.tell(Notice("info", f"The paper's experiment: {compared.label}."))
        plan = make_plan(compared.codebook(), "minimal", seed=seed)
        unit = Unit(notes=f"The paper's experiment: {compared.label}")
        job = Calibrate(plan=plan)
        run = job.begin(station, NewRun(folder / compared.name, unit))
        run = yield from job.carry_out(station, run)
        run = yield from Scan().carry_out(station, run)
        trials.append(Trial(compared.label, compared.paper_condition_number, run))
    return Experiment(folder, tuple(trials))

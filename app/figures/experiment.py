"""The paper's experiment: three calibrations of one array, beside the paper's own figures."""

from allon.calibration.beams.patterns import PLANES
from allon.calibration.comparison import Comparison
from allon.figures.colours import VERDICT_TONES
from allon.figures.cuts import pattern_chart
from allon.figures.description import Figure, Series, TableColumn
from allon.figures.elements import element_figure
from allon.procedures.experiment import (
    PAPER_GAIN_DIFFERENCE_DB,
    PAPER_PHASE_DIFFERENCE_DEG,
    Experiment,
)


def experiment_overlays(experiment: Experiment) -> dict[str, Comparison]:
    """The other calibrations against the reference, by label."""
    others = (trial for trial in experiment.trials if trial is not experiment.base)
    return {trial.label: experiment.comparison(trial) for trial in others}


def experiment_elements(experiment: Experiment) -> Figure:
    """The three calibrations, one over the other."""
    base = experiment.base
    return element_figure(base.run.result, base.label, experiment_overlays(experiment))


def experiment_beams(experiment: Experiment) -> Figure:
    """The beam that each calibration forms, in each plane that was scanned."""
    base, panels = experiment.base, {}
    trials = [base, *(trial for trial in experiment.trials if trial is not base)]
    for plane in PLANES:
        cuts = [(t.label, cut) for t in trials for cut in t.run.cuts if cut.plane == plane]
        series = [
            Series(label, cut.angles_deg, cut.gain_db, "line", colour)
            for colour, (label, cut) in enumerate(cuts)
        ]
        series += [
            Series("Uncorrected", cut.angles_deg, cut.uncorrected_db, "thin", "trace")
            for _, cut in cuts[:1]
        ]
        panels[str(plane)] = pattern_chart(f"{plane.title()} plane", plane, series)
    return Figure("The beams from the three calibrations", panels)


def experiment_columns(experiment: Experiment) -> list[TableColumn]:
    """One row for each calibration. The paper gives differences for the last, its network."""
    trials, overlays = experiment.trials, experiment_overlays(experiment)
    against = [overlays.get(trial.label) for trial in trials]
    blanks: list[float | None] = [None] * (len(trials) - 1)
    pairs: dict[tuple[str, str, str], tuple[list[float | None], list[float | None]]] = {
        ("κ", "κ, the paper", "Codebook's condition number κ"): (
            [trial.run.plan.codebook_condition_number for trial in trials],
            [trial.paper_condition_number for trial in trials],
        ),
        ("Mean phase difference (°)", "The paper (°)", "Phase difference (°)"): (
            [other.mean_phase_difference_deg if other else None for other in against],
            [*blanks, PAPER_PHASE_DIFFERENCE_DEG],
        ),
        ("Mean gain difference (dB)", "The paper (dB)", "Gain difference (dB)"): (
            [other.mean_gain_difference_db if other else None for other in against],
            [*blanks, PAPER_GAIN_DIFFERENCE_DB],
        ),
    }
    columns = [TableColumn("Codebook", [trial.label for trial in trials])]
    for (title, paper_title, group), (here, paper) in pairs.items():
        columns.append(TableColumn(title, here, ".2f", group=group, short_title="Here"))
        columns.append(TableColumn(paper_title, paper, ".2f", group=group, short_title="The paper"))
    verdicts = [trial.run.result.verdict for trial in trials]
    return [*columns, TableColumn("Verdict", verdicts, tones=VERDICT_TONES)]

"""The page on the paper's experiment: three codebooks on one array, beside the paper's figures."""

from functools import partial
from pathlib import Path

from matplotlib.axes import Axes

from allon.calibration.beams.patterns import PLANES, Plane
from allon.common.spreadsheet import suffix_of
from allon.common.storage import write_file
from allon.common.units import decibels, degrees, number_text
from allon.outputs.report import facts
from allon.outputs.report.calibration import cut_grid, footer
from allon.outputs.report.check_plots import label_cut
from allon.outputs.report.document import Document, Grid, Picture, Remark, Section
from allon.outputs.report.drawing import BLUE, GREEN, ORANGE, Panel, full_turn, label, sheet
from allon.outputs.report.saving import SUFFIXES, save_document
from allon.procedures.experiment import (
    PAPER_GAIN_DIFFERENCE_DB,
    PAPER_PHASE_DIFFERENCE_DEG,
    Experiment,
)

_LOOKS = ((ORANGE, "x", "-"), (GREEN, "s", "-"), (BLUE, ".", "--"))


def write_experiment_report(experiment: Experiment, path: Path) -> None:
    """As .html or .pdf, or only its plots as .png."""
    if suffix_of(path, (*SUFFIXES, ".png")) == ".png":
        write_file(Path(path), _plots(experiment).png)
    else:
        save_document(_document(experiment), Path(path))


def _document(experiment: Experiment) -> Document:
    run = experiment.base.run
    paper = (
        f"Differences are mean absolute values against “{experiment.base.label}”. For its network "
        f"the paper reports {PAPER_PHASE_DIFFERENCE_DEG}° and {PAPER_GAIN_DIFFERENCE_DB} dB. "
        "Its own reference codebooks are not public, so those used here are a reconstruction."
    )
    sections = [
        Section("Three calibrations", [_summary(experiment), Remark(paper)]),
        Section("Elements and beams", [_plots(experiment)]),
    ]
    cuts = [(f"{t.label}, {cut.plane}", cut) for t in experiment.trials for cut in t.run.cuts]
    if cuts:
        sections.append(Section("Beam figures", [cut_grid("Calibration", cuts)]))
    if run.bench:
        sections.append(Section("Bench and instruments", [facts.bench_facts(run, run.bench)]))
    return Document(
        title="The paper's experiment",
        subtitle=f"One array, three codebooks · {run.created:%Y-%m-%d %H:%M}",
        simulated=run.simulated,
        banner=None,
        sections=sections,
        footer=footer(f"Runs in {experiment.folder.resolve().name}"),
    )


def _summary(experiment: Experiment) -> Grid:
    rows = []
    for trial in experiment.trials:
        name, kappa, in_paper, *differences = experiment.figures(trial)
        apart = ("–" if trial is experiment.base else number_text(each) for each in differences)
        rows.append(
            (name, number_text(kappa), number_text(in_paper), *apart, trial.run.result.verdict)
        )
    header = ("Codebook", "Here", "In the paper", "Phase (°)", "Gain (dB)", "Verdict")
    return Grid(header, rows, (("", 1), ("Condition number", 2), ("Difference", 2), ("", 1)))


def _plots(experiment: Experiment) -> Picture:
    scanned = {cut.plane for cut in experiment.base.run.cuts}
    panels: list[Panel] = [partial(_elements, experiment, part) for part in ("Phase", "Gain")]
    panels += [partial(_cuts, experiment, plane) for plane in PLANES if plane in scanned]
    return sheet("Phase, gain and beams from the three calibrations", panels, 2, 2.6)


def _elements(experiment: Experiment, part: str, axes: Axes) -> None:
    for trial, (colour, marker, _) in zip(experiment.trials, _LOOKS, strict=True):
        gains = experiment.comparison(trial).gains
        values = degrees(gains) if part == "Phase" else decibels(gains)
        (points,) = axes.plot(range(1, len(values) + 1), values, marker, label=trial.label)
        points.set(color=colour, fillstyle="none", markersize=4, markeredgewidth=0.7)
    simulated = " (simulated)" * experiment.base.run.simulated
    label(axes, part + simulated, "Element", "Phase (°)" if part == "Phase" else "Gain (dB)")
    axes.set_xlabel("Active element")
    if part == "Phase":
        full_turn(axes)


def _cuts(experiment: Experiment, plane: Plane, axes: Axes) -> None:
    simulated = " (simulated)" * experiment.base.run.simulated
    for trial, (colour, _, line) in zip(experiment.trials, _LOOKS, strict=True):
        for cut in (each for each in trial.run.cuts if each.plane == plane):
            axes.plot(cut.angles_deg, cut.gain_db, line, color=colour)
            label_cut(axes, cut, f"{plane.title()} plane{simulated}")

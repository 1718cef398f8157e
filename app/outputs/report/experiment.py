"""The page on the paper's experiment: three codebooks on one array, beside the paper's figures."""

import dataclasses
from pathlib import Path

from allon.common.spreadsheet import suffix_of
from allon.common.storage import write_file
from allon.figures.cuts import cut_table_columns
from allon.figures.description import Panel, TableColumn
from allon.figures.experiment import experiment_beams, experiment_columns, experiment_elements
from allon.outputs.report import facts
from allon.outputs.report.document import Document, Grid, Picture, Remark, ReportSection
from allon.outputs.report.drawing import draw_png
from allon.outputs.report.saving import SUFFIXES, footer, save_document
from allon.procedures.experiment import (
    PAPER_GAIN_DIFFERENCE_DB,
    PAPER_PHASE_DIFFERENCE_DEG,
    Experiment,
)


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
        ReportSection("Three calibrations", [Grid(experiment_columns(experiment)), Remark(paper)]),
        ReportSection("Elements and beams", [_plots(experiment)]),
    ]
    if cuts := [cut for trial in experiment.trials for cut in trial.run.cuts]:
        labels = [trial.label for trial in experiment.trials for _ in trial.run.cuts]
        measured = (column for column in cut_table_columns(cuts) if "Predicted" not in column.title)
        columns = [TableColumn("Calibration", labels), *measured]
        sections.append(ReportSection("Beam figures", [Grid(columns)]))
    if run.bench:
        sections.append(ReportSection("Bench and instruments", [facts.bench_facts(run, run.bench)]))
    return Document(
        title="The paper's experiment",
        subtitle=f"One array, three codebooks · {run.created:%Y-%m-%d %H:%M}",
        simulated=run.simulated,
        verdict=None,
        sections=sections,
        footer=footer(f"Runs in {experiment.folder.resolve().name}"),
    )


def _plots(experiment: Experiment) -> Picture:
    """One picture, which says by itself whether it is simulated, since it may be saved alone."""
    suffix = " (simulated)" if experiment.base.run.simulated else ""
    panels: list[Panel] = [
        dataclasses.replace(panel, title=panel.title + suffix)
        for figure in (experiment_elements(experiment), experiment_beams(experiment))
        for panel in figure.panels.values()
        if not panel.is_empty
    ]
    return Picture(draw_png(panels, 2), "Phase, gain and beams from the three calibrations")

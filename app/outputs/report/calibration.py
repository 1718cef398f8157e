"""The calibration report: one self-contained HTML or PDF file."""

from collections.abc import Callable
from pathlib import Path

from allon.bench.shaping import Shaping
from allon.common.spreadsheet import suffix_of
from allon.common.units import frequency_text
from allon.outputs.report import beam_sections, facts, solution_sections, summary
from allon.outputs.report.channel_map import map_document
from allon.outputs.report.document import Block, Document, ReportSection
from allon.outputs.report.saving import SUFFIXES, footer, save_document
from allon.outputs.report.solution_sections import echoes
from allon.record.run import Run

SectionMaker = Callable[[Run, Shaping], list[Block]]
"""It gives the blocks of a section, or none if the run has nothing for it."""

SECTIONS: dict[str, SectionMaker] = {
    "": summary.summary,
    "Acceptance": summary.acceptance,
    "Tests": beam_sections.history,
    "Elements": solution_sections.elements,
    "Across the array": solution_sections.maps,
    "Band": solution_sections.band,
    "Echoes": echoes,
    "Target accuracy": solution_sections.target,
    "What the redundant readings show": solution_sections.diagnostics,
    "Tuning": beam_sections.tuning,
    "Verification": beam_sections.verifications,
    "Beam scan": beam_sections.scans,
    "Bench and instruments": facts.bench,
    "States and solution": facts.states,
    "Amendments": facts.amendments,
    "Elements and codes": solution_sections.table,
}
"""By title, in the order of the report."""
_WITHOUT_A_RESULT = (
    summary.summary,
    summary.acceptance,
    facts.bench,
    facts.states,
    facts.amendments,
)


def write_report(run: Run, path: Path, shaping: Shaping | None = None) -> None:
    """Write the report of a run, finished or not.

    Args:
        run: The run.
        path: The file. Its suffix, .html or .pdf, chooses the form.
        shaping: The correction whose codes the report lists. Default: the run's own.
    """
    suffix_of(path, SUFFIXES)
    save_document(report_document(run, shaping or run.shaping), Path(path))


def report_document(run: Run, shaping: Shaping) -> Document:
    """Everything that the report holds, before it takes the form of a page."""
    if run.is_map:
        return map_document(run)
    held = run.header.frequencies_hz
    frequency = frequency_text(held[run.header.main_index]) if held else ""
    subtitle = (" ".join(run.unit.serial.split())[:100], frequency, f"{run.created:%Y-%m-%d %H:%M}")
    sections = [
        ReportSection(title, blocks)
        for title, make in SECTIONS.items()
        if (run.measured or make in _WITHOUT_A_RESULT) and (blocks := make(run, shaping))
    ]
    return Document(
        title="Calibration report",
        subtitle=" · ".join(filter(None, subtitle)),
        simulated=run.simulated,
        verdict=summary.verdict_box(run, shaping),
        alarm=summary.alarm(run, shaping),
        sections=sections,
        footer=footer(run.unit.serial, f"Run {run.folder.resolve().name}"),
    )

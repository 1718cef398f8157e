"""The report of a calibration, a channel map or a survey: one self-contained HTML or PDF file."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from allon.bench.shaping import Shaping
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.beams.corrections import boresight_beam
from allon.calibration.beams.survey.result import Survey
from allon.common.spreadsheet import suffix_of
from allon.common.units import frequency_text
from allon.figures import survey as survey_figures
from allon.figures.assessment import reason_of
from allon.figures.channel_map import key_numbers, map_figure, misplaced_columns, positions_figure
from allon.figures.colours import VERDICT_TONES
from allon.figures.cuts import PLAIN_VIEW, CutView
from allon.outputs.report import facts, sections
from allon.outputs.report.document import (
    Block,
    Document,
    Facts,
    Grid,
    KeyNumbers,
    ReportSection,
    VerdictBox,
)
from allon.outputs.report.drawing import draw_figure
from allon.outputs.report.facts import unit_facts
from allon.outputs.report.saving import SUFFIXES, footer, save_document
from allon.record.entries.channel_maps import MAP_MODES, TurnAsked
from allon.record.revising import keep_codes
from allon.record.run import Run

SectionMaker = Callable[[Run, Shaping], list[Block]]
"""It gives the blocks of a section, or none if the run has nothing for it."""

SECTIONS: dict[str, SectionMaker] = {
    "": facts.summary,
    "Acceptance": facts.acceptance,
    "Tests": sections.history,
    "Elements": sections.elements,
    "Across the array": sections.maps,
    "Band": sections.band,
    "Echoes": sections.echoes,
    "Target accuracy": sections.target,
    "What the redundant readings show": sections.diagnostics,
    "Tuning": sections.tuning,
    "Predicted beam": sections.prediction,
    "Verification": sections.verifications,
    "Beam scan": sections.scans,
    "Other scans": sections.overlaid,
    "Patterns": sections.patterns,
    "Bench and instruments": facts.bench,
    "States and solution": facts.states,
    "Amendments": facts.amendments,
    "Elements and codes": sections.table,
}
"""By title, in the order of the report."""
_WITHOUT_A_RESULT = (
    facts.summary,
    facts.acceptance,
    facts.bench,
    facts.states,
    facts.amendments,
)


def write_report(
    run: Run,
    path: Path,
    shaping: Shaping | None = None,
    view: CutView = PLAIN_VIEW,
    overlay: Sequence[sections.Overlaid] = (),
) -> None:
    """Write the report of a run, finished or not.

    Args:
        run: The run.
        path: The file. Its suffix, .html or .pdf, chooses the form.
        shaping: The correction whose codes the report lists. Default: the run's own.
        view: How cuts are drawn.
        overlay: Runs, or single scans, to draw over this one's scan.
    """
    suffix_of(path, SUFFIXES)
    shaping = shaping or run.shaping
    save_document(report_document(run, shaping, view, overlay), Path(path))
    if run.measured and shaping.is_designed:
        keep_codes(run, [boresight_beam(run.calibration, shaping)])


def report_document(
    run: Run,
    shaping: Shaping,
    view: CutView = PLAIN_VIEW,
    overlay: Sequence[sections.Overlaid] = (),
) -> Document:
    """Everything that the report holds, before it takes the form of a page."""
    if run.is_map:
        return map_document(run)
    held = run.header.frequencies_hz
    frequency = frequency_text(held[run.header.main_index]) if held else ""
    subtitle = (" ".join(run.unit.serial.split())[:100], frequency, f"{run.created:%Y-%m-%d %H:%M}")
    makers = SECTIONS | {
        "Verification": partial(sections.verifications, view=view),
        "Beam scan": partial(sections.scans, view=view),
        "Other scans": partial(sections.overlaid, view=view, others=overlay),
    }
    filled = [
        ReportSection(title, blocks)
        for title, make in makers.items()
        if (run.measured or make in _WITHOUT_A_RESULT) and (blocks := make(run, shaping))
    ]
    return Document(
        title="Calibration report",
        subtitle=" · ".join(filter(None, subtitle)),
        simulated=run.simulated,
        verdict=facts.verdict_box(run, shaping),
        alarm=facts.alarm(run, shaping),
        sections=filled,
        footer=footer(run.unit.serial, f"Run {run.folder.resolve().name}"),
    )


def map_document(run: Run) -> Document:
    """Everything that the report of a map or a survey holds, finished or not."""
    found, check, bench = run.channel_map, run.bench_check, run.header.bench
    survey = run.survey if run.survey and run.survey.estimates else None
    numbers = survey_figures.key_numbers(survey) if survey else found and key_numbers(found)
    frequency = frequency_text(bench.frequency_hz) if bench else ""
    subtitle = (" ".join(run.unit.serial.split())[:100], frequency, f"{run.created:%Y-%m-%d %H:%M}")
    sections: dict[str, list[Block]] = {
        "": [*([KeyNumbers(numbers)] if numbers else []), unit_facts(run)],
        **(_survey_sections(survey) if survey else {}),
        "Across the array": _figures(found) if found and found.channels else [],
        "Corrected map": _corrected(found) if found and not survey else [],
        "Readings": [_readings(run)] if run.readings else [],
        "Bench and instruments": facts.bench(run, run.shaping),
        "Amendments": facts.amendments(run, run.shaping),
        "Misplaced channels": [Grid(misplaced_columns(found))] if found and found.misplaced else [],
    }
    return Document(
        title=f"{MAP_MODES[run.first_job].capitalize()} report",
        subtitle=" · ".join(filter(None, subtitle)),
        simulated=run.simulated,
        verdict=VerdictBox(
            run.verdict.upper(),
            VERDICT_TONES[run.verdict],
            check.headline
            if check
            else f"The measurement is unfinished, so there is no {run.first_job}.",
            list(map(reason_of, run.assessment.findings)),
        ),
        sections=[ReportSection(title, blocks) for title, blocks in sections.items() if blocks],
        footer=footer(run.unit.serial, f"Run {run.folder.resolve().name}"),
    )


def _survey_sections(survey: Survey) -> dict[str, list[Block]]:
    table = Grid(survey_figures.estimate_columns(survey))
    levels, phases = survey_figures.pattern_figures(survey)
    changes = "\n".join(survey.changed_lines)
    return {
        "The range": [table, *draw_figure(survey_figures.range_figure(survey))],
        "The elements' patterns": [*draw_figure(levels), *draw_figure(phases)],
        "Changes to the bench": [Facts({"In the bench file": changes})] if changes else [],
    }


def _figures(found: ChannelMap) -> list[Block]:
    return [*draw_figure(map_figure(found)), *draw_figure(positions_figure(found))]


def _corrected(found: ChannelMap) -> list[Block]:
    lines = found.changed_lines
    return [Facts(dict(zip(lines[::2], lines[1::2], strict=True)))] if lines else []


def _readings(run: Run) -> Facts:
    """The angles are those that the axes reported."""
    sets = [taken for taken in run.sets.values() if taken.readings]
    lines = [
        f"{len(taken.readings):,} with {taken.phase_codes.shape[1]:,} elements on, at azimuth "
        f"{taken.pointing_deg[0]:z.1f}° and elevation {taken.pointing_deg[1]:z.1f}°"
        for taken in sets
    ]
    return Facts(
        {
            "In all": f"{len(run.readings):,}"
            + (", of power only" if run.header.power_only else ""),
            "On the turntable" if run.bench and run.bench.turntable else "Sets": "\n".join(lines),
            "Asked of the operator": "\n".join(turn.text for turn in run.of_type(TurnAsked)),
        }
    )

"""The calibration report: one self-contained HTML or PDF file."""

from collections.abc import Iterator
from pathlib import Path

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.calibration.result import VERDICT_MEANINGS, Result
from allon.common.spreadsheet import suffix_of
from allon.common.units import frequency_text, number_text
from allon.figures.band import band_figure
from allon.figures.colours import VERDICT_TONES
from allon.figures.cuts import cut_figure, cut_table_columns
from allon.figures.diagnostics import fit_figure, shifter_figure
from allon.figures.element_columns import element_columns
from allon.figures.elements import element_figure, map_figure
from allon.outputs.export import path_convention, shaping_of, sign_convention
from allon.outputs.report import facts
from allon.outputs.report.document import (
    Block,
    Document,
    Grid,
    KeyNumbers,
    Remark,
    ReportSection,
    VerdictBox,
)
from allon.outputs.report.drawing import draw_figure
from allon.outputs.report.saving import SUFFIXES, footer, save_document
from allon.record.proof import Scan, Verification
from allon.record.run import Run


def write_report(run: Run, path: Path, shaping: Shaping | None = None) -> None:
    """As .html or .pdf. `shaping`, for the corrections and final codes, defaults to the bench's."""
    suffix_of(path, SUFFIXES)
    save_document(_document(run, shaping or shaping_of(run)), Path(path))


def _document(run: Run, shaping: Shaping) -> Document:
    held = run.header.frequencies_hz
    frequency = frequency_text(held[run.header.main_index]) if held else ""
    subtitle = (" ".join(run.unit.serial.split())[:100], frequency, f"{run.created:%Y-%m-%d %H:%M}")
    return Document(
        title="Calibration report",
        subtitle=" · ".join(filter(None, subtitle)),
        simulated=run.simulated,
        verdict=_verdict(run),
        sections=list(_sections(run, shaping)),
        footer=footer(run.unit.serial, f"Run {run.folder.resolve().name}"),
    )


def _verdict(run: Run) -> VerdictBox:
    if not run.measured:
        reasons = [(each.text, each.advice) for each in run.precheck_findings]
        meaning = "The run is unfinished, so there is no calibration."
        return VerdictBox("FAIL", "bad", meaning, [*reasons, (run.shortfall, "")])
    verdict = run.result.verdict
    reasons = [(each.text, each.advice) for each in run.result.findings]
    return VerdictBox(verdict.upper(), VERDICT_TONES[verdict], VERDICT_MEANINGS[verdict], reasons)


def _sections(run: Run, shaping: Shaping) -> Iterator[ReportSection]:
    headline: list[Block] = [_headline(run.result)] if run.measured else []
    yield ReportSection("", [*headline, facts.unit_facts(run)])
    if run.measured:
        yield from _result_sections(run.result)
    if run.verification:
        yield _verification(run.verification)
    if run.scans:
        yield _scan(run.scans[-1])
    if run.bench:
        yield ReportSection("Bench and instruments", [facts.bench_facts(run, run.bench)])
    yield ReportSection("Codebook", [facts.codebook_facts(run)])
    if run.measured:
        yield _table(run.result, shaping)


def _headline(result: Result) -> KeyNumbers:
    phase_deg, gain_db = result.typical_sigmas
    sound = "?" if result.verdict == "fail" else result.flags.count("ok")
    return KeyNumbers(
        {
            "Healthy elements": f"{sound} of {len(result.flags)}",
            "Readings": str(result.states),
            "Condition number of the solve": number_text(result.condition_number, 3),
            "Median σ of phase": number_text(phase_deg, 2, "°"),
            "Median σ of gain": number_text(gain_db, 2, " dB"),
        }
    )


def _result_sections(result: Result) -> Iterator[ReportSection]:
    reference = Remark(f"{result.reference}. {path_convention(result)}.")
    yield ReportSection("Elements", [*draw_figure(element_figure(result)), reference])
    if result.bench:
        yield ReportSection("Across the array", draw_figure(map_figure(result)))
    if result.band:
        yield ReportSection("Band", draw_figure(band_figure(result, result.band)))
    if result.solution.verifiable:
        figures = shifter_figure(result), fit_figure(result)
        blocks = [block for figure in figures for block in draw_figure(figure)]
        yield ReportSection("What the spare readings show", blocks)


def _verification(check: Verification) -> ReportSection:
    levels = {
        "Measured": check.measured_db,
        "Predicted": check.predicted_db,
        "Difference": check.difference_db,
        "Uncorrected": check.uncorrected_db,
        "Gain improvement": check.gain_won_db,
    }
    figures = KeyNumbers({name: number_text(value, 2, " dB") for name, value in levels.items()})
    outcome = "agrees" if check.agrees else "does NOT agree"
    text = f"S21 at boresight with the corrections applied ({check.shaping.description})."
    return ReportSection(
        "Verification", [figures, Remark(f"{text} It {outcome} with the prediction.")]
    )


def _scan(scan: Scan) -> ReportSection:
    state = "" if scan.complete else " The scan is unfinished, and so are its figures."
    grid = Grid(cut_table_columns(scan.cuts))
    remark = Remark(f"Corrections: {scan.shaping.description}.{state}")
    return ReportSection("Beam scan", [*draw_figure(cut_figure(scan.cuts)), grid, remark])


def _table(result: Result, shaping: Shaping) -> ReportSection:
    beam = make_beam(result, shaping)
    cost = f", which costs {beam.gain_given_up_db:.2f} dB of gain" * (beam.gain_given_up_db > 0)
    sentences = (
        f"Corrections and codes are for a boresight beam: {shaping.description}{cost}.",
        f"{sign_convention(result)}. The final codes go to the hardware as they are.",
        *beam.warnings,
    )
    return ReportSection(
        "Table", [Remark(" ".join(sentences)), Grid(element_columns(result, beam))]
    )

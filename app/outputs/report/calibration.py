"""The calibration report: one self-contained HTML or PDF file."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import Beam, make_beam
from allon.calibration.beams.patterns import CUT_FIGURES, Cut
from allon.calibration.result import VERDICT_MEANINGS, Result
from allon.common.spreadsheet import suffix_of
from allon.common.units import decibels, frequency_text, number_text
from allon.outputs.export import path_convention, shaping_of, sign_convention
from allon.outputs.export_tables import element_table
from allon.outputs.report import array_plots, check_plots, facts
from allon.outputs.report.document import (
    Banner,
    Block,
    Document,
    Figures,
    Grid,
    Remark,
    Section,
    Tone,
)
from allon.outputs.report.saving import SUFFIXES, save_document
from allon.record.proof import Scan, Verification
from allon.record.run import Run

_VERDICT_TONES: dict[str, Tone] = {
    "pass": "good",
    "warn": "warn",
    "fail": "bad",
    "unverified": "info",
}
_FLAG_TONES: dict[str, Tone] = {"ok": "plain", "weak": "warn", "dead": "bad"}
_COLUMNS: dict[str, dict[str, tuple[str, int]]] = {  # group: column: heading and decimals
    "": {"element": ("Element", 0), "flag": ("Flag", 0)},
    "Measured": {
        "gain_db": ("Gain (dB)", 2),
        "gain_sigma_db": ("σ (dB)", 2),
        "phase_deg": ("Phase (°)", 1),
        "phase_sigma_deg": ("σ (°)", 2),
        "delay_ps": ("Delay (ps)", 1),
    },
    "Correction": {
        "correction_gain_db": ("Gain (dB)", 2),
        "correction_phase_deg": ("Phase (°)", 1),
    },
    "Final codes": {"phase_code": ("Phase", 0), "attenuator_code": ("Attenuator", 0)},
}


def write_report(run: Run, path: Path, shaping: Shaping | None = None) -> None:
    """As .html or .pdf. `shaping`, for the corrections and final codes, defaults to the bench's."""
    suffix_of(path, SUFFIXES)
    save_document(_document(run, shaping or shaping_of(run)), Path(path))


def footer(*subjects: str) -> str:
    short = (" ".join(each.split())[:40] for each in subjects if each)
    return " · ".join([*short, f"allon {version('allon')}"])


def cut_grid(heading: str, cuts: Sequence[tuple[str, Cut]]) -> Grid:
    rows = [
        (
            name,
            number_text(cut.steer_deg, 1),
            *(number_text(getattr(cut, key), 1) for key in CUT_FIGURES),
        )
        for name, cut in cuts
    ]
    return Grid((heading, "Steer (°)", *CUT_FIGURES.values()), rows)


def _document(run: Run, shaping: Shaping) -> Document:
    held = run.header.frequencies_hz
    frequency = frequency_text(held[run.header.main_index]) if held else ""
    subtitle = (" ".join(run.unit.serial.split())[:100], frequency, f"{run.created:%Y-%m-%d %H:%M}")
    return Document(
        title="Calibration report",
        subtitle=" · ".join(filter(None, subtitle)),
        simulated=run.simulated,
        banner=_banner(run),
        sections=list(_sections(run, shaping)),
        footer=footer(run.unit.serial, f"Run {run.folder.resolve().name}"),
    )


def _banner(run: Run) -> Banner:
    if not run.measured:
        reasons = [(each.text, each.advice) for each in run.precheck_findings]
        meaning = "The run is unfinished, so there is no calibration."
        return Banner("FAIL", "bad", meaning, [*reasons, (run.shortfall, "")])
    verdict = run.result.verdict
    reasons = [(each.text, each.advice) for each in run.result.findings]
    return Banner(verdict.upper(), _VERDICT_TONES[verdict], VERDICT_MEANINGS[verdict], reasons)


def _sections(run: Run, shaping: Shaping) -> Iterator[Section]:
    headline: list[Block] = [_headline(run.result)] if run.measured else []
    yield Section("", [*headline, facts.unit_facts(run)])
    if run.measured:
        yield from _result_sections(run.result)
    if run.verification:
        yield _verification(run.verification)
    if run.scans:
        yield _scan(run.scans[-1])
    if run.bench:
        yield Section("Bench and instruments", [facts.bench_facts(run, run.bench)])
    yield Section("Codebook", [facts.codebook_facts(run)])
    if run.measured:
        yield _table(run.result, shaping)


def _headline(result: Result) -> Figures:
    phase_deg, gain_db = result.typical_sigmas
    sound = "?" if result.verdict == "fail" else result.flags.count("ok")
    return Figures(
        {
            "Healthy elements": f"{sound} of {len(result.flags)}",
            "Readings": str(result.states),
            "Condition number": number_text(result.condition_number, 3),
            "Median σ of phase": number_text(phase_deg, 2, "°"),
            "Median σ of gain": number_text(gain_db, 2, " dB"),
        }
    )


def _result_sections(result: Result) -> Iterator[Section]:
    bars = " Bars are ±1 σ." * bool(np.isfinite(result.gain_sigma_db).any())
    reference = Remark(f"{result.reference}. {path_convention(result)}.{bars}")
    yield Section("Elements", [array_plots.element_plots(result), reference])
    if result.bench:
        maps = array_plots.array_maps(result, result.bench.array)
        off = " Tiles without an outline are switched off." * (
            len(result.elements) < result.bench.array.size
        )
        yield Section("Across the array", [maps, Remark(f"As seen from the probe.{off}")])
    if result.band:
        shared = Remark("The phase slope that all elements share, mostly the cables', is removed.")
        yield Section("Band", [array_plots.band_plots(result, result.band), shared])
    if result.solution.verifiable:
        yield Section("What the spare readings show", list(_diagnostics(result)))


def _diagnostics(result: Result) -> Iterator[Block]:
    solution = result.solution
    if solution.shared_errors is not None:
        yield check_plots.shifter_plots(result, solution.shared_errors)
    yield check_plots.fit_plots(result)
    if solution.leakage:
        level_db = number_text(float(decibels(solution.leakage / result.scale)), 1)
        yield Remark(f"Leakage past the shifters is estimated at {level_db} dB of one element.")


def _verification(check: Verification) -> Section:
    levels = {
        "Measured": check.measured_db,
        "Predicted": check.predicted_db,
        "Difference": check.difference_db,
        "Uncorrected": check.uncorrected_db,
        "Gain won": check.gain_won_db,
    }
    figures = Figures({name: number_text(value, 2, " dB") for name, value in levels.items()})
    outcome = "agrees" if check.agrees else "does NOT agree"
    text = f"S21 at boresight with the corrections applied ({check.shaping.description})."
    return Section("Verification", [figures, Remark(f"{text} It {outcome} with the prediction.")])


def _scan(scan: Scan) -> Section:
    state = "" if scan.complete else " The scan is unfinished, and so are its figures."
    grid = cut_grid("Plane", [(cut.plane.title(), cut) for cut in scan.cuts])
    remark = Remark(f"Corrections: {scan.shaping.description}.{state}")
    return Section("Beam scan", [*check_plots.cut_plots(scan.cuts), grid, remark])


def _table(result: Result, shaping: Shaping) -> Section:
    beam = make_beam(result, shaping)
    cost = f", which costs {beam.gain_given_up_db:.2f} dB of gain" * (beam.gain_given_up_db > 0)
    sentences = (
        f"Corrections and codes are for a boresight beam: {shaping.description}{cost}.",
        f"{sign_convention(result)}. The final codes go to the hardware as they are.",
        *beam.warnings,
    )
    return Section("Table", [Remark(" ".join(sentences)), _element_grid(result, beam)])


def _element_grid(result: Result, beam: Beam) -> Grid:
    table = element_table(result, beam)
    shown = {
        key: form for group in _COLUMNS.values() for key, form in group.items() if key in table
    }
    columns = [
        [
            each if isinstance(each, str) else number_text(each, decimals)
            for each in table[key].tolist()
        ]
        for key, (_, decimals) in shown.items()
    ]
    return Grid(
        header=tuple(heading for heading, _ in shown.values()),
        rows=list(zip(*columns, strict=True)),
        groups=tuple((title, len(group.keys() & shown)) for title, group in _COLUMNS.items()),
        tones=tuple(_FLAG_TONES[flag] for flag in result.flags),
    )

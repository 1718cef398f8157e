"""Results as the terminal shows them. A function that returns a number returns the exit status."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from allon.bench.lists import format_elements
from allon.bench.shaping import Shaping
from allon.calibration.beams.judging.prediction import PredictedBeam
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.patterns import Cut
from allon.calibration.echoes.findings import summary_text
from allon.calibration.result import Result, message
from allon.calibration.target.goal import outcome_text
from allon.cli.printing import print_json, print_table
from allon.figures.assessment import acceptance_columns
from allon.figures.band import echo_columns
from allon.figures.channel_map import key_numbers, misplaced_columns
from allon.figures.cuts import cut_table_columns
from allon.figures.description import TableColumn
from allon.figures.elements import element_columns
from allon.figures.patterns import basis_text, figure_columns
from allon.figures.survey import estimate_columns
from allon.record.entries.verification import Verification
from allon.record.gain import bench_scale, reference_findings
from allon.record.run import Run
from allon.record.verdicts.assessment import Assessment, assess_solution

if TYPE_CHECKING:
    from allon.outputs.unit_files import Written

SIMULATED = "SIMULATED: no hardware was measured."
_MOST_MISPLACED_SHOWN = 16


def print_result(result: Result, assumptions: Sequence[str], as_json: bool) -> int:
    """For readings that are solved but not kept as a run."""
    assessment = assess_solution(result)
    if as_json:
        print_json(result.as_dict() | assessment.as_dict() | {"assumptions": list(assumptions)})
    else:
        _print_elements(result)
        _print_summary(result)
        _print_verdict(assessment)
    return int(result.verdict == "fail")


def print_run(run: Run, as_json: bool) -> int:
    if run.is_map:
        return print_map(run, as_json)
    if as_json:
        print_json(run.as_dict())
    elif run.measured:
        _print_elements(run.result)
        print_cuts(run.cuts)
        print_patterns(run.patterns)
        for job in list(run.pending)[:1]:
            print(f'A job is unfinished ({job}). To finish it: allon resume "{run.folder}"')
        if run.verification:
            print_verification(run.verification)
        print_predictions(run.predictions())
        if run.acceptance:
            print_columns(acceptance_columns(run.acceptance))
        print_origin(run)
        _print_summary(run.result)
        if run.target and run.target_outcome and run.target_outcome.reason == "reached":
            print(outcome_text(run.target, run.target_outcome))
        for tuning in run.result.tunings[-1:]:
            print(f"Tuned ({tuning.shaping.description}). {tuning.text}")
        if run.unstored_note:
            print(run.unstored_note)
        if run.solved and len(run.solutions) > 1:
            print(f"Solution {run.solved.number} of {len(run.solutions)}, by allon {run.solved_by}")
        _print_verdict(run.assessment)
        if run.in_production:
            _print_unit(run)
    else:
        print_origin(run)
        print(f"No result ({run.ending}). {run.shortfall}")
    return int(run.verdict == "fail")


def print_map(run: Run, as_json: bool, saved: Path | None = None) -> int:
    """Print the run of a map or a survey, finished or not, and return the exit status."""
    if as_json:
        print_json(run.as_dict() | {"saved": saved and str(saved)})
    elif (found := run.channel_map) is None or (check := run.bench_check) is None:
        print_origin(run)
        print(run.shortfall)
    else:
        if 0 < len(found.misplaced) <= _MOST_MISPLACED_SHOWN:
            print_columns(misplaced_columns(found))
            print()
        if run.survey and run.survey.estimates:
            print_columns(estimate_columns(run.survey))
            print()
        for line in check.changed_lines:
            print(textwrap.fill(line, 100, subsequent_indent="    "))
        print_origin(run)
        print(f"Readings: {len(run.readings)}")
        for caption, value in key_numbers(found).items() if found.outcome != "unknown" else ():
            if value[0].isdigit():
                print(f"{caption}: {value}")
        print(f"Verdict: {run.verdict.upper()}. {check.headline}")
        scales = [bench_scale(check.corrected())] if run.survey and check.changed_lines else []
        for finding in (*check.findings, *reference_findings(scales, has_limit=False)):
            print(f"  - {message(finding)}")
        if check.changed_lines and saved:
            what = "bench" if run.survey else "map"
            print(f"The corrected {what} is in {saved}. Calibrate with that bench file.")
        elif check.changed_lines:
            command = f'allon {run.first_job} --run "{run.folder}" --bench FILE -o FILE'
            print(f"To save the corrected bench: {command}")
    return int(run.verdict == "fail")


def print_unit_result(run: Run, written: Sequence["Written"], as_json: bool) -> int:
    """Say whether the unit passes, and where its files are."""
    files = [str(each.path) for each in written if not each.error]
    errors = [each.error for each in written if each.error]
    if as_json:
        errors += [] if run.unit_result else run.reasons_to_reject
        answer = {"reasons": run.reasons_to_reject, "files": files}
        print_json(run.as_dict() | answer | ({"error": " ".join(errors)} if errors else {}))
    else:
        print_origin(run)
        if run.acceptance:
            print_columns(acceptance_columns(run.acceptance))
        for file in files:
            print(f"Wrote {file}")
        if run.unit_result == "pass" and run.assessment.not_checked:
            print(run.assessment.not_checked_text)
        _print_unit(run)
    return int(run.unit_result != "pass" or bool(errors))


def print_tested(run: Run, shaping: Shaping, answer: Mapping[str, object] | None) -> int:
    """The verdict after work on one correction: as JSON beside `answer`, or else as text."""
    if answer is not None:
        verdict = {"verdict": run.verdict, "warnings": run.result.warnings}
        about: dict[str, object] = {
            "simulated": run.simulated,
            "standing": run.standing(shaping).state,
        }
        findings = [vars(finding) for finding in run.result.findings]
        unit = {"findings": findings, "unit_result": run.unit_result}
        about["predicted_beams"] = [beam.as_dict() for beam in run.predictions(shaping)]
        print_json({**answer, **verdict, **unit, **about, **run.assessment.as_dict()})
    else:
        print_predictions(run.predictions(shaping))
        if run.simulated:
            print(SIMULATED)
        _print_verdict(run.assessment)
        if run.in_production:
            _print_unit(run)
    return int(run.verdict == "fail")


def print_predictions(beams: Sequence[PredictedBeam]) -> None:
    for beam in beams:
        print(beam.text)
        for warning in beam.warnings:
            print(f"  - {warning}")


def print_cuts(cuts: Sequence[Cut]) -> None:
    if cuts:
        print_columns(cut_table_columns(cuts))
        print()


def print_patterns(patterns: Sequence[Pattern]) -> None:
    if patterns:
        if any(pattern.has_figures for pattern in patterns):
            print_columns(figure_columns(patterns))
        print(textwrap.fill(basis_text(patterns[0]), 100), end="\n\n")


def print_verification(check: Verification) -> None:
    print(
        f"Verify ({check.shaping.description}): measured {check.measured_db:.2f} dB, predicted "
        f"{check.predicted_db:.2f} dB; {check.gain_won_db:.1f} dB above the uncorrected array."
    )
    if absolute := check.scale.text(check.measured_db):
        print(absolute)
    for cut in (sweep.cut for sweep in check.sweeps):
        print(
            f"Electronic sweep, {cut.plane}: sidelobes {cell(cut.sidelobe_db)} dB, "
            f"predicted {cell(cut.predicted_sidelobe_db)} dB."
        )


def print_columns(columns: Sequence[TableColumn]) -> None:
    """In characters that a Windows console has."""
    header = [(each.short_title or each.title).replace("σ", "sigma") for each in columns]
    cells = [[cell(value) for value in each.values] for each in columns]
    rows = [header, *zip(*cells, strict=True)]
    header, *plain = ([text.replace("−", "-").replace("–", "-") for text in row] for row in rows)
    print_table(header, plain)


def print_origin(run: Run) -> None:
    print(f"Run: {run.folder}")
    for label, text in vars(run.unit).items():
        earlier = [f'"{each.old}"' for each in run.amendments if each.field == label]
        line = f"{text} (amended; it was {', then '.join(earlier)})" if earlier else text
        if line:
            print(f"{label.title()}: {''.join(c if c.isprintable() else ' ' for c in line)}")
    for assumption in run.header.assumptions:
        print(f"Assumed: {assumption}")
    if run.simulated:
        print(SIMULATED)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:z.2f}" if math.isfinite(value) else "-"
    return str(value)


def _print_unit(run: Run) -> None:
    print(f"Unit: {(run.unit_result or 'no result').upper()}")
    for reason in run.reasons_to_reject:
        print(f"  - {reason}")


def _print_elements(result: Result) -> None:
    print_columns(element_columns(result))
    print(f"\nMeasured gains, not corrections. {result.reference}.\n")
    if (profile := result.delay_profile) is not None:
        if profile.echoes:
            print_columns(echo_columns(profile))
        print(f"{summary_text(profile)}\n")


def _print_summary(result: Result) -> None:
    print(
        f"{len(result.elements)} elements, {result.states} states, "
        f"condition number {result.condition_number:.3f}"
    )
    for flag in ("weak", "dead"):
        flagged = [int(n) for n, f in zip(result.elements, result.flags, strict=True) if f == flag]
        if flagged:
            print(f"{flag.title()} elements: {format_elements(flagged)}")


def _print_verdict(assessment: Assessment) -> None:
    if assessment.tests:
        print(f"Solution: {assessment.solution_verdict}")
    for standing in assessment.standings:
        print(f"Correction ({standing.name}): {standing.state}")
    print(f"Verdict: {assessment.verdict.upper()}")
    for finding in assessment.findings:
        print(f"  - {message(finding)}")
    if assessment.not_checked and assessment.verdict != "fail":
        print(assessment.not_checked_text)
        for remedy in assessment.not_checked.values():
            print(f"  - {remedy}")

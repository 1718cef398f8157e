"""The top of the report: the verdict, whether its codes were tested, and whose unit it is."""

from allon.bench.shaping import Shaping
from allon.calibration.result import VERDICT_MEANINGS, Result
from allon.common.units import number_text
from allon.figures.assessment import reason_of, status_columns
from allon.figures.colours import VERDICT_TONES
from allon.figures.production import acceptance_columns
from allon.outputs.report.document import Block, Facts, Grid, KeyNumbers, Remark, VerdictBox
from allon.record.run import Run

_DO_NOT_USE = "FAILED: DO NOT USE THIS CALIBRATION"
_REJECTED = "FAILED: THE UNIT IS REJECTED"


def verdict_box(run: Run, shaping: Shaping) -> VerdictBox:
    """The run's verdict, which sums up the solution and every test."""
    verdict = run.assessment.verdict
    meaning = VERDICT_MEANINGS[verdict]
    if not run.measured:
        meaning = "The run is unfinished, so there is no calibration."
    elif verdict == "fail" and run.assessment.solution_verdict != "fail":
        meaning = _failure(run, shaping)[0]
    reasons = list(map(reason_of, run.assessment.findings))
    return VerdictBox(verdict.upper(), VERDICT_TONES[verdict], meaning, reasons)


def alarm(run: Run, shaping: Shaping) -> str:
    """What every page must say, since a page may be passed on alone."""
    if run.assessment.solution_verdict == "fail":
        return _DO_NOT_USE
    if run.verdict == "fail" or run.standing(shaping).state == "failed":
        return _failure(run, shaping)[1]
    return _REJECTED if run.in_production and run.unit_result == "fail" else ""


def acceptance(run: Run, shaping: Shaping) -> list[Block]:
    """The unit against its acceptance limits, and production's pass or fail."""
    blocks: list[Block] = []
    if run.in_production:
        reasons = run.reasons_to_reject
        texts = {
            "pass": "PASS: the unit is accepted.",
            "fail": " ".join(["FAIL: the unit is rejected.", *reasons]),
            None: " ".join(["NO RESULT: the unit is neither accepted nor rejected.", *reasons]),
        }
        blocks.append(Remark(texts[run.unit_result], VERDICT_TONES[run.unit_result or "warn"]))
    return [*blocks, Grid(acceptance_columns(run.acceptance))] if run.acceptance else blocks


def summary(run: Run, shaping: Shaping) -> list[Block]:
    """The key numbers, what has and has not been tested, and the unit."""
    if not run.measured:
        return [unit_facts(run)]
    standing = run.standing(shaping)
    warnings = run.assessment.warnings_for(standing.correction)
    return [
        *(Remark(text, "bad" if standing.state == "failed" else "warn") for text in warnings),
        _key_numbers(run.calibration),
        unit_facts(run),
        Grid(status_columns(run, shaping)),
    ]


def _failure(run: Run, shaping: Shaping) -> tuple[str, str]:
    """What failed in a run whose solution did not: as a sentence, and as the stamp on each page."""
    if run.standing(shaping).state == "failed":
        return "A test failed. Do not use these codes.", "FAILED: DO NOT USE THESE CODES"
    if any(check.passed is False for check in run.acceptance):
        return "Do not accept this unit.", _REJECTED
    if any(test.state == "failed" for test in run.assessment.open_tests):
        text = "A test failed, but of another correction than the one in this report."
        return text, "FAILED: A TEST OF ANOTHER CORRECTION FAILED"
    return VERDICT_MEANINGS["fail"], _DO_NOT_USE


def _key_numbers(result: Result) -> KeyNumbers:
    phase_deg, gain_db = result.typical_sigmas
    failed, count = result.verdict == "fail", result.flags.count
    return KeyNumbers(
        {
            "Healthy elements": f"{'?' if failed else count('ok')} of {len(result.flags)}",
            "Weak and dead": "?" if failed else f"{count('weak')} and {count('dead')}",
            "Readings": f"{result.states:,}",
            "Median σ of phase": number_text(phase_deg, 2, "°"),
            "Median σ of gain": number_text(gain_db, 2, " dB"),
        }
    )


def unit_facts(run: Run) -> Facts:
    """The serial number, the operator, the date and the notes."""
    amended = {each.field for each in run.amendments}

    def text(field: str, blank: str = "Not given") -> str:
        value = getattr(run.unit, field) or blank
        return f"{value} (amended)".strip() if field in amended else value

    return Facts(
        {
            "Serial number": text("serial"),
            "Operator": text("operator"),
            "Imported" if run.header.source else "Measured": f"{run.created:%Y-%m-%d %H:%M UTC%z}",
            "Readings from": run.header.source,
            "Notes": text("notes", ""),
        }
    )

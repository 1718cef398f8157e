"""The top of the report: the verdict, whether its codes were tested, and whose unit it is."""

from allon.bench.shaping import Shaping
from allon.calibration.result import VERDICT_MEANINGS, Result
from allon.common.units import number_text
from allon.figures.assessment import status_columns
from allon.figures.colours import VERDICT_TONES
from allon.outputs.report.document import Block, Facts, Grid, KeyNumbers, Remark, VerdictBox
from allon.record.run import Run

_ANOTHER_FAILED = "A test failed, but of another correction than the one in this report."


def verdict_box(run: Run, shaping: Shaping) -> VerdictBox:
    """The run's verdict, which sums up the solution and every test."""
    verdict = run.assessment.verdict
    meaning = VERDICT_MEANINGS[verdict]
    if not run.measured:
        meaning = "The run is unfinished, so there is no calibration."
    elif verdict == "fail" and run.assessment.solution_verdict != "fail":
        own = run.standing(shaping).state == "failed"
        meaning = "A test failed. Do not use these codes." if own else _ANOTHER_FAILED
    reasons = [(each.text, each.advice) for each in run.assessment.findings]
    return VerdictBox(verdict.upper(), VERDICT_TONES[verdict], meaning, reasons)


def alarm(run: Run, shaping: Shaping) -> str:
    """What every page must say, since a page may be passed on alone."""
    if run.assessment.solution_verdict == "fail":
        return "FAILED: DO NOT USE THIS CALIBRATION"
    if run.standing(shaping).state == "failed":
        return "FAILED: DO NOT USE THESE CODES"
    return "FAILED: A TEST OF ANOTHER CORRECTION FAILED" if run.verdict == "fail" else ""


def summary(run: Run, shaping: Shaping) -> list[Block]:
    """The key numbers, what has and has not been tested, and the unit."""
    if not run.measured:
        return [_unit_facts(run)]
    standing = run.standing(shaping)
    warnings = run.assessment.warnings_for(standing.correction)
    return [
        *(Remark(text, "bad" if standing.state == "failed" else "warn") for text in warnings),
        _key_numbers(run.calibration),
        _unit_facts(run),
        Grid(status_columns(run, shaping)),
    ]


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


def _unit_facts(run: Run) -> Facts:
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

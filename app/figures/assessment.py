"""What the record says of a run, its tests and its limits, and of each element over units."""

from collections.abc import Sequence

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.comparison import Comparison, compare
from allon.calibration.result import VERDICT_MEANINGS
from allon.calibration.solution import Finding
from allon.common.errors import InputError
from allon.figures.colours import STATE_TONES, VERDICT_TONES
from allon.figures.description import Chart, Figure, Series, TableColumn
from allon.record.entries.beam_tests import Outcome
from allon.record.production import ElementSpread
from allon.record.run import Run
from allon.record.verdicts.acceptance import LimitCheck
from allon.record.verdicts.assessment import Assessment

_TIME = "%Y-%m-%d %H:%M"
_FIELD_NAMES = {"serial": "Serial number", "operator": "Operator", "notes": "Notes"}
_OUTCOMES = {True: "passed", False: "failed", None: "not measured"}


def status_columns(run: Run, shaping: Shaping) -> list[TableColumn]:
    """The solution's verdict, the standing of this correction, and what has not been checked."""
    assessment, standing = run.assessment, run.standing(shaping)
    verdict = assessment.solution_verdict
    meaning = "Usable, with the warnings above." if verdict == "warn" else VERDICT_MEANINGS[verdict]
    rows = [
        ("Solution", verdict, meaning),
        ("Correction", standing.state, f"{sentence(shaping.description)} {standing.text}"),
        *(
            (name.title(), "not checked", remedy.replace("`", ""))
            for name, remedy in assessment.not_checked.items()
        ),
    ]
    subjects, states, meanings = zip(*rows, strict=True)
    return [
        TableColumn("What", subjects),
        TableColumn("State", states, tones={**VERDICT_TONES, **STATE_TONES}),
        TableColumn("Meaning", meanings),
    ]


def standing_columns(assessment: Assessment) -> list[TableColumn]:
    """One row for each correction that was tested."""
    standings = assessment.standings
    return [
        TableColumn("Correction", [standing.name for standing in standings]),
        TableColumn("Flags", [standing.correction.flags for standing in standings]),
        TableColumn("Checksum of codes", [each.correction.checksum or "–" for each in standings]),
        TableColumn("Standing", [standing.state for standing in standings], tones=STATE_TONES),
    ]


def listed_tests(assessment: Assessment) -> list[Outcome]:
    """Every test, oldest first. A check of the unit counts if it failed, or if it cleared that."""
    listed, refused = [], False
    for test in assessment.tests:
        if test.test != "unit" or test.findings or refused:
            listed.append(test)
        if test.test == "unit":
            refused = bool(test.findings)
    return listed


def history_columns(assessment: Assessment) -> list[TableColumn]:
    """One row for each test, refused ones too."""
    tests = listed_tests(assessment)
    corrections = [_correction_name(assessment, test) for test in tests]
    return [
        TableColumn("Time", [f"{test.when:{_TIME}}" for test in tests]),
        TableColumn("Test", [test.name for test in tests]),
        TableColumn("Correction", corrections),
        TableColumn("Outcome", [_outcome(assessment, test) for test in tests], tones=STATE_TONES),
        TableColumn("Finding", [_what_was_found(test) for test in tests]),
    ]


def solution_columns(run: Run) -> list[TableColumn]:
    """One row for each stored solution, with its mean absolute difference from the first."""
    solutions, shown = run.solutions, run.solved
    moves = [_against_first(run, solution.number) for solution in solutions]
    phases_deg = [move.mean_phase_difference_deg if move else None for move in moves]
    gains_db = [move.mean_gain_difference_db if move else None for move in moves]
    names = [f"{each.number} (shown)" if each is shown else str(each.number) for each in solutions]
    group = "Mean difference from the first"
    return [
        TableColumn("Solution", names),
        TableColumn("Time", [f"{solution.when:{_TIME}}" for solution in solutions]),
        TableColumn("allon", [solution.allon_version for solution in solutions]),
        TableColumn("Verdict", [solution.verdict for solution in solutions], tones=VERDICT_TONES),
        TableColumn("Phase sign", [solution.phase_sign for solution in solutions], "+.0f"),
        TableColumn("Gate (ns)", [solution.gate_ns for solution in solutions], "g"),
        TableColumn("Phase difference (°)", phases_deg, ".2f", {}, group, "Phase (°)"),
        TableColumn("Gain difference (dB)", gains_db, ".2f", {}, group, "Gain (dB)"),
    ]


def amendment_columns(run: Run) -> list[TableColumn]:
    """One row for each change of the serial number, the operator or the notes."""
    changes = run.amendments
    return [
        TableColumn("Time", [f"{change.when:{_TIME}}" for change in changes]),
        TableColumn("Amended", [_FIELD_NAMES[change.field] for change in changes]),
        TableColumn("Before", [change.old or "(not given)" for change in changes]),
        TableColumn("After", [change.new or "(not given)" for change in changes]),
    ]


def sentence(words: str) -> str:
    """With a capital letter and a full stop."""
    return f"{words[:1].upper()}{words[1:]}."


def _correction_name(assessment: Assessment, test: Outcome) -> str:
    """Its description, which says so if tuning or solving again has changed its codes since."""
    if (tested := test.correction) is None:
        return ""
    replaced = (e for e in assessment.standings if e.replaced and e.correction.same_codes(tested))
    return next((standing.name for standing in replaced), tested.shaping.description)


def reason_of(finding: Finding) -> tuple[str, str]:
    """Its text and advice for a page, without the marks that set commands off in a terminal."""
    return finding.text.replace("`", ""), finding.advice.replace("`", "")


def _what_was_found(test: Outcome) -> str:
    """The first sentence of each finding. The verdict gives those that still count in full."""
    return " ".join(f"{finding.text.partition('. ')[0].rstrip('.')}." for finding in test.findings)


def _outcome(assessment: Assessment, test: Outcome) -> str:
    state = "refused" if test.test == "unit" and test.findings else test.state
    if test.state == "passed" or test in assessment.open_tests:
        return state
    return f"{state}, since repeated"


def _against_first(run: Run, number: int) -> Comparison | None:
    first = run.solutions[0].number
    if number == first:
        return None
    try:
        return compare(run.with_solution(first).calibration, run.with_solution(number).calibration)
    except InputError:  # they have no working element in common
        return None


def acceptance_columns(checks: Sequence[LimitCheck]) -> list[TableColumn]:
    outcomes = [_OUTCOMES[each.passed] for each in checks]
    return [
        TableColumn("Acceptance", [each.title for each in checks]),
        TableColumn("Value", [each.value_text for each in checks]),
        TableColumn("Limit", [each.limit_text for each in checks]),
        TableColumn("Outcome", outcomes, tones={"passed": "good", "failed": "bad"}),
    ]


def spread_columns(spread: ElementSpread) -> list[TableColumn]:
    return [
        TableColumn("Element", spread.elements, ".0f"),
        TableColumn("Mean gain (dB)", spread.mean_gain_db, "+.2f"),
        TableColumn("Gain σ (dB)", spread.gain_sigma_db, ".2f"),
        TableColumn("Phase σ (°)", spread.phase_sigma_deg, ".1f"),
        TableColumn("Dead in units", spread.dead, ".0f"),
        TableColumn("Weak in units", spread.weak, ".0f"),
    ]


def spread_figure(spread: ElementSpread) -> Figure:
    """An element that is dead in every unit has no gain, and is marked below the others."""
    elements, foot_db = spread.elements, np.nanmin(spread.mean_gain_db, initial=0.0) - 1
    died = np.where(spread.dead > 0, np.nan_to_num(spread.mean_gain_db, nan=foot_db), np.nan)
    gains = [
        Series("Mean ± σ", elements, spread.mean_gain_db, "points", sigma=spread.gain_sigma_db)
    ]
    if spread.dead.any():
        gains.append(Series("Dead in some units", elements, died, "crosses", "bad"))
    phases = [Series("", elements, spread.phase_sigma_deg, "points")]
    return Figure(
        f"Each element over {spread.units} units",
        {
            "gain": Chart("Gain over the units", "Element", "Gain (dB)", gains, whole_x=True),
            "phase": Chart("Spread of phase", "Element", "σ (°)", phases, whole_x=True),
        },
        spread_caption(spread),
    )


def spread_caption(spread: ElementSpread) -> str:
    kind = "simulated units" if spread.simulated else "units"
    text = f"The latest run of each of {spread.units} {kind}, without its common gain and phase."
    text += f" Array: {spread.array}."
    if spread.left_out:
        text += f" Left out: {spread.left_out} of another kind of array, or whose solution failed."
    return text

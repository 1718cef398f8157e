"""Production's pass or fail. A unit passes only if each step of its recipe passed, for the codes
that it has now. It fails only for a fault of its own: the bench's faults leave it with no result.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from allon.bench.bench import Bench
from allon.bench.recipe import AcceptanceLimits, Recipe
from allon.calibration.beams.patterns import aperture_wavelengths, scan_planes, scan_step_deg
from allon.calibration.solution import Finding
from allon.record.entries.beam_tests import Outcome
from allon.record.entries.scans import DEFAULT_SPAN_DEG
from allon.record.verdicts.acceptance import LimitCheck

_BENCH_FAULTS = {
    "one-state-behind",
    "one-state-ahead",
    "compression",
    "curve-compressed",
    "curve-doubtful",
    "positions-off-centre",
    "positions-scale",
    "drift",
    "wrong-phase-sign",
    "beam-mirrored",
    "beam-range",
    "beam-patterns",
    "random-phase",
    "path-delay",
    "map-failed",
    "gain-reference",
    "null-not-found",
}
_NOT_ABOUT_THE_UNIT = {
    "echo",
    "echo-strong",
    "gate-distorts",
    "damaged-journal",
    "damaged-result",
    "tuning-outdated",
}
"""Like the bench's faults, but for this: `accept_warnings` lets their warnings through."""
_JUDGED_BY = {"dead-elements": "max_dead", "weak-elements": "max_weak"}
"""Warnings about the unit, with the limit that decides in their place."""


@dataclass(frozen=True)
class UnitVerdict:
    result: Literal["pass", "fail"] | None
    reasons: tuple[Finding, ...] = ()
    """Why it is no pass."""


def judge_unit(
    findings: Iterable[Finding],
    checks: Iterable[LimitCheck],
    limits: AcceptanceLimits,
    owed_steps: Sequence[str],
) -> UnitVerdict:
    """From the run's findings, its acceptance limits, and the steps that its recipe still owes."""
    reasons = [finding for finding in findings if _prevents_pass(finding, limits)]
    not_its_own = _BENCH_FAULTS | _NOT_ABOUT_THE_UNIT
    if faults := tuple(finding for finding in reasons if finding.code in not_its_own):
        return UnitVerdict(None, faults)
    if owed_steps and not reasons:
        text = f"The unit's present codes still need the recipe's {' and '.join(owed_steps)}."
        return UnitVerdict(None, (Finding("unfinished", "fail", text, "Resume the run."),))
    if not owed_steps:
        unmeasured = [check.text for check in checks if check.passed is None]
        reasons += [Finding("not-accepted", "fail", text, "") for text in unmeasured]
    return UnitVerdict("fail" if reasons else "pass", tuple(reasons))


def bench_faults(findings: Iterable[Finding]) -> list[Finding]:
    """Those that make a measurement worthless, whatever the unit is like."""
    return [found for found in findings if found.code in _BENCH_FAULTS and found.level != "note"]


def steps_without_outcome(bench: Bench, tests: Iterable[Outcome], *, tuned: bool) -> list[str]:
    """The steps of the bench's recipe that these tests, of a unit's present codes, leave open."""
    recipe = bench.recipe or Recipe()
    sound = [test for test in tests if not bench_faults(test.findings)]
    planes = [plane for plane in scan_planes(bench) if aperture_wavelengths(bench, plane)]
    asked = {(plane, steer) for plane in planes for steer in recipe.steer_deg}
    scanned = {beam for test in sound if is_full_scan(test, bench) for beam in test.beams}
    is_open = {
        "tune": recipe.tune and not tuned,
        "verify": recipe.verify and not any(test.test == "gain" for test in sound),
        "scan": recipe.scan and not asked <= scanned,
    }
    return [step for step in is_open if is_open[step]]


def is_full_scan(test: Outcome, bench: Bench) -> bool:
    """Whether it was as wide and as fine as a recipe's scan."""
    if test.span_deg is None:
        return False
    start, last, step = test.span_deg
    is_wide = start <= DEFAULT_SPAN_DEG[0] and last + step > DEFAULT_SPAN_DEG[1]
    return is_wide and round(step, 3) <= round(scan_step_deg(bench), 3)


def _prevents_pass(finding: Finding, limits: AcceptanceLimits) -> bool:
    if finding.level == "fail" or finding.code == "not-verified" or bench_faults([finding]):
        return True
    if finding.level == "note" or finding.code == "scan-not-judged":
        return False
    has_own_limit = getattr(limits, _JUDGED_BY.get(finding.code, ""), None) is not None
    return not (has_own_limit or limits.accept_warnings)

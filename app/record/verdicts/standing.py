"""What the tests say about one correction, and when a test clears an earlier one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import get_args

from allon.calibration.solution import Finding
from allon.record.correction import Correction
from allon.record.entries.beam_tests import Outcome, TestState, state_of

_WORST_LAST: tuple[TestState, ...] = get_args(TestState)


@dataclass(frozen=True, eq=False, kw_only=True)
class Standing:
    """What the tests say about one correction."""

    correction: Correction
    tests: tuple[Outcome, ...]
    """The finished tests of exactly these codes, oldest first."""
    findings: tuple[Finding, ...]
    """All that stand against it, the gravest first."""
    replaced: bool = False
    """Whether its shaping gives other codes today, as after tuning or a new solution."""

    @property
    def name(self) -> str:
        description = self.correction.shaping.description
        return f"{description}; earlier codes" if self.replaced else description

    @property
    def state(self) -> TestState:
        state = state_of(self.findings)
        return "untested" if state == "passed" and not self.tests else state

    @property
    def tested(self) -> bool:
        return bool(self.tests)

    @property
    def tested_aims_deg(self) -> set[tuple[float, float]]:
        """The azimuth and elevation of each beam that was tested."""
        return {aim for test in self.tests for aim in test.aims_deg}

    @property
    def text(self) -> str:
        """One sentence for an export or a report."""
        if not self.tested:
            barred = ", and a failure counts against them" if self.state == "failed" else ""
            return f"These codes have not been tested{barred}."
        kinds = {test.test for test in self.tests}
        by = ["Verify"] if kinds - {"scan", "pattern"} else []
        by += ["a beam scan"] if "scan" in kinds else []
        by += ["a pattern"] if "pattern" in kinds else []
        outcome = {"passed": "passed", "warned": "have a warning"}.get(self.state, "failed")
        return f"These codes were tested by {' and '.join(by)}, and {outcome}."

    def text_for(self, aims_deg: Sequence[tuple[float, float]]) -> str:
        """What the tests say about beams that are steered to these azimuths and elevations."""
        count = sum(aim in self.tested_aims_deg for aim in aims_deg)
        return self.text_for_part(count, len(aims_deg), "beams")

    def text_for_part(self, tested: int, total: int, things: str) -> str:
        """What the tests say about a table of which only so many rows were themselves measured."""
        if not self.tested or tested == total:
            return self.text
        whole = self.text.replace("These codes were", "This correction was").replace(
            "have a", "has a"
        )
        if total == 1:
            return f"{whole} This beam itself has not been measured."
        return f"{whole} Of these {total} {things}, the tests measured {tested}."

    def as_dict(self) -> dict[str, object]:
        return {
            "correction": self.correction.shaping.description,
            "flags": self.correction.flags,
            "checksum": self.correction.checksum,
            "tested": self.tested,
            "standing": self.state,
            "replaced": self.replaced,
        }


def still_standing(tests: Sequence[Outcome]) -> list[Outcome]:
    """A repeat clears a test by passing, and takes its place by coming out at least as badly."""

    def as_bad(ours: Iterable[Finding], theirs: Iterable[Finding]) -> bool:
        return _WORST_LAST.index(state_of(ours)) >= _WORST_LAST.index(state_of(theirs))

    def replaces(later: Outcome, test: Outcome) -> bool:
        covers = as_bad(later.findings, test.findings) and as_bad(
            later.bench_findings, test.bench_findings
        )
        return later.repeats(test) and (later.state == "passed" or covers)

    return [
        test
        for index, test in enumerate(tests)
        if test.state != "passed" and not any(replaces(each, test) for each in tests[index + 1 :])
    ]

"""The journal's entries that all tests of a correction share.

Each segment of a test begins by repeating some of the calibration's states. That shows whether it
is still the same unit, and gives the bench's gain now against then, by which the test's readings
are put on the calibration's scale.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.judging.prediction import PredictedSidelobe
from allon.calibration.beams.pattern_scan.pattern import pair_text
from allon.calibration.beams.pattern_scan.region import Region
from allon.calibration.beams.patterns import Plane, in_plane
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes
from allon.record.correction import Correction
from allon.record.entries.base import Conditions, Entry, of_type, take_conditions

TestKind = Literal["unit", "gain", "sweep", "scan", "pattern"]
"""The check that it is the same unit, Verify's gain and electronic sweep, a scan, a pattern."""
TestState = Literal["untested", "passed", "warned", "failed"]
"""From the best that can be said to the worst."""


@dataclass(frozen=True, eq=False, kw_only=True)
class UnderTest(Entry):
    """The rest of the session tests this correction."""

    kind = "correction"
    correction: Correction
    gate_ns: float | None = None
    """The width of the time gate that the session's readings pass."""

    def changed_conditions(self, before: Conditions, run_bench: Bench | None) -> Conditions:
        return replace(before, correction=self.correction)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference(Entry):
    """A state of the calibration, measured again."""

    kind = "reference"
    s21: Complexes
    expected: Complexes


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Entry):
    """How one test was judged at the time. A later release does not judge it again."""

    kind = "outcome"
    test: TestKind
    beams: tuple[tuple[Plane, float], ...] = ()
    """A scan's planes and steering angles."""
    span_deg: tuple[float, float, float] | None = None
    """A scan's from, to and step."""
    pattern_aims_deg: tuple[tuple[float, float], ...] = ()
    region: Region | None = None
    """A pattern's beams, by azimuth and elevation, and where they were measured."""
    scan: int | None = None
    """The number of the scan or pattern."""
    findings: tuple[Finding, ...] = ()
    bench_causes: tuple[str, ...] = ()
    """The codes of those findings that blame the bench or the unit, and so every correction."""
    predicted_sidelobes: tuple[PredictedSidelobe, ...] = ()
    """Of the tested beams, if a limit held for them at the time."""

    @property
    def correction(self) -> Correction | None:
        return None if self.test == "unit" else self.conditions.correction

    @property
    def state(self) -> TestState:
        return state_of(self.findings)

    @property
    def bench_findings(self) -> tuple[Finding, ...]:
        return tuple(each for each in self.findings if each.code in self.bench_causes)

    @property
    def planes(self) -> list[Plane]:
        return list(dict.fromkeys(plane for plane, _ in self.beams))

    @property
    def steers_deg(self) -> list[float]:
        return list(dict.fromkeys(steer for _, steer in self.beams))

    @property
    def aims_deg(self) -> list[tuple[float, float]]:
        """The azimuth and elevation of each beam that it measured."""
        if self.test == "gain":
            return [(0.0, 0.0)]
        scanned = (in_plane(*beam) for beam in self.beams)
        return list(dict.fromkeys([*scanned, *self.pattern_aims_deg]))

    @property
    def name(self) -> str:
        steers = ", ".join(f"{each:g}°" for each in self.steers_deg)
        return {
            "unit": "Same unit",
            "gain": "Verify: gain at boresight",
            "sweep": "Verify: electronic sweep",
            "scan": f"Scan: {' and '.join(self.planes)}, steered to {steers}",
            "pattern": f"Pattern: steered to {', '.join(map(pair_text, self.aims_deg))}",
        }[self.test]

    def under(self, conditions: Conditions) -> "Outcome":
        """The same outcome, as if it had been recorded under these conditions."""
        copy = replace(self)
        take_conditions(copy, conditions, None)
        return copy

    def repeats(self, earlier: "Outcome") -> bool:
        """Whether it is the same test, and no easier: as many beams, as wide and as fine."""
        if self.test != earlier.test or not set(self.beams) >= set(earlier.beams):
            return False
        if self.region and earlier.region:
            has_beams = set(self.aims_deg) >= set(earlier.aims_deg)
            if not (has_beams and self.region.covers(earlier.region)):
                return False
        if self.span_deg and earlier.span_deg:
            (start, stop, step), then = self.span_deg, earlier.span_deg
            if start > then[0] or stop < then[1] or step > then[2]:
                return False
        ours, theirs = self.correction, earlier.correction
        return not (ours and theirs) or ours.same_shaping(theirs) or ours.same_codes(theirs)

    def as_dict(self) -> dict[str, object]:
        correction = self.correction
        return {
            "test": self.test,
            "name": self.name,
            "outcome": self.state,
            "time": self.when.isoformat(),
            "correction": correction and correction.shaping.description,
            "blames_bench": bool(self.bench_findings),
            "findings": [vars(finding) for finding in self.findings],
        }


def state_of(findings: Iterable[Finding]) -> TestState:
    levels = {finding.level for finding in findings}
    return "failed" if "fail" in levels else "warned" if "warn" in levels else "passed"


OTHER_UNIT = Finding(
    "other-unit",
    "fail",
    "States measured earlier no longer read alike: the array itself has changed, or it has lost "
    "its power or its signal.",
    "Check that it is the same unit, powered, cabled and pointed as before, and try again. "
    "If it has changed, calibrate it anew.",
)


UNIT_REFUSED = Outcome(test="unit", findings=(OTHER_UNIT,), bench_causes=(OTHER_UNIT.code,))


def bench_gains(entries: Iterable[Entry]) -> dict[int, float]:
    """For each segment, the size of a reading now over the same reading in the calibration."""
    pairs: dict[int, list[Complexes]] = {}
    for each in of_type(entries, Reference):
        pairs.setdefault(each.segment, []).append(np.concatenate([each.s21, each.expected]))
    norms = {segment: np.linalg.norm(each, axis=0) for segment, each in pairs.items()}
    return {key: float(now / then) if now * then else 1.0 for key, (now, then) in norms.items()}

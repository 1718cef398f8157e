"""The beam scans in a journal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.patterns import (
    PLANES,
    Cut,
    Plane,
    in_plane,
    parallax_deg,
    predict,
    turn_ratio,
)
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels
from allon.record.correction import Correction
from allon.record.entries.base import Conditions, Entry, of_type
from allon.record.entries.beam_tests import Outcome, bench_gains
from allon.record.gain import gain_scale

DEFAULT_SPAN_DEG = (-60.0, 60.0, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanBeam:
    plane: Plane
    steer_deg: float
    phase_codes: Ints
    attenuator_codes: Ints
    uncorrected_codes: Ints
    weights: Complexes
    """The S21 that each element is predicted to give at these codes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanPlan(Entry):
    kind = "scan"
    scan: int
    """The number by which its readings name it."""
    angles_deg: Floats
    shaping: Shaping
    beams: tuple[ScanBeam, ...]
    uncorrected: bool = True
    """Whether each beam is also measured without the correction."""
    bandwidth_hz: float | None = None
    """The IF bandwidth, if not the bench's."""

    @property
    def span_deg(self) -> tuple[float, float, float]:
        angles = self.angles_deg
        step = round(float(angles[1] - angles[0]), 6) if len(angles) > 1 else 360.0
        return float(angles[0]), float(angles[-1]), step


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanReading(Entry):
    kind = "point"
    scan: int
    beam: int
    angle: int
    """Indices into the scan's beams and angles."""
    corrected: bool
    pointing_deg: tuple[float, float]
    s21: Complexes

    def changed_conditions(self, before: Conditions, run_bench: Bench | None) -> Conditions:
        moved = before.pointing_deg != self.pointing_deg
        return replace(before, pointing_deg=self.pointing_deg) if moved else before


@dataclass(frozen=True, eq=False)
class Scan:
    plan: ScanPlan
    cuts: tuple[Cut, ...]
    """One for each beam of the plan."""
    correction: Correction | None
    """That whose codes it measured. None for a scan that was recorded in format version 1."""

    @property
    def shaping(self) -> Shaping:
        return self.plan.shaping

    @property
    def missing(self) -> list[tuple[int, int, bool]]:
        """Angle, beam and whether corrected of each reading to take, in the order of measuring."""
        return [
            (angle, index, corrected)
            for plane in dict.fromkeys(cut.plane for cut in self.cuts)
            for angle in range(len(self.plan.angles_deg))
            for index, cut in enumerate(self.cuts)
            for corrected, levels in ((False, cut.uncorrected_db), (True, cut.gain_db))
            if cut.plane == plane
            and (corrected or self.plan.uncorrected)
            and np.isnan(levels[angle])
        ]

    @property
    def complete(self) -> bool:
        return not self.missing

    @property
    def judged_cuts(self) -> list[Cut]:
        """Those that are finished and reach their beam. Any other cannot pass or fail."""
        return [cut for cut in self.cuts if cut.can_be_judged]

    @property
    def unjudged(self) -> tuple[Finding, ...]:
        return unjudged_findings([cut.steer_deg for cut in self.cuts], self.plan.angles_deg)

    def outcome(self, findings: tuple[Finding, ...], bench_causes: tuple[str, ...]) -> Outcome:
        """The entry for what was found in the `judged_cuts`."""
        return Outcome(
            test="scan",
            beams=tuple((cut.plane, cut.steer_deg) for cut in self.judged_cuts),
            span_deg=self.plan.span_deg,
            scan=self.plan.scan,
            findings=findings,
            bench_causes=bench_causes,
        )

    def with_level(self, angle: int, beam: int, corrected: bool, level_db: float) -> "Scan":
        cut = self.cuts[beam]
        levels = (cut.gain_db if corrected else cut.uncorrected_db).copy()
        levels[angle] = level_db
        cut = replace(cut, gain_db=levels) if corrected else replace(cut, uncorrected_db=levels)
        return replace(self, cuts=(*self.cuts[:beam], cut, *self.cuts[beam + 1 :]))

    def sent_codes_of(self, result: Result) -> bool:
        """Whether this solution gives the very beams that the scan sent, steered ones included."""
        for sent in self.plan.beams:
            today = make_beam(result, self.shaping, *in_plane(sent.plane, sent.steer_deg))
            codes = [today.phase_codes, today.attenuator_codes]
            if not np.array_equal(codes, [sent.phase_codes, sent.attenuator_codes]):
                return False
        return True


def unjudged_findings(steers_deg: Sequence[float], angles_deg: Floats) -> tuple[Finding, ...]:
    """A warning if a scan over these angles does not pass through each of its beams."""
    first, last = angles_deg[0], angles_deg[-1]
    outside = [f"{steer:g}°" for steer in dict.fromkeys(steers_deg) if not first <= steer <= last]
    if not outside:
        return ()
    text = (
        f"A beam steered to {' or '.join(outside)} cannot be judged: it lies outside the scan's "
        f"span of {first:g}° to {last:g}°."
    )
    return (Finding("scan-not-judged", "warn", text, "Scan over a span that covers every beam."),)


def refused_segments(entries: Sequence[Entry]) -> set[int]:
    checks = (test for test in of_type(entries, Outcome) if test.test == "unit")
    return {check.segment for check in checks if check.findings}


def read_scans(entries: Sequence[Entry], bench: Bench) -> tuple[Scan, ...]:
    """Oldest first. One that was refused before its first reading is left out."""
    gains, readings = bench_gains(entries), of_type(entries, ScanReading)
    refused, scans = refused_segments(entries), []
    for plan in of_type(entries, ScanPlan):
        own = [each for each in readings if each.scan == plan.scan]
        levels = np.full((len(plan.beams), 2, len(plan.angles_deg)), np.nan)
        angles_deg = np.tile(plan.angles_deg, (len(plan.beams), 1))
        for reading in own:
            level = decibels(reading.s21[0] / gains.get(reading.segment, 1.0))
            levels[reading.beam, int(reading.corrected), reading.angle] = level
            axis = PLANES.index(plan.beams[reading.beam].plane)
            angles_deg[reading.beam, reading.angle] = reading.pointing_deg[axis]
        if not (np.diff(angles_deg) > 0).all():  # the steps are finer than the axes can read
            angles_deg[:] = plan.angles_deg
        if own or plan.segment not in refused:
            cuts = map(partial(_cut, bench), plan.beams, angles_deg, levels)
            cuts = map(gain_scale(entries, plan).on_cut, cuts)
            scans.append(Scan(plan, tuple(cuts), plan.conditions.correction))
    return tuple(scans)


def _cut(bench: Bench, beam: ScanBeam, angles_deg: Floats, levels: Floats) -> Cut:
    return Cut(
        plane=beam.plane,
        steer_deg=beam.steer_deg,
        angles_deg=angles_deg,
        gain_db=levels[1],
        uncorrected_db=levels[0],
        predicted_db=decibels(predict(bench, beam.weights, beam.plane, angles_deg)),
        parallax_deg=parallax_deg(bench, beam.plane, beam.steer_deg),
        turn_ratio=turn_ratio(bench, beam.plane, beam.steer_deg),
    )

"""A run's patterns: those that its journal holds, and those that its calibration predicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam, layout_of, make_beam
from allon.calibration.beams.geometry import directions
from allon.calibration.beams.pattern_scan.leakage import without_leakage
from allon.calibration.beams.pattern_scan.pattern import Pattern, pair_text, predict_in
from allon.calibration.beams.pattern_scan.positions import grid_steps
from allon.calibration.beams.pattern_scan.region import Region
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.whole_beam import predict_whole_beam
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Floats
from allon.common.units import decibels
from allon.record.correction import Correction
from allon.record.entries.base import Entry, of_type
from allon.record.entries.beam_tests import Outcome, bench_gains
from allon.record.entries.patterns import PatternPlan, PatternReading, PatternRound
from allon.record.gain import GainScale, gain_scale
from allon.record.verdicts.beam_readings import seen_echo_db, worst_noise_db


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternScan:
    """The beams that were measured together."""

    plan: PatternPlan
    bench: Bench
    correction: Correction | None
    """That whose codes it measured."""
    rounds: int
    positions_deg: Floats
    """All that are chosen so far."""
    pointings_deg: Floats
    """Where the axes said they were."""
    readings: Complexes
    """States x positions, on the calibration's scale. NaN where not yet read."""
    boresight_db: float
    finished: bool
    scale: GainScale
    noise_db: float | None
    echo_db: float | None

    @property
    def shaping(self) -> Shaping:
        return self.plan.shaping

    @property
    def missing(self) -> list[tuple[int, int]]:
        """Position and state of each reading to take, in the order of measuring.

        A position that was cut short is read whole again: its readings must share their phase.
        """
        positions = np.flatnonzero(np.isnan(self.readings).any(axis=0)).tolist()
        return list(product(positions, range(len(self.readings))))

    @cached_property
    def samples(self) -> tuple[Samples, ...]:
        """Of each beam, once a position is complete."""
        read = np.isfinite(self.readings).all(axis=0)
        if not read.any():
            return ()
        beams, others = np.split(self.readings[:, read], [len(self.plan.beams)])
        sizes = without_leakage(beams, others)
        return tuple(
            Samples(
                bench=self.bench,
                region=self.plan.region,
                aim_deg=beam.aim_deg,
                weights=beam.weights,
                attenuator_codes=beam.attenuator_codes,
                pointings_deg=self.pointings_deg[read],
                levels_db=decibels((beams if sizes is None else sizes)[index]),
                leakage_removed=sizes is not None,
                on_grid=len(self.plan.positions_deg),
                noise_db=self.noise_db,
                echo_db=self.echo_db,
            )
            for index, beam in enumerate(self.plan.beams)
        )

    @property
    def judged(self) -> list[Samples]:
        """Those whose region holds their beam. Any other cannot pass or fail."""
        return [beam for beam in self.samples if beam.region.holds(directions(*beam.aim_deg))]

    @property
    def unjudged(self) -> tuple[Finding, ...]:
        return outside_findings([beam.aim_deg for beam in self.plan.beams], self.plan.region)

    @cached_property
    def patterns(self) -> tuple[Pattern, ...]:
        patterns = tuple(
            Pattern(
                steer_deg=beam.aim_deg,
                bench=self.bench,
                region=beam.region,
                source=beam,
                finished=self.finished,
                nulls_deg=self.shaping.nulls,
                boresight_db=self.boresight_db,
                dbi_offset_db=self.scale.dbi_offset_db,
                eirp_offset_db=self.scale.eirp_offset_db,
            )
            for beam in self.samples
        )
        for unsteered in patterns:  # its peak is better than the one reading at boresight
            if unsteered.steer_deg == (0, 0) and unsteered.has_peak:
                return tuple(replace(beam, boresight_db=unsteered.peak_db) for beam in patterns)
        return patterns

    def outcome(self, findings: tuple[Finding, ...], bench_causes: tuple[str, ...]) -> Outcome:
        """The entry for what was found in the `judged` beams."""
        return Outcome(
            test="pattern",
            pattern_aims_deg=tuple(beam.aim_deg for beam in self.judged),
            region=self.plan.region,
            scan=self.plan.scan,
            findings=findings,
            bench_causes=bench_causes,
        )

    def sent_codes_of(self, result: Result) -> bool:
        """Whether this solution gives the very beams that were sent."""
        for sent in self.plan.beams:
            today = make_beam(result, self.shaping, *sent.aim_deg)
            codes = [today.phase_codes, today.attenuator_codes]
            if not np.array_equal(codes, [sent.phase_codes, sent.attenuator_codes]):
                return False
        return True


def outside_findings(aims_deg: Sequence[Sequence[float]], region: Region) -> tuple[Finding, ...]:
    """A warning if the region does not hold each of these beams."""
    outside = [pair_text((az, el)) for az, el in aims_deg if not region.holds(directions(az, el))]
    if not outside:
        return ()
    text = (
        f"A beam steered to {' or '.join(outside)} has no figures and cannot be judged: the "
        f"pattern covers only directions {region.text}."
    )
    return (Finding("scan-not-judged", "warn", text, "Choose a region that holds every beam."),)


def read_pattern_scans(entries: Sequence[Entry], result: Result) -> tuple[PatternScan, ...]:
    """Oldest first."""
    return tuple(_read(entries, result, plan) for plan in of_type(entries, PatternPlan))


def _read(entries: Sequence[Entry], result: Result, plan: PatternPlan) -> PatternScan:
    rounds = [entry for entry in of_type(entries, PatternRound) if entry.scan == plan.scan]
    own = [entry for entry in of_type(entries, PatternReading) if entry.scan == plan.scan]
    added = [entry.positions_deg.reshape(-1, 2) for entry in rounds]
    positions_deg = np.vstack([plan.positions_deg, *added])
    pointings_deg, boresight_db = positions_deg.copy(), math.nan
    readings = np.full((len(plan.states), len(positions_deg)), complex(math.nan))
    gains = bench_gains(entries)
    # The readings of one position must share their phase, which a break does not keep.
    last_segments = {reading.position: reading.segment for reading in own}
    for reading in own:
        s21 = reading.s21[0] / gains.get(reading.segment, 1.0)
        if reading.position is None:
            boresight_db = float(decibels(s21))
        elif reading.segment == last_segments[reading.position]:
            readings[reading.state, reading.position] = s21
            pointings_deg[reading.position] = reading.conditions.pointing_deg
    return PatternScan(
        plan=plan,
        bench=layout_of(result, "A pattern"),
        correction=plan.conditions.correction,
        rounds=len(rounds),
        positions_deg=positions_deg,
        pointings_deg=pointings_deg,
        readings=readings,
        boresight_db=boresight_db,
        finished=bool(rounds) and not rounds[-1].positions_deg.size,
        scale=gain_scale(entries, plan),
        noise_db=worst_noise_db(entries, result, own),
        echo_db=seen_echo_db(entries, result, own),
    )


def predict_patterns(
    result: Result,
    scale: GainScale,
    shaping: Shaping,
    aims_deg: Sequence[Sequence[float]],
    region: Region,
) -> tuple[Pattern, ...]:
    """The far field of each beam. No turntable limits it, and nothing is recorded."""
    bench = layout_of(result, "A pattern")
    grid_steps(bench, region)
    unsteered = result.scale * boresight_beam(result, shaping).weights
    boresight_db = predict_whole_beam(bench, unsteered).peak.level_db
    patterns = []
    for aim_deg in dict.fromkeys((azimuth, elevation) for azimuth, elevation in aims_deg):
        weights = result.scale * make_beam(result, shaping, *aim_deg).weights
        patterns.append(
            Pattern(
                steer_deg=aim_deg,
                bench=bench,
                region=region,
                source=predict_in(region, bench, weights, aim_deg),
                nulls_deg=shaping.nulls,
                boresight_db=boresight_db,
                dbi_offset_db=scale.dbi_offset_db,
                eirp_offset_db=scale.eirp_offset_db,
            )
        )
    return tuple(patterns)

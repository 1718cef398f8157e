"""Judging beams that were measured in all directions, by the limits and the causes of a cut.

Each reading is held against its own prediction, so nothing that is interpolated can fail a shape.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.beams.fields import coverage, element_fields
from allon.calibration.beams.geometry import directions
from allon.calibration.beams.judging import causes
from allon.calibration.beams.judging.deviation import (
    MAIN_LOBE,
    MEAN_LIMIT,
    Comparison,
    field_tolerance,
    pattern_allowances,
)
from allon.calibration.beams.judging.range_from_cuts import TurnedBeam, fit_range
from allon.calibration.beams.pattern_scan.pattern import pair_text
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.patterns import PLANES, WEAK_BEAM_DB, aperture_wavelengths
from allon.calibration.beams.whole_beam import Spot
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Floats
from allon.common.units import decibels

_NUDGE_DEG = 0.01
_MIRRORS = ((-1, 1), (1, -1), (-1, -1))


@dataclass(frozen=True, eq=False)
class PatternDeviation(Comparison):
    beam: Samples

    @property
    def score(self) -> float:
        """The mean leaves out the readings that sought the highest lobes."""
        mean = np.mean(self.ratios[: self.beam.on_grid] ** 4) ** 0.25
        return float(max(self.ratios.max(), mean / MEAN_LIMIT))

    @property
    def name(self) -> str:
        return f"beam steered to {pair_text(self.beam.aim_deg)}"

    @property
    def text(self) -> str:
        pointings_deg = self.beam.pointings_deg
        return self.described(self.name, lambda row: pair_text(tuple(pointings_deg[row]), ".0f"))


def judge_patterns(
    result: Result, beams: Sequence[Samples], *, sweeps_passed: bool = False
) -> tuple[Finding, ...]:
    """As `judge_beams`. `sweeps_passed` says that Verify found these codes' attenuators right."""
    if not beams:
        return ()
    deviations = [pattern_deviation(result, beam) for beam in beams]
    if moved := [deviation for deviation in deviations if not _peaks_at(deviation.beam)]:
        texts = [_pointing_text(deviation) for deviation in moved]
        findings = tuple(map(causes.pointing_finding, texts))
        if any(_peaks_at(wrong.beam, mirror) for wrong in moved for mirror in _MIRRORS):
            return (*findings, causes.MIRRORED)
        is_range = _range_could_explain(result, deviations, was_moved=True)
        return (causes.range_finding(texts[0]),) if is_range else findings
    worst = max(deviations, key=lambda deviation: deviation.score)
    if worst.score > 1:
        return (_cause(result, deviations, worst, sweeps_passed),)
    weak = []
    for deviation in deviations:
        beam, short_db = deviation.beam, -deviation.gain_error_db
        if beam.aim_deg == (0, 0) and beam.attenuator_codes.any() and deviation.gain_differs:
            return (causes.gain_finding(deviation.name, deviation),)
        if short_db > WEAK_BEAM_DB:
            text = f"The {deviation.name} is {short_db:.1f} dB weaker than predicted."
            advice = "Check <key beamformer.channel_map> and <key array.element_exponent>."
            own = Finding("scan", "warn", text, advice)
            weak.append(causes.patterns_finding(text) if _is_beyond_survey(beam) else own)
    return tuple(weak)


def pattern_deviation(result: Result, beam: Samples, doubt: float = 1.0) -> PatternDeviation:
    """The level and a small shift in both angles are fitted to the main lobe first."""
    bench, measured = beam.bench, 10 ** (beam.levels_db / 20)
    predicted = 10 ** (beam.predicted_db / 20)
    peak = 10 ** (beam.predicted.peak.level_db / 20)
    main = predicted > MAIN_LOBE * min(peak, predicted.max())
    allowances = pattern_allowances(bench, beam.weights / peak, beam.towards, beam.aim_deg, doubt)

    def shifted(shift_deg: Floats) -> Floats:
        return np.abs(element_fields(bench, *(beam.pointings_deg + shift_deg).T) @ beam.weights)

    def against(pattern: Floats) -> PatternDeviation:
        level = float(measured[main] @ pattern[main] / (pattern[main] @ pattern[main]))
        tolerance = field_tolerance(result, beam, pattern / peak, peak, beam.on_grid, allowances)
        reference, level_db = level * peak, float(decibels(level))
        fields = measured / reference, pattern / peak
        return PatternDeviation(*fields, tolerance, reference, level_db, beam)

    slopes = [(shifted(nudge) - predicted) / _NUDGE_DEG for nudge in _NUDGE_DEG * np.eye(2)]
    level, *moves = np.linalg.lstsq(np.column_stack([predicted, *slopes])[main], measured[main])[0]
    apertures = [aperture_wavelengths(bench, plane) for plane in PLANES]
    most_deg = np.degrees([0.2 / aperture if aperture else 0.0 for aperture in apertures])
    shift_deg = np.clip(np.array(moves) / max(level, 1e-9), -most_deg, most_deg)
    return min(against(predicted), against(shifted(shift_deg)), key=lambda fit: fit.score)


def _cause(
    result: Result,
    deviations: Sequence[PatternDeviation],
    worst: PatternDeviation,
    sweeps_passed: bool,
) -> Finding:
    if _patterns_could_explain(result, deviations):
        return causes.patterns_finding(worst.text)
    if _range_could_explain(result, deviations, was_moved=False):
        return causes.range_finding(worst.text)
    wiring = causes.wiring_finding(worst.text)
    # Attenuators spoil every beam alike, while wrong wiring spoils a steered one most.
    unsteered = [deviation for deviation in deviations if deviation.beam.aim_deg == (0, 0)]
    spares_boresight = any(worst.score > causes.CLEARLY * plain.score for plain in unsteered)
    if sweeps_passed or spares_boresight or not np.ptp(worst.beam.attenuator_codes):
        return wiring
    if _attenuators_could_explain(result, deviations):
        return causes.attenuators_finding(worst.text)
    first = "First use <job verify>: if that warns too, the wiring is not the cause. "
    return replace(wiring, advice=first + wiring.advice)


def _attenuators_could_explain(result: Result, deviations: Sequence[PatternDeviation]) -> bool:
    """Whether one law of error, shared by all attenuators, would make these beams right."""
    beams = [deviation.beam for deviation in deviations]
    fitted = causes.fit_attenuators(result, beams, [beam.fields for beam in beams], deviations)
    left = [replace(beam, weights=weights) for beam, weights in zip(beams, fitted, strict=True)]
    return max(pattern_deviation(result, beam).score for beam in left) <= 1


def _peaks_at(beam: Samples, mirror: tuple[int, int] = (1, 1)) -> bool:
    """Whether the peak is where predicted, or at this mirror image of that.

    It may be a quarter of the untapered beamwidth away, or anywhere along a fan beam.
    """
    found, expected = beam.measured.peak, beam.predicted.peak
    apertures = np.array([aperture_wavelengths(beam.bench, plane) for plane in PLANES])
    apart = np.abs(np.array([found.u, found.v]) * mirror - (expected.u, expected.v))
    is_near = (apart * apertures <= 0.886 / 4) | (apart <= math.radians(1))
    return bool(is_near.all())


def _pointing_text(deviation: PatternDeviation) -> str:
    def where(peak: Spot) -> str:
        return pair_text(peak.direction_deg, ".1f")

    found, expected = deviation.beam.measured.peak, deviation.beam.predicted.peak
    return f"The {deviation.name} peaks at {where(found)}, not at the predicted {where(expected)}."


def _is_beyond_survey(beam: Samples) -> bool:
    aim, patterns = directions(*beam.aim_deg), beam.bench.array.patterns
    is_wide = math.degrees(math.acos(aim[2])) > causes.WIDE_STEER_DEG + 1e-6
    return is_wide and bool(coverage(patterns if patterns and patterns.elements else None, aim) < 1)


def _patterns_could_explain(result: Result, deviations: Sequence[PatternDeviation]) -> bool:
    return all(
        _is_beyond_survey(deviation.beam)
        and pattern_deviation(result, deviation.beam, causes.WIDE_DOUBT).score <= 1
        for deviation in deviations
        if deviation.score > 1
    )


def _range_could_explain(
    result: Result, deviations: Sequence[PatternDeviation], *, was_moved: bool
) -> bool:
    """Whether another range would make these beams right, and clearly better than they are."""
    beams = [deviation.beam for deviation in deviations]
    turned = [
        TurnedBeam(deviation.beam.pointings_deg, deviation.beam.weights, deviation)
        for deviation in deviations
    ]
    bench, taken_up = fit_range(beams[0].bench, turned, 0.0)
    refitted = [replace(beam, bench=bench, weights=beam.weights * taken_up) for beam in beams]
    left = [pattern_deviation(result, beam) for beam in refitted]
    before = max(deviation.score for deviation in deviations)
    after = max(deviation.score for deviation in left)
    is_better = was_moved or before > causes.CLEARLY * after
    return is_better and all(map(_peaks_at, refitted)) and _patterns_could_explain(result, left)

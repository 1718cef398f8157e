"""How far a measured cut lies from its prediction, and how far it may.

Both are fields, scaled so that the predicted peak is 1. With weights w, independent relative
errors of variance σ² in the elements give a field error of variance Σ|w|²σ² / (Σ|w|)² at every
angle. The limit is a few standard deviations of that and of the noise, with allowances for
what a calibration at boresight cannot know: the elements' own patterns, and leakage. A wrong
element spreads its error over the whole cut, so the mean difference has a limit too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.corrections import layout_of
from allon.calibration.beams.fields import coverage
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.patterns import (
    EXPONENT_DOUBT,
    Cut,
    aperture_wavelengths,
    in_plane,
    predict,
)
from allon.calibration.result import Result
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels

FALSE_ALARM = 0.002
"""The chance that random errors alone carry one cut over its limit."""
MEAN_LIMIT = 0.52
"""For the fourth-power mean, over a whole cut, of the difference as a share of its limit."""
STATE_ERROR_FLOOR = 0.07
"""The relative error that healthy attenuators, shifters and mismatch are always allowed."""
STATE_SHARE = 0.7
"""How much of the variance of the calibration's readings is taken to come from the shifters."""
PATTERN_SCATTER = 0.07
"""Coupled elements may differ by this, rms, times the distance from the beam in sin(angle)."""
EDGE_SCATTER = 0.15
"""The scatter of the two outermost lines of elements, each of which differs as a whole."""
SURVEYED_DOUBT = 0.4
"""The share of that, and of the doubt about the shared pattern, that is left after a survey."""
_GRAZING_COSINES = (0.42, 0.5)
"""From 60° to 65° off the normal, a survey ceases to count: patterns change too fast there."""
_NEAR_RADII = (0.03, 0.09)
"""So it does as the array's radius grows to this share of the probe's distance: the elements then
see the probe in different directions, while their own patterns are taken from the centre."""
LEAKAGE_MARGIN = 2.0
"""Leakage is in every reading of a cut, so the limit is never less than this many times it."""
GAIN_TOLERANCE_DB = 0.75
"""How far a boresight beam's gain may be from the prediction, beyond its random errors."""
LEVEL_TOLERANCE = 0.1
"""The share of the predicted field by which the measured one may always differ: 0.8 dB."""
NOISE_MARGIN = 1.6
"""The noise is known only roughly, and is new in every reading of a cut."""
_WIDE_STEER_RAD = math.radians(30)
"""Beyond it a coupled array's mismatch grows, and both allowances with it."""
MAIN_LOBE = 0.3
_NUDGE_DEG = 0.01


@dataclass(frozen=True, eq=False)
class BeamTest:
    """A measured cut, with what is needed to judge it."""

    cut: Cut
    weights: Complexes
    """N: what each element was predicted to radiate, on the scale of S21."""
    attenuator_codes: Ints
    """N: those of the beam."""
    electronic: bool = False
    """Whether the beam was swept past the fixed probe, rather than turned."""
    noise_db: float | None = None
    """The rms noise of one reading, as S21. None takes the most that the calibration allows."""
    echo_db: float | None = None
    """The level of an echo that is in these readings but was gated out of the calibration."""

    @property
    def tapered(self) -> bool:
        """Whether the attenuators differ, so that their errors can change the beam's shape."""
        return bool(np.ptp(self.attenuator_codes))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Readings against their prediction. Fields are relative to the predicted peak."""

    measured: Floats
    predicted: Floats
    tolerance: Floats
    reference: float
    """The S21 of a measured field of 1."""
    gain_error_db: float
    """The main lobe's measured level minus its predicted one."""

    @property
    def ratios(self) -> Floats:
        """The difference at each angle, over what is allowed there."""
        return np.asarray(np.abs(self.measured - self.predicted) / self.tolerance)

    @property
    def score(self) -> float:
        """Above 1, the cut is outside its limits: at some angle, or as a whole."""
        return float(max(self.ratios.max(), np.mean(self.ratios**4) ** 0.25 / MEAN_LIMIT))

    @property
    def gain_differs(self) -> bool:
        random_db = float(decibels(1 + self.tolerance.min() / 2))
        return abs(self.gain_error_db) > GAIN_TOLERANCE_DB + random_db

    @property
    def upper_limit_db(self) -> Floats:
        """The highest S21 allowed at each angle."""
        return decibels(self.reference * (self.predicted + self.tolerance))

    def described(self, name: str, where: Callable[[int], str]) -> str:
        """A sentence on the worst reading. `where` gives the direction of one, by its index."""
        index = int(np.argmax(self.ratios))
        measured, predicted = self.measured[index], self.predicted[index]
        if self.ratios[index] > 1:
            limit = predicted + np.sign(measured - predicted) * self.tolerance[index]
            how, beyond = ": at", f" and the limit is {decibels(limit):z.1f} dB"
        else:
            how, beyond = " in many directions: at", ""
        return (
            f"The {name} has the wrong shape{how} {where(index)} it is "
            f"{decibels(measured):z.1f} dB from its peak, where {decibels(predicted):z.1f} dB is "
            f"predicted{beyond}."
        )


@dataclass(frozen=True, eq=False)
class Deviation(Comparison):
    """A cut against its prediction."""

    test: BeamTest

    @property
    def wrong_gain(self) -> bool:
        """Whether the attenuators seem to change the gain of a boresight beam wrongly."""
        is_attenuated = bool(self.test.attenuator_codes.any())
        return is_attenuated and not self.test.cut.steer_deg and self.gain_differs


def deviation_of(result: Result, test: BeamTest, doubt: float = 1.0) -> Deviation | None:
    """Compare a cut with its prediction. None if it is unfinished or misses the main lobe.

    The level and a small shift in angle are fitted to the main lobe first: they are judged apart.
    `doubt` multiplies the allowances for the elements' patterns.
    """
    cut, bench = test.cut, layout_of(result, "Judging a beam")
    if not cut.can_be_judged:
        return None
    if test.electronic:
        predicted = 10 ** (cut.predicted_db / 20)
        peak = float(predicted.max())
    else:
        predicted = _pattern(bench, test, cut.angles_deg)
        peak = float(_pattern(bench, test, np.array([cut.beam_deg]))[0])
    measured, main = 10 ** (cut.gain_db / 20), predicted > MAIN_LOBE * peak
    if not main.any() or not peak:
        return None

    def against(pattern: Floats) -> Deviation:
        level = float(measured[main] @ pattern[main] / (pattern[main] @ pattern[main]))
        tolerance, reference = _tolerance(result, test, pattern / peak, peak, doubt), level * peak
        level_db = float(decibels(level))
        return Deviation(measured / reference, pattern / peak, tolerance, reference, level_db, test)

    patterns = [predicted]
    if not test.electronic and main.sum() > 1:
        # The main lobe may have moved with the whole cut, or only by the elements' own pattern.
        shift_deg = _shift_deg(bench, test, cut.angles_deg[main], measured[main])
        patterns.append(_pattern(bench, test, cut.angles_deg + shift_deg))
    return min(map(against, patterns), key=lambda deviation: deviation.score)


def _pattern(bench: Bench, test: BeamTest, angles_deg: Floats) -> Floats:
    return np.abs(predict(bench, test.weights, test.cut.plane, angles_deg))


def _shift_deg(bench: Bench, test: BeamTest, angles_deg: Floats, measured: Floats) -> float:
    """The shift of the prediction that fits best, to first order, up to a fifth of a beamwidth."""
    pattern = _pattern(bench, test, angles_deg)
    slope = (_pattern(bench, test, angles_deg + _NUDGE_DEG) - pattern) / _NUDGE_DEG
    level, shifted = np.linalg.lstsq(np.column_stack([pattern, slope]), measured)[0]
    aperture = aperture_wavelengths(bench, test.cut.plane)
    if level <= 0 or not aperture:
        return 0.0
    most_deg = math.degrees(0.2 / aperture)
    return float(np.clip(shifted / level, -most_deg, most_deg))


def _tolerance(
    result: Result, test: BeamTest, predicted: Floats, peak: float, doubt: float
) -> Floats:
    bench, cut = layout_of(result, "Judging a beam"), test.cut
    allowances = None
    if not test.electronic:
        angles_deg = [in_plane(cut.plane, angle) for angle in cut.angles_deg - cut.parallax_deg]
        towards, aim_deg = directions(*np.array(angles_deg).T), in_plane(cut.plane, cut.steer_deg)
        allowances = pattern_allowances(bench, test.weights / peak, towards, aim_deg, doubt)
    lobes = 2 * aperture_wavelengths(bench, cut.plane)
    return field_tolerance(result, test, predicted, peak, lobes, allowances)


def field_tolerance(
    result: Result,
    test: BeamTest | Samples,
    predicted: Floats,
    peak: float,
    lobes: float,
    allowances: tuple[Floats, Floats] | None,
) -> Floats:
    """The largest difference in field that a healthy array shows, relative to the peak."""
    powers = np.abs(test.weights / peak) ** 2
    gain_variances, state_variance = _variances(result)
    variance = np.full(len(predicted), powers @ gain_variances + powers.sum() * state_variance)
    share = np.full(len(predicted), LEVEL_TOLERANCE)
    if allowances is not None:
        variance += allowances[0]
        share += allowances[1]
    variance += (NOISE_MARGIN * _noise(result, test) / peak) ** 2
    # A complex error passes k sigma with chance exp(-k²), in each of the lobes.
    random = math.log(max(1.0, lobes) / FALSE_ALARM) * variance
    leakage, echo = abs(result.solution.leakage or 0) / peak, 0.0
    if test.echo_db is not None:
        echo = 10 ** (test.echo_db / 20) * float(np.abs(test.weights).sum()) / peak
    errors = np.sqrt(random + (share * predicted) ** 2)
    limits = np.maximum(np.hypot(errors, leakage), errors / 2 + LEAKAGE_MARGIN * leakage)
    return np.asarray(limits + echo)


def pattern_allowances(
    bench: Bench, weights: Complexes, towards: Floats, aim_deg: tuple[float, float], doubt: float
) -> tuple[Floats, Floats]:
    """For the elements' patterns, at each unit vector: a variance, and a share of the field."""
    aim, sizes = directions(*aim_deg), np.abs(weights)
    from_beam = towards[:, :2] - aim[:2]
    widening = max(1.0, math.acos(aim[2]) / _WIDE_STEER_RAD)
    patterns = bench.array.patterns
    covered = coverage(patterns if patterns and patterns.elements else None, towards)
    trust = np.interp(towards[:, 2], _GRAZING_COSINES, (0.0, 1.0))
    if bench.probe.distance_m is not None:
        radius_m = np.linalg.norm(active_positions_mm(bench.array), axis=1).max() / 1000
        trust = trust * np.interp(radius_m / bench.probe.distance_m, _NEAR_RADII, (1.0, 0.0))
    left = 1 - (1 - SURVEYED_DOUBT) * covered * trust
    edges = (left[:, None] * EDGE_SCATTER) ** 2 * _edge_powers(bench, sizes, from_beam)
    scatter = np.maximum(PATTERN_SCATTER**2 * (sizes @ sizes), edges)
    variance = np.sum(scatter * (doubt * widening * from_beam) ** 2, axis=1)
    relative = np.maximum(towards[:, 2], 0.05) / max(aim[2], 0.05)
    return variance, np.expm1(doubt * left * EXPONENT_DOUBT * np.abs(np.log(relative)))


def _edge_powers(bench: Bench, sizes: Floats, from_beam: Floats) -> Floats:
    """Directions x 2: the power of the two outermost columns, and that of the two outermost rows.

    Such a line radiates mostly in the plane that crosses it and passes through the beam.
    """
    positions_mm, powers = active_positions_mm(bench.array), np.zeros(from_beam.shape)
    for axis, along_mm in enumerate(positions_mm.T):
        sideways = np.pad(from_beam * (axis, 1 - axis), ((0, 0), (0, 1)))
        for end_mm in (along_mm.min(), along_mm.max()):
            line = np.abs(along_mm - end_mm) < 0.01
            fields = path_factors(positions_mm[line], bench.frequency_hz, sideways) @ sizes[line]
            powers[:, axis] += np.abs(fields) ** 2
    return powers


def _variances(result: Result) -> tuple[Floats, float]:
    """Relative variances: of each element's gain, and of one phase state about its prediction."""
    variances = result.relative_variances
    return variances, STATE_ERROR_FLOOR**2 + STATE_SHARE * _reading_variance(result)


def _reading_variance(result: Result) -> float:
    """The scatter of one calibration reading that its sigmas imply, for each element in it."""
    typical = float(np.median(result.relative_variances[result.healthy]))
    return typical * result.states / len(result.gains)


def _noise(result: Result, test: BeamTest | Samples) -> float:
    if test.noise_db is not None:
        return float(10 ** (test.noise_db / 20))
    return abs(result.scale) * math.sqrt(_reading_variance(result) * len(result.gains))

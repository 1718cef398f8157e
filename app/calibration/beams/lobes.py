"""The figures of a pattern cut: its peak, beamwidth and highest sidelobe, between samples too."""

import math
from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Floats

HALF_POWER_DB = 10 * math.log10(0.5)
_SPLINE_ORDER = 5
_FINE_STEPS = 24
"""Interpolation gives about this many steps across the beamwidth."""
_MOST_RINGING = 0.25
"""The share of the sidelobe's power by which an interpolated cut may dip below zero."""
_DEEPEST_DIP_DB = 15
"""How far a drawn cut may fall below the lower of two neighbouring samples."""


@dataclass(frozen=True)
class Lobe:
    """The main lobe of a cut. A figure that the cut does not reach is NaN."""

    peak_deg: float
    peak_db: float
    beamwidth_deg: float
    """Between the half-power points."""
    sidelobe_db: float
    """Relative to the peak."""
    nulls_deg: tuple[float, float] = (-math.inf, math.inf)
    """The first minimum on each side, from the peak. Infinite where the cut ends before it."""


def main_lobe(angles_deg: Floats, levels_db: Floats, expected: Lobe | None = None) -> Lobe:
    """Measure a cut, given at rising angles. One that holds a NaN is unfinished and has no figures.

    The highest sidelobe is the highest level outside the cut's first nulls, or outside those of
    the `expected` lobe. A shoulder, where a sidelobe has merged with the main lobe, then counts.

    A coarse cut is interpolated with a quintic spline through its power, which, unlike its field
    or its level in dB, is smooth through the nulls.
    """
    if np.isnan(levels_db).any():
        return Lobe(math.nan, math.nan, math.nan, math.nan)
    sampled = _sampled_lobe(angles_deg, levels_db, expected)
    if len(angles_deg) <= _SPLINE_ORDER or math.isnan(sampled.beamwidth_deg):
        return sampled
    finer = int(_FINE_STEPS * np.diff(angles_deg).mean() / sampled.beamwidth_deg)
    if finer < 2:
        return sampled
    fine_deg, fine = _spline(angles_deg, 10 ** ((levels_db - sampled.peak_db) / 10), finer)
    fine_db = sampled.peak_db + 10 * np.log10(np.maximum(fine, 1e-30))
    lobe = _sampled_lobe(fine_deg, fine_db, expected)
    # Steps too coarse for the pattern make the spline ring, and its sidelobes are then not real.
    rings = -fine.min() > _MOST_RINGING * 10 ** (lobe.sidelobe_db / 10)
    return sampled if rings else lobe


def smooth_cut(
    angles_deg: Floats, levels_db: Floats, aperture: float
) -> tuple[Floats, Floats, int] | None:
    """A coarse cut for drawing: angles, levels, and how many of their steps make one of its own.

    The power of an aperture D wavelengths wide is determined by samples 1 / 2D radians apart. A cut
    that is coarser, or unfinished, comes back as it is. None if it is fine enough already.
    """
    step = math.radians(np.diff(angles_deg).max(initial=0))
    finer = int(_FINE_STEPS * step * aperture)
    if finer < 2:
        return None
    if step * aperture > 0.5 or len(angles_deg) <= _SPLINE_ORDER or np.isnan(levels_db).any():
        return angles_deg, levels_db, 1
    fine_deg, powers = _spline(angles_deg, 10 ** (levels_db / 10), finer)
    # The samples do not tell how deep a null between them is, and the spline may pass below zero.
    lower_db = np.append(np.minimum(levels_db[:-1], levels_db[1:]).repeat(finer), levels_db[-1])
    floors = 10 ** ((lower_db - _DEEPEST_DIP_DB) / 10)
    return fine_deg, 10 * np.log10(np.maximum(powers, floors)), finer


def _spline(angles_deg: Floats, powers: Floats, finer: int) -> tuple[Floats, Floats]:
    from scipy.interpolate import make_interp_spline  # slow to load

    places = np.arange((len(angles_deg) - 1) * finer + 1) / finer
    fine_deg = np.interp(places, np.arange(len(angles_deg)), angles_deg)
    return fine_deg, make_interp_spline(angles_deg, powers, _SPLINE_ORDER)(fine_deg)


def _sampled_lobe(angles: Floats, levels: Floats, expected: Lobe | None) -> Lobe:
    top = int(np.argmax(levels))
    peak_deg, peak_db = _peak(angles, levels, top)
    offsets, below_db = angles - peak_deg, levels - peak_db
    sides = [(offsets[side], below_db[side]) for side in (np.s_[top::-1], np.s_[top:])]
    left, right = (half_power_deg(*side) for side in sides)
    nulls = _first_null_deg(*sides[0], -math.inf), _first_null_deg(*sides[1], math.inf)
    outside_db = below_db[(offsets < nulls[0]) | (offsets > nulls[1])].tolist()
    if expected is not None:
        first, last = expected.nulls_deg
        outside_db += below_db[(offsets < first) | (offsets > last)].tolist()
        reached = [null for null in (first, last) if offsets[0] <= null <= offsets[-1]]
        outside_db += np.interp(reached, offsets, below_db).tolist()
    return Lobe(peak_deg, peak_db, abs(right - left), max(outside_db, default=math.nan), nulls)


def _peak(angles: Floats, levels: Floats, top: int) -> tuple[float, float]:
    """The vertex of a parabola through the top decibel, which noise moves less than one sample."""
    if top in (0, len(levels) - 1):
        return float(angles[top]), float(levels[top])
    low = levels < levels[top] - 1
    outside = min(int(np.argmax(np.append(side, True))) for side in (low[top:], low[top::-1]))
    reach = max(1, outside - 1)
    near = slice(top - reach, top + reach + 1)
    offsets = angles[near] - angles[top]
    bend, slope, level = np.polyfit(offsets, levels[near], 2)
    if bend >= 0 or abs(slope / (2 * bend)) > np.abs(offsets).max():
        return float(angles[top]), float(levels[top])
    return float(angles[top] - slope / (2 * bend)), float(level - slope**2 / (4 * bend))


def half_power_deg(angles: Floats, below_db: Floats) -> float:
    """Where one side of a cut, given from the peak outwards, first falls to half power."""
    index = int(np.argmax(below_db < HALF_POWER_DB))
    if index == 0:
        return math.nan
    pair = [index, index - 1]
    return float(np.interp(HALF_POWER_DB, below_db[pair], angles[pair]))


def _first_null_deg(angles: Floats, below_db: Floats, absent: float) -> float:
    """The first minimum below half power on one side of a cut, given from the peak outwards."""
    rises = np.flatnonzero((np.diff(below_db) > 0) & (below_db[:-1] < HALF_POWER_DB))
    return float(angles[rises[0]]) if len(rises) else absent

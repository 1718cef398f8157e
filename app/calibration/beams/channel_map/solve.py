"""From the gains at each pointing to the channel map, and whether it is beyond doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from allon.bench.bench import Bench
from allon.calibration.beams.channel_map import findings
from allon.calibration.beams.channel_map.fit import Match, Positions, find_matches
from allon.calibration.beams.channel_map.plan import Angles, Turn, extended_axes
from allon.calibration.beams.channel_map.result import ChannelMap, MeasuredChannel, bench_channels
from allon.calibration.beams.fields import probe_paths, surveyed_factors
from allon.calibration.beams.geometry import (
    SPEED_OF_LIGHT_MM_S,
    directions,
    positions_mm,
)
from allon.calibration.solution import Finding, Solution
from allon.common.arrays import Bools, Floats, Ints

MOST_ODDS_OF_ERROR = 1e-4
RIVAL_CHI_SQUARE = 25.0
RIVAL_RATIO = 1.5
"""A whole column may share an error, so another match must be worse by this factor too."""
MOST_SCATTER = 0.25
"""Of the spacing, rms along one axis. Positions drawn at random can be matched within about 0.4."""
NOISY = 0.1
"""Of the spacing: from this typical sigma on, noise is named as the cause of a doubt."""
LEAST_SCALE = 0.25
FEWEST_AS_STATED = 3
"""With a dead edge, the bench is believed only if so many channels, and most, agree with it."""
UNKNOWN_SIGMA_DEG = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class MapReadings:
    """The solved readings of one set of channels."""

    bench: Bench
    elements: Ints
    """Those that were on, as the bench numbers them: the columns of each solution."""
    turns: Sequence[Turn]
    solutions: Sequence[Solution]
    pointings_deg: Sequence[Angles]
    """Boresight, then after each turn. They are what the axes reported, not what was asked."""


def solve_map(readings: MapReadings) -> ChannelMap:
    """Find each channel's element. A map is given only if it is beyond doubt."""
    bench, on = readings.bench, readings.elements - 1
    live = ~np.any([np.array(solution.flags) == "dead" for solution in readings.solutions], axis=0)
    if live.sum() < 2:
        return ChannelMap(bench=bench, outcome="unknown", findings=(findings.TOO_FEW,))
    turned_deg = np.diff(readings.pointings_deg, axis=0)
    for turn, angles_deg in zip(readings.turns, turned_deg, strict=True):
        if angles_deg[turn.axis] / turn.angle_deg < LEAST_SCALE:
            return ChannelMap(bench=bench, outcome="unknown", findings=(findings.no_turn(turn),))
    # An excluded channel stays off, but another may drive the element that the bench gives it.
    candidates = np.union1d(on, np.array(bench.array.exclude, dtype=np.int64) - 1)
    positions = _positions(readings, live, candidates)
    match, has_rival = _choose(find_matches(positions))
    axes, wired = [turn.axis for turn in readings.turns], np.array(bench_channels(bench))
    measured = np.full((len(on), 2), np.nan)
    shifts = match.fitted - match.coefficients[0] - positions.elements
    stated = positions_mm(bench.array)[candidates][:, axes]
    measured[np.ix_(live, axes)] = (stated + shifts)[match.assigned] + match.residuals
    channels = tuple(
        MeasuredChannel(channel=int(wired[n]), bench_element=n + 1, x_mm=x, y_mm=y, dead=not alive)
        for n, (x, y), alive in zip(on.tolist(), measured.tolist(), live.tolist(), strict=True)
    )
    found = ChannelMap(bench=bench, outcome="unknown", findings=(), channels=channels)
    complete = axes == extended_axes(bench)
    if doubt := _doubt(match, wired[on[live]], readings.turns, has_rival, complete):
        return replace(found, findings=(doubt,))
    scales = [math.nan, math.nan]
    for turn, scale in zip(readings.turns, match.scales.tolist(), strict=True):
        spread = np.ptp(positions.elements[match.assigned, axes.index(turn.axis)])
        if not turn.by_hand and spread > positions.spacing / 2:
            scales[turn.axis] = scale
    scatter_mm = float(np.sqrt(np.mean(np.sum(match.residuals**2, axis=1))))
    found = replace(found, scale_x=scales[0], scale_y=scales[1], scatter_mm=scatter_mm)
    if complete or match.odds_of_error().sum() < MOST_ODDS_OF_ERROR:
        found = _with_elements(found, on[live], candidates[match.assigned], candidates)
    else:
        found = _with_columns(found, match, on[live], candidates)
    sigmas = np.sqrt(match.variances.mean(axis=0) / live.sum())
    spreads = np.maximum(positions.elements[match.assigned].std(axis=0), 1e-9)
    assumed = (findings.EDGE_ASSUMED,) if has_rival else ()
    about = findings.about(found, readings.turns, sigmas / spreads)
    return replace(found, findings=about + assumed)


def needs_inactive_channels(found: ChannelMap) -> bool:
    """Whether some active elements may be driven by channels that the bench leaves off.

    The common shift is not measured, so a few channels are placed only by the others around them.
    If most are misplaced, or lie twice as far apart as stated, they may well be somewhere else.
    """
    array = found.bench.array
    if not found.channels or len(found.channels) + len(array.exclude) >= array.size:
        return False
    if found.outcome == "unknown":
        return found.findings[0].code in (findings.NO_FIT, findings.SHIFT_UNKNOWN)
    stretched = found.scale_x > 1.5 or found.scale_y > 1.5
    return stretched or 2 * len(found.misplaced) > len(found.channels)


def _positions(readings: MapReadings, live: Bools, candidates: Ints) -> Positions:
    """Each turn's phases as millimetres along its axis."""
    bench, places = readings.bench, positions_mm(readings.bench.array)
    towards = directions(*np.array(readings.pointings_deg).T)
    array = replace(bench.array, active=tuple((candidates + 1).tolist()), exclude=())
    paths = probe_paths(bench, towards, positions_mm=places[candidates])
    paths *= surveyed_factors(replace(bench, array=array), towards)
    paths /= probe_paths(bench, towards, positions_mm=np.zeros((1, 2)))
    wavenumber = 2 * np.pi * bench.frequency_hz / SPEED_OF_LIGHT_MM_S
    measured, sigmas, periods, elements = [], [], [], []
    for index, turn in enumerate(readings.turns):
        before, after = readings.solutions[index : index + 2]
        slope = wavenumber * (towards[index + 1] - towards[index])[turn.axis]
        measured.append(np.angle(after.gains * before.gains.conj())[live] / slope)
        sigmas_deg = np.hypot(before.phase_sigma_deg, after.phase_sigma_deg)[live]
        sigmas.append(np.radians(np.nan_to_num(sigmas_deg, nan=UNKNOWN_SIGMA_DEG)) / abs(slope))
        periods.append(2 * np.pi / abs(slope))
        stated = places[candidates, turn.axis]
        beyond_plane_wave = paths[index + 1] / paths[index] * np.exp(-1j * slope * stated)
        elements.append(stated + np.angle(beyond_plane_wave) / slope)
    distinct = np.unique(places, axis=0)
    return Positions(
        measured=np.column_stack(measured),
        sigmas=np.column_stack(sigmas),
        periods=np.array(periods),
        elements=np.column_stack(elements),
        stated=np.searchsorted(candidates, readings.elements[live] - 1),
        spacing=float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])),
    )


def _choose(matches: list[Match]) -> tuple[Match, bool]:
    """The best match, and whether another is as good: with a dead edge, a shifted one is.

    Of such equals, it is the one that leaves most channels where the bench has them.
    """
    best = matches[0]
    limit = RIVAL_RATIO * best.misfit(best.variances) + RIVAL_CHI_SQUARE
    equals = [match for match in matches if match.misfit(best.variances) < limit]
    if all(best.same_column(match.assigned, best.assigned).all() for match in equals):
        return best, False
    return max(equals, key=_as_stated), True


def _as_stated(match: Match) -> int:
    """How many channels lie where the bench has them."""
    return int(match.same_column(match.assigned, match.positions.stated).sum())


def _doubt(
    match: Match, channels: Ints, turns: Sequence[Turn], has_rival: bool, complete: bool
) -> Finding | None:
    """Why the match cannot be trusted, or None."""
    positions = match.positions
    for index, turn in enumerate(turns):
        phasors = np.exp(2j * np.pi * positions.measured[:, index] / positions.periods[index])
        spread = np.angle(phasors / phasors.sum()).std() / (2 * np.pi) * positions.periods[index]
        if spread < LEAST_SCALE * positions.elements[positions.stated, index].std():
            return findings.no_turn(turn)
    odds = match.odds_of_error(within_columns=complete)
    strays = match.elsewhere[np.arange(len(channels)), match.assigned]
    scatter = np.sqrt(np.mean(match.variances - positions.sigmas**2, axis=0)).max() / match.spacing
    noisy = np.median(positions.sigmas, axis=0).max() > NOISY * positions.spacing
    if not noisy and (scatter > MOST_SCATTER or strays.any()):
        return findings.no_fit(channels[strays] if scatter <= MOST_SCATTER else channels[:0])
    if scatter > MOST_SCATTER or strays.any() or odds.sum() > MOST_ODDS_OF_ERROR:
        doubtful = strays | (odds > MOST_ODDS_OF_ERROR / len(odds))
        shares = positions.sigmas[doubtful] ** 2 / match.variances[doubtful]
        noise = np.median(shares) if doubtful.any() else 1.0
        if noisy or noise > 0.5:
            return findings.too_noisy(channels[doubtful] if doubtful.any() else channels)
        return findings.no_fit(channels[:0])
    believed = _as_stated(match) >= max(FEWEST_AS_STATED, len(channels) // 2 + 1)
    return findings.EDGE_UNKNOWN if has_rival and not believed else None


def _with_elements(found: ChannelMap, stated: Ints, real: Ints, candidates: Ints) -> ChannelMap:
    """The channels of the elements `stated` drive the elements `real`. Both count from 0."""
    wired = np.array(bench_channels(found.bench))
    corrected = wired.copy()
    corrected[real] = wired[stated]
    # A dead or excluded channel keeps its element if that is free, else it takes one that is left.
    unplaced, free = np.setdiff1d(candidates, stated), np.setdiff1d(candidates, real)
    corrected[np.setdiff1d(free, unplaced)] = wired[np.setdiff1d(unplaced, free)]
    elements = dict(zip((stated + 1).tolist(), (real + 1).tolist(), strict=True))
    misplaced = tuple((np.flatnonzero(corrected != wired) + 1).tolist())
    return replace(
        found,
        outcome="wrong" if misplaced else "right",
        channel_map=tuple(corrected.tolist()),
        misplaced=misplaced,
        channels=tuple(
            replace(each, element=elements.get(each.bench_element)) for each in found.channels
        ),
    )


def _with_columns(found: ChannelMap, match: Match, stated: Ints, candidates: Ints) -> ChannelMap:
    """With one axis: the map is corrected only if every channel can stay in its stated row."""
    positions, everyone = match.positions, np.arange(len(stated))
    heights: Floats = positions_mm(found.bench.array)[candidates, 1]
    other_row = np.abs(np.subtract.outer(heights[positions.stated], heights)) > 1e-6
    barred = other_row | match.elsewhere
    assigned = linear_sum_assignment(np.where(barred, 1e12, match.chi_squares))[1]
    if not barred[everyone, assigned].any():
        kept = _with_elements(found, stated, candidates[assigned], candidates)
        return replace(kept, channels=found.channels)
    wrong = match.elsewhere[everyone, positions.stated]
    return replace(found, outcome="wrong", misplaced=tuple((stated[wrong] + 1).tolist()))

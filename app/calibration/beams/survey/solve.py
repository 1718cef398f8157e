"""From the gains at each pointing to the range's geometry and the elements' patterns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.channel_map.plan import Angles
from allon.calibration.beams.channel_map.result import ChannelMap, bench_channels
from allon.calibration.beams.channel_map.solve import UNKNOWN_SIGMA_DEG, MapReadings, solve_map
from allon.calibration.beams.fields import probe_directions
from allon.calibration.beams.geometry import (
    axis_angles_deg,
    direction_angles_deg,
    directions,
    positions_mm,
)
from allon.calibration.beams.survey import findings
from allon.calibration.beams.survey.pattern_fit import fit_patterns
from allon.calibration.beams.survey.proposal import propose
from allon.calibration.beams.survey.range_from_gains import LAYOUT, Phases
from allon.calibration.beams.survey.result import Survey, by_section
from allon.calibration.solution import Finding, Solution
from allon.common.arrays import Complexes, Ints
from allon.common.errors import InputError

FEWEST_ELEMENTS = 3
MOST_SCATTER_DEG = 30.0
"""At any one pointing. Coupling leaves some 10°. Phases that fit no geometry leave up to 100°."""
WIDEST_SEEN_DEG = 88.0
MOST_DRIFT_DB = 0.5
LEAST_SIGMA_DEG = 1.0
"""However quiet an element is, its pattern makes its phase this uncertain."""


def solve_survey(
    readings: MapReadings,
    channel_map: ChannelMap,
    wide_solutions: Sequence[Solution],
    wide_pointings_deg: Sequence[Angles],
) -> Survey:
    """`readings` gave `channel_map`, which is beyond doubt. The last wide pointing is a repeat."""
    bench, near = channel_map.corrected(), len(readings.solutions)
    assert bench.turntable is not None
    solutions = [*readings.solutions, *wide_solutions]
    towards = directions(*np.array([*readings.pointings_deg, *wide_pointings_deg]).T)
    elements = _real_elements(readings, bench)
    flags = np.array([solution.flags for solution in readings.solutions])
    live = ~(flags == "dead").any(axis=0)
    if live.sum() < FEWEST_ELEMENTS:
        return Survey(channel_map=channel_map, range_findings=(findings.TOO_FEW,))
    gains = np.array([solution.gains for solution in solutions])
    sigmas_deg = np.array([solution.phase_sigma_deg for solution in solutions])[:, live]
    sigmas_deg = np.median(np.nan_to_num(sigmas_deg, nan=UNKNOWN_SIGMA_DEG), axis=0)
    phases = Phases(
        gains=gains[:, live],
        sigmas_rad=np.radians(np.hypot(sigmas_deg, LEAST_SIGMA_DEG)),
        positions_mm=positions_mm(bench.array)[elements[live] - 1],
        frequency_hz=bench.frequency_hz,
        mount=bench.turntable.mount,
        angles_deg=axis_angles_deg(bench.turntable.mount, towards),
        from_above=np.arange(len(solutions)) == len(solutions) - 1,
    )
    twice = np.array([np.argmax(towards[:-1] @ towards[-1]), len(solutions) - 1])
    axes = [turn.axis for turn in readings.turns]
    proposal = propose(bench, bench.turntable, phases, axes, near, twice)
    fit, tables = proposal.fit, by_section(proposal.changes)
    # The fit's own weights favour the elements that agree with it.
    judged = replace(fit, phases=replace(fit.phases, sigmas_rad=phases.sigmas_rad))
    if (worst_deg := float(judged.scatters_deg.max())) > MOST_SCATTER_DEG:
        return Survey(channel_map=channel_map, range_findings=(findings.no_fit(worst_deg),))
    try:
        bench = bench.changed(**tables)
    except InputError as error:
        return Survey(channel_map=channel_map, range_findings=(findings.not_allowed(str(error)),))
    towards = fit.phases.towards(fit.values)
    if probe_directions(bench, towards)[:, 2].min() < math.cos(math.radians(WIDEST_SEEN_DEG)):
        behind = findings.not_allowed("the probe would pass behind the array.")
        return Survey(channel_map=channel_map, range_findings=(behind,))

    # A wrong pitch or a roll is reported, and must not pass into the patterns.
    as_stated = {**fit.values, **dict.fromkeys(LAYOUT, 0.0)}
    gains[:, live] *= fit.phases.paths(as_stated) / fit.phases.paths(fit.values)
    sound = np.flatnonzero(live & (flags[0] == "ok"))
    sound = sound[np.argsort(elements[sound])]
    array = replace(bench.array, active=tuple(elements[sound].tolist()), exclude=())
    is_wide = (np.arange(len(solutions)) >= near) & ~phases.from_above
    noise = 2 * float(np.radians(np.median(sigmas_deg))) ** 2
    modelled = replace(bench, array=array)
    patterns, test = fit_patterns(modelled, gains[:, sound], noise, towards, is_wide)

    # An array that stands ahead of the axes looked too wide to the map.
    true_deg = [(azimuth, elevation) for azimuth, elevation in direction_angles_deg(towards[:near])]
    on_range = replace(readings, bench=readings.bench.changed(**tables), pointings_deg=true_deg)
    if (again := solve_map(on_range)).channel_map == channel_map.channel_map:
        channel_map = replace(again, bench=readings.bench)
    survey = Survey(
        channel_map=channel_map,
        range_findings=(),
        estimates=proposal.estimates,
        changes=proposal.changes,
        scatter_deg=judged.scatter_deg,
        patterns=patterns,
        pattern_test=test,
    )
    unsound = np.setdiff1d(elements, elements[sound])
    about = (*findings.about(survey, bench, fit, unsound), *_drift(gains[twice][:, sound]))
    return replace(survey, range_findings=about)


def _real_elements(readings: MapReadings, corrected: Bench) -> Ints:
    """The element that each column of the solutions really drives."""
    channels = np.array(bench_channels(readings.bench))[readings.elements - 1]
    return np.asarray(np.argsort(bench_channels(corrected))[channels - 1] + 1)


def _drift(two_visits: Complexes) -> Iterator[Finding]:
    before, after = np.linalg.norm(two_visits, axis=1)
    if abs(drift_db := 20 * np.log10(after / before)) > MOST_DRIFT_DB:
        yield findings.drift(drift_db)

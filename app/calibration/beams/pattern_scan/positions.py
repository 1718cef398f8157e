"""Where the turntable stops for a pattern, and in which order.

An aperture of width D gives a power pattern that steps of λ/2D in u and v determine. That grid and
the region's edge come first. The peak and the highest lobes, which fall between, are then measured.
"""

from collections.abc import Sequence

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import turned_towards
from allon.calibration.beams.geometry import direction_angles_deg, directions
from allon.calibration.beams.pattern_scan.region import Region, unit_vectors
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.beams.whole_beam import WholeBeam, grid_lines
from allon.common.arrays import Floats
from allon.common.errors import InputError

MOST_POSITIONS = 4000
LOBES_BY_ROUND = (10, 5, 3)
"""How many of each beam's highest lobes each round of refinement looks at."""
_AROUND_PEAK = 0.6 * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
"""In steps of the grid: the top, and the flanks, which say most about its direction."""
_COARSEST_STEP = 0.16
_FEWEST_STEPS = 6
"""Across a small region."""
_RIVALS_DB = 4.0
"""A lobe that seems this far below the highest may still turn out to be the highest."""
_MEASURED_STEPS = 0.2
"""A lobe's top is within 0.1 dB of a reading this near to it."""
_INSIDE_EDGE = 1e-6


def grid_steps(bench: Bench, region: Region) -> Floats:
    """In u and in v. Raises InputError if the region is too small for a map."""
    towards = unit_vectors(*np.meshgrid(*grid_lines(bench)))
    inside = towards[region.holds(towards), :2]
    if not len(inside) or not np.ptp(inside, axis=0).all():
        raise InputError(f"Choose a larger region: too few directions lie {region.text}.")
    apertures = np.array([aperture_wavelengths(bench, plane) for plane in PLANES])
    steps = 1 / np.maximum(2 * apertures, 1 / _COARSEST_STEP)
    return np.asarray(np.minimum(steps, np.ptp(inside, axis=0) / _FEWEST_STEPS))


def grid_positions_deg(bench: Bench, region: Region) -> Floats:
    """Rows of azimuth and elevation: upwards, with each row run against the one before."""
    steps = grid_steps(bench, region)
    lines = [step * np.arange(-(1 // step) - 1, 1 // step + 2) for step in steps]
    grid = np.stack(np.meshgrid(*lines), axis=-1)
    towards = unit_vectors(*np.moveaxis(grid, -1, 0))
    inside = region.holds(towards)
    if inside.sum() > MOST_POSITIONS:
        off_boresight_deg = np.sort(np.degrees(np.arccos(towards[inside, 2])))
        within_deg = np.ceil(off_boresight_deg[MOST_POSITIONS]) - 1
        raise InputError(
            f"Keep within {within_deg:.0f}° of boresight, or give spans of azimuth and elevation "
            f"around the beam. This array's narrow lobes need {inside.sum():,} positions "
            f"{region.text}, and a pattern takes at most {MOST_POSITIONS:,}."
        )
    edges = []
    for shift, axis in ((1, 1), (-1, 1), (1, 0), (-1, 0)):
        last = inside & ~np.roll(inside, shift, axis)
        edges.append(_edge(region, grid[last], np.roll(grid, shift, axis)[last]))
    places = _apart(np.vstack([*edges, grid[inside]]), np.zeros((0, 2)), 0.5 * steps)
    _, rows = np.unique(np.rint(places[:, 1] / steps[1]), return_inverse=True)
    order = np.lexsort((places[:, 0] * (-1) ** rows, rows))
    return direction_angles_deg(unit_vectors(*places[order].T))


def refining_positions_deg(
    bench: Bench,
    region: Region,
    beams: Sequence[WholeBeam],
    nulls_deg: Sequence[Sequence[float]],
    measured_deg: Floats,
    round_index: int,
) -> Floats:
    """Those of one round, on a short way from the last measured. None if it has nothing to add."""
    if round_index == len(LOBES_BY_ROUND):
        return np.zeros((0, 2))
    steps, wanted = grid_steps(bench, region), [np.zeros((0, 2))]
    for beam in beams:
        around = _AROUND_PEAK if round_index == 0 else _AROUND_PEAK[:1]
        wanted.append(around * steps + (beam.peak.u, beam.peak.v))
        wanted.append(_highest_lobes(beam)[: LOBES_BY_ROUND[round_index]])
    towards = turned_towards(bench, unit_vectors(*np.vstack(wanted).T))
    taken = directions(*measured_deg.T)[:, :2]
    places = _apart(towards[region.holds(towards), :2], taken, _MEASURED_STEPS * steps)
    if round_index == 0:  # a null is too narrow for a reading near it to do
        nulls = turned_towards(bench, directions(*np.reshape(nulls_deg, (-1, 2)).T))
        places = np.vstack([places, nulls[region.holds(nulls), :2]])
    return short_way(measured_deg[-1], direction_angles_deg(unit_vectors(*places.T)))


def travel_deg(stops_deg: Floats) -> float:
    """The axes move at the same time, so the one with further to go counts."""
    return float(np.abs(np.diff(stops_deg, axis=0)).max(axis=1).sum())


def short_way(start_deg: Floats, stops_deg: Floats) -> Floats:
    """The stops in an order with little travel: nearest neighbours, improved by 2-opt."""
    points = np.vstack([start_deg, stops_deg])
    count = len(points)
    # A last point at no distance from any other leaves the way's end free.
    lengths = np.pad(np.abs(points[:, None] - points).max(axis=-1), (0, 1))
    way, left = [0], list(range(1, count))
    while left:
        way.append(left.pop(int(np.argmin(lengths[way[-1], left]))))
    order = np.array([*way, count])
    while True:
        starts, ends = order[:-1], order[1:]
        legs = lengths[starts, ends]
        crossed = lengths[np.ix_(starts, starts)] + lengths[np.ix_(ends, ends)]
        saved = np.triu(legs[:, None] + legs - crossed, 2)
        first, last = np.unravel_index(saved.argmax(), saved.shape)
        if saved[first, last] < 1e-6:
            return np.asarray(points[order[1:-1]])
        order[first + 1 : last + 1] = order[first + 1 : last + 1][::-1]


def _edge(region: Region, inner: Floats, outer: Floats) -> Floats:
    """By bisection: where the region ends between these pairs of u and v."""
    inwards = inner - outer
    for _ in range(30):
        middle = (inner + outer) / 2
        holds = region.holds(unit_vectors(*middle.T))[:, None]
        inner, outer = np.where(holds, middle, inner), np.where(holds, outer, middle)
    edge = inner + _INSIDE_EDGE * inwards
    return np.asarray(edge[region.holds(unit_vectors(*edge.T))])


def _apart(wanted: Floats, taken: Floats, least: Floats) -> Floats:
    """Those that lie at least so far from all that are taken, and from the earlier ones."""
    count = len(taken)
    for place in wanted:
        if np.hypot(*((taken - place) / least).T).min(initial=1) >= 1:
            taken = np.vstack([taken, place])
    return taken[count:]


def _highest_lobes(beam: WholeBeam) -> Floats:
    """u and v of the tops outside the main lobe that rival the highest, which comes first."""
    from scipy import ndimage  # slow to load

    levels_db = np.where(beam.main_lobe | np.isnan(beam.levels_db), -np.inf, beam.levels_db)
    is_top = levels_db == ndimage.maximum_filter(levels_db, 5)
    rows, columns = np.nonzero(is_top & (levels_db > levels_db.max() - _RIVALS_DB))
    order = np.argsort(-levels_db[rows, columns])
    return np.column_stack([beam.u[columns], beam.v[rows]])[order]

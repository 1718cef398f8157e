"""The one model of the elements' fields: the path to the probe, times each element's pattern.

Angles are the array's own azimuth and elevation, which the station has already freed of the axes'
zeros, signs and mount. At (0, 0) the array's normal is parallel to the line from the crossing of
the axes to the probe. In the array's frame, with t the unit vector of the angles, the probe is at

    (distance + ahead) t - (aside x, aside y, ahead).

Results are directions x active elements.
"""

import numpy as np
from numpy.typing import ArrayLike

from allon.bench.bench import Bench
from allon.bench.element_patterns import ElementPatterns
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.common.arrays import Complexes, Floats

_FADE = (0.1, 0.3)
"""How far beyond the surveyed directions, in u and v, patterns begin to fade, and end."""
_HEADINGS = np.radians(np.arange(0, 360, 5))
_LEAST_COSINE = 1e-3
_TREND, _BUMPS = 10.0, 0.1
"""The shared pattern's prior: the sigma of its exponents, and the variance of the rest of it."""


def element_fields(
    bench: Bench, azimuth_deg: ArrayLike, elevation_deg: ArrayLike, *, far_field: bool = False
) -> Complexes:
    """Each element's field for a weight of 1: at the probe, or else in the far field."""
    towards = directions(azimuth_deg, elevation_deg).reshape(-1, 3)
    if far_field:
        paths = path_factors(active_positions_mm(bench.array), bench.frequency_hz, towards)
    else:
        paths = probe_paths(bench, towards)
    central = towards if far_field else probe_directions(bench, towards)
    alike = np.maximum(central[:, 2:], 0) ** bench.array.element_exponent
    return np.asarray(alike * paths * surveyed_factors(bench, towards, far_field=far_field))


def probe_paths(
    bench: Bench,
    towards: Floats,
    frequency_hz: ArrayLike | None = None,
    positions_mm: Floats | None = None,
) -> Complexes:
    """The phase and the 1/r of the path alone, against a path of `probe.distance_m`.

    Either the unit vector or the frequency may be a list. `positions_mm` replaces the elements'.
    """
    probe = bench.probe
    positions = active_positions_mm(bench.array) if positions_mm is None else positions_mm
    return path_factors(
        positions + np.array([probe.aside_x_mm, probe.aside_y_mm]),
        bench.frequency_hz if frequency_hz is None else frequency_hz,
        towards,
        probe.distance_m,
        probe.ahead_mm,
    )


def probe_directions(bench: Bench, towards: Floats) -> Floats:
    """Unit vectors from the array's centre to the probe, for these unit vectors of the angles."""
    return probe_rays(bench, towards, np.zeros((1, 2)))[:, 0]


def turned_towards(bench: Bench, seen: Floats) -> Floats:
    """The inverse of `probe_directions`: unit vectors of the angles that put the probe there."""
    probe = bench.probe
    if probe.distance_m is None:
        return seen
    centre_mm = np.array([probe.aside_x_mm, probe.aside_y_mm, probe.ahead_mm])
    radius_mm, along_mm = 1000 * probe.distance_m + probe.ahead_mm, seen @ centre_mm
    squares = np.maximum(along_mm**2 + radius_mm**2 - centre_mm @ centre_mm, 0)
    return np.asarray(((np.sqrt(squares) - along_mm)[..., None] * seen + centre_mm) / radius_mm)


def probe_rays(bench: Bench, towards: Floats, positions_mm: Floats | None = None) -> Floats:
    """Directions x elements x 3: unit vectors to the probe. A plane wave has one for all."""
    probe = bench.probe
    if probe.distance_m is None:
        return towards[:, None]
    positions = active_positions_mm(bench.array) if positions_mm is None else positions_mm
    centre_mm = np.array([probe.aside_x_mm, probe.aside_y_mm, probe.ahead_mm])
    places_mm = np.pad(positions, ((0, 0), (0, 1))) + centre_mm
    rays = (1000 * probe.distance_m + probe.ahead_mm) * towards[:, None] - places_mm
    return np.asarray(rays / np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-9))


def surveyed_factors(bench: Bench, towards: Floats, *, far_field: bool = False) -> Complexes:
    """What the bench's patterns change in elements that are alike and follow cos(angle)^exponent.

    The own patterns are taken towards the probe as the array's centre sees it. The shared one
    is taken along each element's own ray, which matters at a short range.
    """
    array, patterns = bench.array, bench.array.patterns
    factors = np.ones((len(towards), len(array.elements)), dtype=np.complex128)
    if patterns is None:
        return factors
    central = towards if far_field else probe_directions(bench, towards)
    rays = towards[:, None] if far_field else probe_rays(bench, towards)

    def assumed(units: Floats) -> Floats:
        return np.asarray(array.element_exponent * np.log(np.maximum(units[..., 2], _LEAST_COSINE)))

    surveyed = directions(*np.array(patterns.directions_deg).T)
    beyond_assumed = np.array(patterns.shared_db) * np.log(10) / 20 - assumed(surveyed)
    shared = assumed(rays) + interpolation(patterns, rays, shared=True) @ beyond_assumed
    _, ours, theirs = np.intersect1d(array.elements, patterns.elements, return_indices=True)
    factors[:, ours] += interpolation(patterns, central) @ (patterns.own[:, theirs] - 1)
    return np.asarray(factors * np.exp(shared - assumed(central)[:, None]))


def coverage(patterns: ElementPatterns | None, towards: Floats) -> Floats:
    """1 among the surveyed directions, falling to 0 away from them, for each unit vector.

    The distance from their convex hull is the most by which a point passes them in any heading.
    """
    if patterns is None:
        return np.zeros(towards.shape[:-1])
    headings = np.array([np.cos(_HEADINGS), np.sin(_HEADINGS)])
    surveyed = directions(*np.array(patterns.directions_deg).T)[:, :2]
    reach = np.max(surveyed @ headings, axis=0, initial=0)
    beyond = np.max(towards[..., :2] @ headings - reach, axis=-1)
    return np.asarray(np.interp(beyond, _FADE, (1.0, 0.0)) * (towards[..., 2] > 0))


def interpolation(patterns: ElementPatterns, towards: Floats, *, shared: bool = False) -> Floats:
    """The weight of each surveyed direction: the mean of a Gaussian process in u and v.

    With k(a, b) = exp(-|a - b|² / 2 length²), its covariance is k(a, b) - k(a, 0) k(0, b), which
    holds it at zero at boresight. The `shared` pattern also has a trend, with an exponent of
    cos(angle) for each of the two planes.
    """
    surveyed = directions(*np.array(patterns.directions_deg).T)
    known = surveyed[:, :2] / patterns.length

    def trend(units: Floats) -> Floats:
        shares = units[..., :2] ** 2 / np.maximum(1 - units[..., 2:] ** 2, 1e-9)
        return np.asarray(_TREND * shares * np.log(np.maximum(units[..., 2:], _LEAST_COSINE)))

    def covariance(units: Floats) -> Floats:
        points = units[..., :2] / patterns.length
        squares = np.sum(points**2, axis=-1, keepdims=True) + np.sum(known**2, axis=-1)
        smooth = np.exp(points @ known.T - squares / 2) - np.exp(-squares / 2)
        return np.asarray(_BUMPS * smooth + trend(units) @ trend(surveyed).T if shared else smooth)

    inverse = np.linalg.inv(covariance(surveyed) + patterns.smoothing * np.eye(len(surveyed)))
    weights = covariance(towards) @ inverse
    return np.asarray(weights * coverage(patterns, towards)[..., None])

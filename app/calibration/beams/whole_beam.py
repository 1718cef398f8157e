"""A beam in all directions, predicted or measured, and its figures.

Levels lie on an even grid of u = sin(az) cos(el) and v = sin(el). Between its points a cubic spline
runs through the power, which is smooth through the nulls.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import surveyed_factors
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.calibration.beams.lobes import HALF_POWER_DB, half_power_deg
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.common.arrays import Bools, Complexes, Floats
from allon.common.units import decibels

GRATING_LOBE_DB = -6.0
"""A lobe above this level rivals the main lobe."""
_SAMPLES_PER_LOBE = 6
_FEWEST_STEPS, _MOST_STEPS = 40, 600
"""From boresight to the horizon."""
_RAYS = 180
_LEAST_RISE_DB = 0.5
"""After a minimum. Less may be noise, or the spline's own ripple."""


@dataclass(frozen=True)
class Spot:
    """A direction, and the beam's level there."""

    u: float
    v: float
    level_db: float

    @property
    def direction_deg(self) -> tuple[float, float]:
        """Azimuth and elevation."""
        return angles_of(self.u, self.v)


@dataclass(frozen=True, eq=False)
class WholeBeam:
    """Levels over directions, at least one of them known. Figures are worked out when asked for."""

    u: Floats
    v: Floats
    """Each rises in equal steps, as from `grid_lines`."""
    levels_db: Floats
    """A row for each v. NaN where unknown, as beyond the horizon."""
    aim_deg: tuple[float, float] = (0.0, 0.0)
    """Where it was steered. Of lobes that rival each other, the nearest is the main lobe."""

    def levels_at(self, u: Floats, v: Floats) -> Floats:
        """In dB, between the grid's points. NaN outside the directions that are known."""
        from scipy import ndimage  # slow to load

        spline, known = self._spline
        places = np.array([(v - self.v[0]) / self.steps[1], (u - self.u[0]) / self.steps[0]])
        powers = ndimage.map_coordinates(spline, places, prefilter=False, mode="mirror")
        inside = ndimage.map_coordinates(known, places, order=0, mode="grid-constant")
        levels_db = 10 * np.log10(np.maximum(powers, 1e-12)) + np.nanmax(self.levels_db)
        return np.where(inside & (np.hypot(u, v) <= 1), levels_db, np.nan)

    @cached_property
    def peak(self) -> Spot:
        """The top of the main lobe, on the scale of the levels."""
        from scipy import ndimage

        u, v = np.meshgrid(self.u, self.v)
        aim = directions(*self.aim_deg)
        off_aim = np.hypot(u - aim[0], v - aim[1])
        high = self.levels_db > np.nanmax(self.levels_db) + GRATING_LOBE_DB
        lobes, _ = ndimage.label(high, np.ones((3, 3)))
        main = lobes == lobes[high][np.argmin(off_aim[high])]
        top = np.argmax((self.levels_db - 1e-3 * off_aim)[main])  # a fan beam's ridge may be level
        return self._top_near(u[main][top], v[main][top])

    @property
    def pointing_error_deg(self) -> float:
        """The angle between the peak and the direction to which the beam was steered."""
        cosine = directions(*self.peak.direction_deg) @ directions(*self.aim_deg)
        return math.degrees(math.acos(min(float(cosine), 1.0)))

    def cut(self, heading_deg: float) -> tuple[Floats, Floats]:
        """Angles from the peak and levels, on a great circle. 0° is horizontal, 90° vertical."""
        azimuth, elevation = self.peak.direction_deg
        ahead, right = directions(azimuth, elevation), directions(azimuth + 90, 0)
        heading = math.radians(heading_deg)
        along = math.cos(heading) * right + math.sin(heading) * np.cross(ahead, right)
        count = math.ceil(2 * np.pi / min(self.steps))
        angles = np.pi * np.arange(-count, count + 1) / count
        u, v, w = np.outer(ahead, np.cos(angles)) + np.outer(along, np.sin(angles))
        return np.degrees(angles[w >= 0]), self.levels_at(u[w >= 0], v[w >= 0])

    @cached_property
    def beamwidths_deg(self) -> tuple[float, float]:
        """Horizontal and vertical, between the half-power points. NaN if one is not reached."""

        def width_deg(angles_deg: Floats, levels_db: Floats) -> float:
            below_db, top = levels_db - self.peak.level_db, int(np.argmin(np.abs(angles_deg)))
            left = half_power_deg(angles_deg[top::-1], below_db[top::-1])
            return half_power_deg(angles_deg[top:], below_db[top:]) - left

        return width_deg(*self.cut(0)), width_deg(*self.cut(90))

    @cached_property
    def main_lobe(self) -> Bools:
        """The grid's points before the first minimum below half power, on rays from the peak."""
        (step_u, step_v), peak = self.steps, self.peak
        headings = 2 * np.pi * np.arange(_RAYS)[:, None] / _RAYS
        radii = np.arange(math.hypot(*self.levels_db.shape))
        ray_u, ray_v = step_u * radii * np.cos(headings), step_v * radii * np.sin(headings)
        rays_db = self.levels_at(peak.u + ray_u, peak.v + ray_v) - peak.level_db
        lowest_db = np.fmin.accumulate(rays_db, axis=1)
        risen = (rays_db > lowest_db + _LEAST_RISE_DB) & (lowest_db < HALF_POWER_DB)
        minima_db = np.take_along_axis(lowest_db, risen.argmax(axis=1)[:, None], axis=1)
        ends = np.where(risen.any(axis=1), np.argmax(lowest_db <= minima_db, axis=1), np.inf)
        across, up = np.meshgrid((self.u - peak.u) / step_u, (self.v - peak.v) / step_v)
        ray = np.floor(np.arctan2(up, across) / (2 * np.pi) * _RAYS).astype(int)
        return np.asarray(np.hypot(across, up) < np.maximum(ends[ray], ends[ray + 1]))

    @cached_property
    def sidelobe(self) -> Spot | None:
        """The highest level outside the main lobe, against the peak. Grating lobes count."""
        return self.highest(~self.main_lobe)

    @property
    def grating_lobe(self) -> Spot | None:
        """The highest sidelobe, if it rivals the main lobe."""
        lobe = self.sidelobe
        return lobe if lobe and lobe.level_db > GRATING_LOBE_DB else None

    def highest(self, among: Bools) -> Spot | None:
        """The highest level among these points of the grid, against the peak."""
        levels_db = np.where(among, self.levels_db, np.nan)
        if np.isnan(levels_db).all():
            return None
        row, column = np.unravel_index(np.nanargmax(levels_db), levels_db.shape)
        top = Spot(float(self.u[column]), float(self.v[row]), float(levels_db[row, column]))
        if among[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2].all():
            top = self._top_near(top.u, top.v)
        return Spot(top.u, top.v, top.level_db - self.peak.level_db)

    @property
    def directivity_dbi(self) -> float:
        """4π U(peak) / ∫U dΩ. An upper bound: it leaves out the power in unknown directions, behind
        the array and in the other polarisation."""
        return -10 * math.log10(self._integrals[0] / (4 * math.pi))

    @property
    def coverage(self) -> float:
        """The share of the front hemisphere's solid angle in which the levels are known."""
        return self._integrals[1] / (2 * math.pi)

    @cached_property
    def _integrals(self) -> tuple[float, float]:
        """∫U dΩ / U(peak) and ∫dΩ, by the midpoint rule with dΩ = cos(el) d(az) d(el)."""
        count = 2 * max(self.levels_db.shape)
        angles_deg = 180 * (np.arange(count) + 0.5) / count - 90
        u, v, _ = directions(*np.meshgrid(angles_deg, angles_deg)).T
        solid_angles = np.sqrt(1 - v**2) * (np.pi / count) ** 2
        powers = 10 ** ((self.levels_at(u, v) - self.peak.level_db) / 10)
        return float(np.nansum(powers * solid_angles)), float(solid_angles[powers >= 0].sum())

    @property
    def steps(self) -> tuple[float, float]:
        """Of the grid, in u and in v."""
        return float(self.u[1] - self.u[0]), float(self.v[1] - self.v[0])

    @cached_property
    def _spline(self) -> tuple[Floats, Bools]:
        """Its coefficients, and where it holds. Unknown points take the nearest known level."""
        from scipy import ndimage

        unknown = np.isnan(self.levels_db)
        distances, nearest = ndimage.distance_transform_edt(unknown, return_indices=True)
        powers = 10 ** ((self.levels_db[tuple(nearest)] - np.nanmax(self.levels_db)) / 10)
        at_horizon = (np.hypot(*np.meshgrid(self.u, self.v)) >= 1) & (distances < 2)
        return ndimage.spline_filter(powers), ~unknown | at_horizon

    def _top_near(self, u: float, v: float) -> Spot:
        """The highest level within a step, to a hundredth of a step."""
        across, up = (np.ravel(part) for part in np.meshgrid(*[np.linspace(-1, 1, 21)] * 2))
        for reach_u, reach_v in np.outer([1, 0.1], self.steps):
            near_u, near_v = u + reach_u * across, v + reach_v * up
            levels_db = self.levels_at(near_u, near_v)
            top = np.nanargmax(levels_db - 1e-6 * np.hypot(across, up))
            u, v = float(near_u[top]), float(near_v[top])
        return Spot(u, v, float(levels_db[top]))


def angles_of(u: float, v: float) -> tuple[float, float]:
    """The azimuth and elevation of a direction in front of the array."""
    w = math.sqrt(max(1 - u**2 - v**2, 0))
    return math.degrees(math.atan2(u, w)), math.degrees(math.atan2(v, math.hypot(u, w)))


def grid_lines(bench: Bench) -> tuple[Floats, Floats]:
    """u and v from -1 to 1, fine enough for this aperture's lobes."""
    wanted = [math.ceil(_SAMPLES_PER_LOBE * aperture_wavelengths(bench, plane)) for plane in PLANES]
    steps_u, steps_v = np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS)
    return np.linspace(-1, 1, 2 * steps_u + 1), np.linspace(-1, 1, 2 * steps_v + 1)


def predict_whole_beam(
    bench: Bench, weights: Complexes, aim_deg: tuple[float, float] = (0.0, 0.0)
) -> WholeBeam:
    """The far field of `element_fields` in front of the array, on the scale of the weights.

    A plane wave's phase is a factor in u times one in v, so the sum is a product of matrices.
    """
    u, v = grid_lines(bench)
    positions = active_positions_mm(bench.array)
    along_u = path_factors(positions, bench.frequency_hz, np.outer(u, [1, 0, 0]))
    along_v = path_factors(positions, bench.frequency_hz, np.outer(v, [0, 1, 0])) * weights
    squares = 1 - np.add.outer(v**2, u**2)
    visible, w = squares > 1e-9, np.sqrt(np.maximum(squares, 0))
    fields = along_v @ along_u.T
    if bench.array.patterns is not None:
        for row, inside in enumerate(visible):
            towards = np.column_stack([u, np.full(len(u), v[row]), w[row]])[inside]
            factors = surveyed_factors(bench, towards, far_field=True)
            fields[row, inside] = (factors * along_u[inside]) @ along_v[row]
    levels_db = decibels(fields * w**bench.array.element_exponent)
    return WholeBeam(u, v, np.where(visible, levels_db, np.nan), aim_deg)

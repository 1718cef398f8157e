"""One beam's readings at scattered directions, and its levels between them.

Only sizes are read: cables flex, so the phase between positions means nothing. Power cannot simply
be interpolated, since a small error on the main lobe would bury the sidelobes. The field needs half
as fine a grid. So each reading is first given the phase that makes all of them the field of an
aperture of this size (phase retrieval), and that field is interpolated.

Both steps are Gaussian-process regression. An aperture of A x B wavelengths has the covariance
sinc(A Δu) sinc(B Δv). The prediction only starts the search for the phases; the sizes are as read.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import (
    element_fields,
    probe_directions,
    probe_paths,
    turned_towards,
)
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.calibration.beams.pattern_scan.region import Region, unit_vectors
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.beams.whole_beam import WholeBeam, grid_lines
from allon.common.arrays import Bools, Complexes, Floats, Ints
from allon.common.units import decibels

_MARGIN_WAVELENGTHS = 0.6
"""Coupling and the elements' own patterns make an aperture act as if it were this much wider."""
_SMOOTH = 0.6
"""The distance in u and v over which an element's pattern changes."""
_LEVEL_DOUBT = 0.15
"""By how much the elements' shared pattern may differ from the prediction's."""
_REPEATABILITY = 0.007
"""Of a reading's size, with the turntable's error on a lobe's flank."""
_LEAST_NOISE = 5e-4
"""Against the highest reading."""
_LOOSENESS = (0.5, 0.35, 0.25, 0.18, 0.12, 0.08, 0.06, 0.04, 0.03, 0.03)
"""The search for the phases follows the readings only loosely at first, to avoid a false end."""
_FEWEST_LINES = 161
"""So that the last one lies within half a degree of a region's edge."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Samples:
    """Levels are S21 in dB, on the calibration's scale."""

    bench: Bench
    region: Region
    aim_deg: tuple[float, float]
    weights: Complexes
    attenuator_codes: Ints
    """N: what each element was predicted to radiate, and the codes of its attenuator."""
    pointings_deg: Floats
    """A row of azimuth and elevation for each reading, as the turntable took them."""
    levels_db: Floats
    leakage_removed: bool = False
    on_grid: int
    """The first so many lie evenly over the region. The others seek out the highest lobes."""
    noise_db: float | None = None
    echo_db: float | None = None
    """As in a `BeamTest`."""

    @cached_property
    def towards(self) -> Floats:
        """Unit vectors to the probe from the array's centre: free of the range's parallax."""
        return probe_directions(self.bench, directions(*self.pointings_deg.T))

    @cached_property
    def fields(self) -> Complexes:
        """Readings x elements: each element's field, for a weight of 1."""
        return element_fields(self.bench, *self.pointings_deg.T)

    @property
    def predicted_db(self) -> Floats:
        return decibels(self.fields @ self.weights)

    @cached_property
    def measured(self) -> WholeBeam:
        sizes = 10 ** (self.levels_db / 20) / np.abs(self._centre_paths)
        fitted = self._fit(sizes)
        fields = sizes * np.exp(1j * np.angle(fitted))
        misfit = float(np.mean((sizes - np.abs(fitted)) ** 2 / self._noise(sizes)))
        return self._interpolated(fields, max(1.0, misfit) * self._noise(sizes))

    @cached_property
    def predicted(self) -> WholeBeam:
        """As this range would measure it."""
        fields = self.fields @ self.weights / self._centre_paths
        return self._interpolated(fields, (_LEAST_NOISE * np.abs(fields).max()) ** 2)

    @cached_property
    def so_far(self) -> WholeBeam:
        """For drawing an unfinished pattern: the nearest reading's level, where one is near."""
        from scipy.spatial import KDTree  # slow to load

        u, v = grid_lines(self.bench)
        steps = 1 / np.maximum(2 * self._apertures, 6)
        grid = np.stack(np.meshgrid(u, v), axis=-1)
        distances, nearest = KDTree(self.towards[:, :2] / steps).query(grid / steps, p=np.inf)
        is_near = (distances < 0.75) & self._inside(u, v)
        return WholeBeam(u, v, np.where(is_near, self.levels_db[nearest], np.nan), self.aim_deg)

    @cached_property
    def _apertures(self) -> Floats:
        return np.array([aperture_wavelengths(self.bench, plane) for plane in PLANES])

    @cached_property
    def _centre_paths(self) -> Complexes:
        """Dividing by the path of the aperture's centre leaves a field that turns slowly."""
        positions = active_positions_mm(self.bench.array)
        centre = (positions.min(axis=0) + positions.max(axis=0))[None] / 2
        return probe_paths(self.bench, directions(*self.pointings_deg.T), None, centre)[:, 0]

    def _covariance(self, axis: int, places: Floats) -> Floats:
        """Along u or v: between these places and the readings."""
        apart = places[:, None] - self.towards[:, axis]
        width = self._apertures[axis] + _MARGIN_WAVELENGTHS
        return np.asarray(np.sinc(width * apart) * np.exp(-((apart / _SMOOTH) ** 2) / 2))

    @cached_property
    def _between_readings(self) -> Floats:
        return self._covariance(0, self.towards[:, 0]) * self._covariance(1, self.towards[:, 1])

    def _noise(self, sizes: Floats) -> Floats:
        """The variance of each size."""
        floor = max(_LEAST_NOISE * sizes.max(), 10 ** ((self.noise_db or -math.inf) / 20) / 2)
        return np.asarray(floor**2 + (_REPEATABILITY * sizes) ** 2)

    def _start(self, sizes: Floats) -> Complexes:
        """The prediction, or that moved to the highest reading if the beam has gone astray."""
        astray = self.towards[sizes.argmax()] - directions(*self.aim_deg)
        moved = path_factors(active_positions_mm(self.bench.array), self.bench.frequency_hz, astray)
        starts = []
        for weights in (self.weights, self.weights * moved.conj()):
            fields = self.fields @ weights / self._centre_paths
            starts.append(fields * (np.abs(fields) @ sizes) / np.sum(np.abs(fields) ** 2))
        return np.asarray(min(starts, key=lambda start: np.sum((np.abs(start) - sizes) ** 2)))

    def _fit(self, sizes: Floats) -> Complexes:
        """The field near the start that has these sizes, by Gauss-Newton.

        With p the phase factor so far, a size is Re(p* field), which is linear in the field. The
        field is the start, times a smooth real factor, plus the field of errors in the aperture.
        """
        fitted = start = self._start(sizes)
        places = self.towards[:, :2] / _SMOOTH
        smooth = _LEVEL_DOUBT**2 * np.exp(-np.sum((places[:, None] - places) ** 2, axis=-1) / 2)
        variance = float(np.median((sizes - np.abs(start)) ** 2)) * 4
        errors, noise = variance * self._between_readings, self._noise(sizes)
        for looseness in _LOOSENESS:
            phases = np.angle(fitted)
            turns = np.exp(1j * phases)
            along = (turns.conj() * start).real
            covariance = errors * np.cos(phases[:, None] - phases) + smooth * np.outer(along, along)
            covariance += np.diag(noise + looseness**2 * variance)
            pulls = np.linalg.solve(covariance, sizes - along)
            fitted = start * (1 + smooth @ (along * pulls)) + errors @ (turns * pulls)
        return fitted

    def _interpolated(self, fields: Complexes, noise: Floats | float) -> WholeBeam:
        u, v = (
            np.linspace(-1, 1, max(len(line), _FEWEST_LINES)) for line in grid_lines(self.bench)
        )
        shares = np.broadcast_to(noise / (4 * np.mean(np.abs(fields) ** 2)), len(fields))
        pulls = np.linalg.solve(self._between_readings + np.diag(shares), fields)
        levels_db = decibels((self._covariance(1, v) * pulls) @ self._covariance(0, u).T)
        return WholeBeam(u, v, np.where(self._inside(u, v), levels_db, np.nan), self.aim_deg)

    def _inside(self, u: Floats, v: Floats) -> Bools:
        seen = unit_vectors(*np.meshgrid(u, v))
        return np.asarray(self.region.holds(turned_towards(self.bench, seen)) & (seen[..., 2] > 0))

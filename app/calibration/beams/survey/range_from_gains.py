"""The range's geometry, from the phases of the elements' gains at several pointings.

With the right geometry, the gain of element n at pointing p is

    g[p, n] = x[n] c[p] path[p, n],

one factor for each element and one for each pointing. So no phase need hold between pointings.
Weighted least squares makes the phase of g / path as small as it can be once both are removed.

Noise is the least of the errors. Coupling bends the phases of whole rows and columns alike, and an
axis that misses its angle tilts those of a whole pointing. So each variance is the sum of the
noise's, a jackknife's over strips of columns and over strips of rows, and that of the angles.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from allon.calibration.beams.geometry import axis_directions, path_factors
from allon.common.arrays import Bools, Complexes, Floats, Ints

Values = Mapping[str, float]
"""A value for each of UNKNOWNS."""


@dataclass(frozen=True)
class Unknown:
    prior: float
    """A generous sigma about the bench's value, for what the readings cannot show."""
    least_sigma: float
    """Smaller errors than this are neither modelled nor worth a change."""
    axis: int | None = None
    """The axis without which it cannot be measured."""


UNKNOWNS = {
    "roll": Unknown(5.0, 0.1, 1),  # degrees, anticlockwise as the probe sees it
    "stretch_x": Unknown(0.2, 0.003, 0),  # the real pitch over the stated one, less 1
    "stretch_y": Unknown(0.2, 0.003, 1),
    "aside_x": Unknown(0.3, 2e-4, 0),  # these three over the distance, as only that shows
    "aside_y": Unknown(0.3, 2e-4, 1),
    "ahead": Unknown(0.5, 5e-4),
    "curvature": Unknown(20.0, 0.002),  # 1 / distance, in 1 / m
    "zero_azimuth": Unknown(15.0, 0.01, 0),  # the axis's angle at the true boresight, in degrees
    "zero_elevation": Unknown(15.0, 0.01, 1),
    "backlash_azimuth": Unknown(15.0, 0.02, 0),  # degrees
    "backlash_elevation": Unknown(15.0, 0.02, 1),
}
"""In the order in which they are given up if the readings do not need them."""
LAYOUT = ("roll", "stretch_x", "stretch_y")
OFFSETS = ("aside_x", "aside_y", "ahead")
ZEROS = ("zero_azimuth", "zero_elevation")
BACKLASHES = ("backlash_azimuth", "backlash_elevation")
FLATTEST = 1e-3
"""The least curvature, in 1 / m. It stands for a plane wave."""
ANGLE_SIGMA_DEG = 0.03
"""Of an axis that reads in steps of 0.1°. It is more if the tilts that are left say so."""
MOST_STRIPS = 8
_MEDIAN_OF_CHI_SQUARE = 0.455
_STEP = 1e-5
"""For derivatives, as a share of the prior."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Phases:
    """The gains of N live elements at P pointings. The first pointing is the reference."""

    gains: Complexes
    """P x N."""
    sigmas_rad: Floats
    """N."""
    positions_mm: Floats
    frequency_hz: float
    mount: str
    angles_deg: Floats
    """P x 2: the axes' angles as they reported them."""
    from_above: Bools
    """P: whether it was approached from higher angles, which adds the backlash to them."""

    def at(self, pointings: Ints) -> "Phases":
        return replace(
            self,
            gains=self.gains[pointings],
            angles_deg=self.angles_deg[pointings],
            from_above=self.from_above[pointings],
        )

    def towards(self, values: Values) -> Floats:
        """P x 3: where the array really pointed."""
        zeros, backlashes = ([values[name] for name in pair] for pair in (ZEROS, BACKLASHES))
        play_deg = np.outer(self.from_above, backlashes)
        return axis_directions(self.mount, self.angles_deg - zeros + play_deg)

    def paths(self, values: Values) -> Complexes:
        """P x N, each over the path from the array's centre."""
        distance_m = 1 / values["curvature"]
        aside_x, aside_y, ahead = (1000 * distance_m * values[name] for name in OFFSETS)
        x, y = np.vstack([self.positions_mm, (0, 0)]).T
        places = x * (1 + values["stretch_x"]) + 1j * y * (1 + values["stretch_y"])
        places = places * np.exp(1j * np.radians(values["roll"]))
        positions = np.column_stack([places.real + aside_x, places.imag + aside_y])
        paths = path_factors(positions, self.frequency_hz, self.towards(values), distance_m, ahead)
        return np.asarray(paths[:, :-1] / paths[:, -1:])

    def misfit_rad(self, values: Values) -> Floats:
        """P x N: the phases that the geometry leaves unexplained."""
        left = np.exp(1j * np.angle(self.gains / self.paths(values)))
        left = left / left[0]
        common = left @ self.sigmas_rad**-2
        return _centred(np.angle(left * common.conj()[:, None]), self.sigmas_rad)

    def slopes(self, values: Values, name: str) -> Floats:
        """P x N: the derivative of the paths' phases by one unknown."""
        step = _STEP * UNKNOWNS[name].prior
        moved = self.paths({**values, name: values[name] + step})
        return np.asarray(np.angle(moved / self.paths(values)) / step)


@dataclass(frozen=True, eq=False)
class RangeFit:
    phases: Phases
    values: Values
    free: tuple[str, ...]
    """The unknowns that were fitted."""

    @cached_property
    def scatters_deg(self) -> Floats:
        """The weighted rms of the phases that are left at each pointing."""
        squares = self.phases.misfit_rad(self.values) ** 2
        means = np.average(squares, axis=1, weights=self.phases.sigmas_rad**-2)
        return np.asarray(np.degrees(np.sqrt(means)))

    @property
    def scatter_deg(self) -> float:
        return float(np.sqrt(np.mean(self.scatters_deg**2)))

    @cached_property
    def sigmas(self) -> dict[str, float]:
        """One standard deviation of each free unknown."""
        phases, misfit = self.phases, self.phases.misfit_rad(self.values)
        slopes = np.stack([phases.slopes(self.values, name) for name in self.free], axis=-1)
        pointings, elements = misfit.shape
        freedom = max((pointings - 1) * (elements - 1) - len(self.free), 1)
        excess = max(np.sum((misfit / phases.sigmas_rad) ** 2) / freedom, 1.0)
        sigmas = phases.sigmas_rad * np.sqrt(excess)
        covariance, response = self._linearised(slopes, sigmas)
        variances = np.diagonal(covariance).copy()
        for strips in _strips(phases.positions_mm):
            steps = []
            for strip in np.unique(strips):
                kept = strips != strip
                without = self._linearised(slopes[:, kept], sigmas[kept])[1]
                steps.append(np.einsum("pnk,pn->k", without, misfit[:, kept]))
            variances += (len(steps) - 1) * np.var(steps, axis=0)
        for zero in ZEROS:
            tilts = phases.slopes(self.values, zero)
            by_angle = np.einsum("pnk,pn->pk", response, tilts)
            missed = np.sum(tilts * misfit / sigmas**2, axis=1) ** 2
            precision = np.sum((tilts / sigmas) ** 2, axis=1) + UNKNOWNS[zero].prior ** -2
            angle_variance = np.median(missed / precision**2) / _MEDIAN_OF_CHI_SQUARE
            variances += max(angle_variance, ANGLE_SIGMA_DEG**2) * np.sum(by_angle**2, axis=0)
        variances += [UNKNOWNS[name].least_sigma ** 2 for name in self.free]
        return dict(zip(self.free, np.sqrt(variances).tolist(), strict=True))

    def reweighted(self) -> Phases:
        """The phases, with less weight for the elements that the geometry explains worst.

        Those stand at the edges and err together, so their sigma grows as their misfit squared.
        """
        misfits = np.sqrt(np.mean(self.phases.misfit_rad(self.values) ** 2, axis=0))
        sigmas = misfits**2 / (np.median(misfits) + _STEP)
        return replace(self.phases, sigmas_rad=np.maximum(sigmas, self.phases.sigmas_rad))

    def _linearised(self, slopes: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
        """The covariance for this noise, and how each unknown responds to each phase."""
        centred = _centred(slopes, sigmas)
        weighted = centred / sigmas[:, None] ** 2
        priors = np.diag([UNKNOWNS[name].prior ** -2 for name in self.free])
        covariance = np.linalg.inv(np.tensordot(weighted, centred, ((0, 1), (0, 1))) + priors)
        return np.asarray(covariance, dtype=float), weighted @ covariance


def fit_range(phases: Phases, stated: Values, free: Iterable[str], start: Values) -> RangeFit:
    """Fit the `free` unknowns from `start`. The others keep their `stated` values."""
    if not (names := tuple(free)):
        return RangeFit(phases, stated, names)
    priors = np.array([UNKNOWNS[name].prior for name in names])
    centre = np.array([stated[name] for name in names])

    def values_of(vector: Floats) -> Values:
        return {**stated, **dict(zip(names, vector.tolist(), strict=True))}

    def residuals(vector: Floats) -> Floats:
        misfit = phases.misfit_rad(values_of(vector)) / phases.sigmas_rad
        return np.append(misfit, (vector - centre) / priors)

    def jacobian(vector: Floats) -> Floats:
        slopes = np.stack([phases.slopes(values_of(vector), name) for name in names], axis=-1)
        scaled = _centred(slopes, phases.sigmas_rad) / phases.sigmas_rad[:, None]
        return np.vstack([-scaled.reshape(-1, len(names)), np.diag(1 / priors)])

    lowest = [FLATTEST if name == "curvature" else -np.inf for name in names]
    first = [start[name] for name in names]
    best = least_squares(
        residuals, first, jacobian, (lowest, np.inf), "dogbox", x_scale=priors, max_nfev=40
    )
    return RangeFit(phases, values_of(best.x), names)


def fit_outwards(phases: Phases, stated: Values, free: Iterable[str], near: int) -> RangeFit:
    """Fit the first `near` pointings, and then ever wider ones: each fit unwraps the next.

    Coupling may lead the fit of a few pointings astray, so one from `stated` competes with it.
    """
    names, values = tuple(free), stated
    wide = near + np.argsort(np.linalg.norm(phases.angles_deg[near:], axis=1), kind="stable")
    for count in (0, len(wide) // 3):
        some = phases.at(np.append(np.arange(near), wide[:count]))
        values = fit_range(some, stated, names, values).values
    fits = [fit_range(phases, stated, names, start) for start in (values, stated)]
    return min(fits, key=lambda fit: fit.scatter_deg)


def _centred(values: Floats, sigmas: Floats) -> Floats:
    """Without each element's mean, on axis 1, and each pointing's weighted mean, on axis 0."""
    values = values - values.mean(axis=0)
    return np.asarray(values - np.average(values, axis=1, weights=sigmas**-2, keepdims=True))


def _strips(positions_mm: Floats) -> Iterator[Ints]:
    """For x and for y: the strip in which each element lies.

    A strip includes its mirror image: the coupling of a symmetric array cannot feign a zero.
    """
    for coordinates in positions_mm.T:
        outwards = np.abs(coordinates - (coordinates.min() + coordinates.max()) / 2)
        lines, line = np.unique(outwards.round(3), return_inverse=True)
        if np.count_nonzero(lines) > 1:
            yield line * min(len(lines), MOST_STRIPS) // len(lines)

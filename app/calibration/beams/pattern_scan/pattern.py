"""One beam over a region, measured or predicted, and its figures."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.geometry import direction_angles_deg, directions
from allon.calibration.beams.pattern_scan.region import Region, unit_vectors
from allon.calibration.beams.pattern_scan.samples import Samples
from allon.calibration.beams.patterns import PLANES, aperture_wavelengths
from allon.calibration.beams.whole_beam import Spot, WholeBeam, predict_whole_beam
from allon.common.arrays import Bools, Complexes, Floats

_UNKNOWN = (math.nan, math.nan)
_FIGURES = (
    "peak_deg",
    "pointing_error_deg",
    "peak_db",
    "gain_dbi",
    "eirp_dbm",
    "scan_loss_db",
    "beamwidths_deg",
    "sidelobe_db",
    "sidelobe_deg",
    "predicted_sidelobe_db",
    "directivity_dbi",
    "coverage",
    "nulls_deg",
    "null_levels_db",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pattern:
    """One beam in all directions of a region. Pairs of angles are azimuth and elevation.

    Directions are as the array's centre sees them. Levels are S21 in dB. A figure is NaN if the
    pattern is unfinished or does not reach it, or if the peak lies on the region's edge.
    """

    steer_deg: tuple[float, float]
    bench: Bench
    region: Region
    source: Samples | WholeBeam
    """The readings, or a prediction in their place."""
    finished: bool = True
    nulls_deg: tuple[tuple[float, ...], ...] = ()
    """Those that the correction asks for."""
    boresight_db: float = math.nan
    """The peak of the same correction's unsteered beam."""
    dbi_offset_db: float | None = None
    eirp_offset_db: float | None = None
    """What a gain reference adds to a level. None without one."""

    @property
    def predicted(self) -> bool:
        """Whether it comes from the calibration alone, and nothing was measured."""
        return not isinstance(self.source, Samples)

    @property
    def beam(self) -> WholeBeam:
        """The levels on a fine grid: `u`, `v`, and `levels_db` with a row for each v."""
        if isinstance(self.source, WholeBeam):
            return self.source
        return self.source.measured if self.finished else self.source.so_far

    @property
    def prediction(self) -> WholeBeam:
        """As `beam`, by the calibration."""
        if isinstance(self.source, WholeBeam):
            return self.source
        if self.finished:
            return self.source.predicted
        return predict_in(self.region, self.bench, self.source.weights, self.steer_deg)

    @property
    def has_figures(self) -> bool:
        """Whether it is finished, and its region holds the steering direction."""
        return self.finished and bool(self.region.holds(directions(*self.steer_deg)))

    @cached_property
    def has_peak(self) -> bool:
        """Whether it `has_figures`, and the main lobe's top lies a step inside the region.

        A top on the edge may be only the flank of one beyond it.
        """
        if not self.has_figures:
            return False
        peak, aim = self.beam.peak, directions(*self.steer_deg)
        centre = np.where(self._is_narrow, (peak.u, peak.v), aim[:2])
        steps = np.diag(self._is_narrow * self.beam.steps)
        around = centre + np.vstack([steps, -steps])
        return bool(np.isfinite(self.beam.levels_at(*around.T)).all())

    @property
    def peak_deg(self) -> tuple[float, float]:
        """The direction of the main lobe's top."""
        return self.beam.peak.direction_deg if self.has_peak else _UNKNOWN

    @property
    def pointing_error_deg(self) -> float:
        """The angle between the peak and the steering direction. For a fan beam, across it."""
        if not self.has_peak:
            return math.nan
        axes = np.flatnonzero(self._is_narrow)
        if len(axes) != 1:
            return self.beam.pointing_error_deg
        peak, aim = np.arcsin([directions(*self.peak_deg), directions(*self.steer_deg)])[:, axes[0]]
        return math.degrees(abs(peak - aim))

    @property
    def peak_db(self) -> float:
        """The level at the peak."""
        return self.beam.peak.level_db if self.has_peak else math.nan

    @property
    def gain_dbi(self) -> float | None:
        """At the peak, with an active array's amplifiers. None without a gain reference."""
        return self._peak_plus(self.dbi_offset_db)

    @property
    def eirp_dbm(self) -> float | None:
        """At the peak. None unless the gain reference gives it."""
        return self._peak_plus(self.eirp_offset_db)

    @property
    def scan_loss_db(self) -> float:
        """The boresight beam's peak minus this one's. It is already in the gain."""
        return self.boresight_db - self.peak_db

    @property
    def beamwidths_deg(self) -> tuple[float, float]:
        """Horizontal and vertical, between the half-power points."""
        return self.beam.beamwidths_deg if self.has_peak else _UNKNOWN

    @property
    def sidelobe_db(self) -> float:
        """The highest level in the region outside the main lobe, against the peak."""
        return self._sidelobe.level_db if self._sidelobe else math.nan

    @property
    def sidelobe_deg(self) -> tuple[float, float]:
        """Its direction."""
        return self._sidelobe.direction_deg if self._sidelobe else _UNKNOWN

    @property
    def predicted_sidelobe_db(self) -> float:
        """The same of the prediction."""
        lobe = self.prediction.sidelobe if self.has_peak else None
        return lobe.level_db if lobe else math.nan

    @property
    def directivity_dbi(self) -> float:
        """An upper bound: it rests on the region alone, and on one polarisation.

        NaN if the region does not even hold the main lobe.
        """
        return self.beam.directivity_dbi if self._sidelobe else math.nan

    @property
    def coverage(self) -> float:
        """The region's share of the front hemisphere's solid angle."""
        return self.beam.coverage if self.finished else math.nan

    @property
    def null_levels_db(self) -> tuple[float, ...]:
        """The level at each of `nulls_deg`, against the peak."""
        u, v, _ = directions(*np.reshape(self.nulls_deg, (-1, 2)).T).T
        if isinstance(self.source, WholeBeam) or not len(u):
            levels_db = self.beam.levels_at(u, v)
        else:  # they were measured: a deep null is narrower than anything interpolated
            towards = self.source.towards
            apart = np.hypot(u[:, None] - towards[:, 0], v[:, None] - towards[:, 1])
            nearest_db = self.source.levels_db[apart.argmin(axis=1)]
            levels_db = np.where(apart.min(axis=1) < 0.01, nearest_db, np.nan)
        return tuple((levels_db - self.peak_db).tolist())

    @cached_property
    def points(self) -> dict[str, Floats]:
        """Columns with a row for each reading, or for each point of a prediction's grid."""
        if isinstance(source := self.source, WholeBeam):
            known = np.isfinite(source.levels_db)
            towards = unit_vectors(*np.meshgrid(source.u, source.v))[known]
            levels = {"predicted_db": source.levels_db[known]}
        else:
            towards = source.towards
            levels = {"measured_db": source.levels_db, "predicted_db": source.predicted_db}
        azimuth_deg, elevation_deg = direction_angles_deg(towards).T
        angles = {"probe_azimuth_deg": azimuth_deg, "probe_elevation_deg": elevation_deg}
        return angles | {"u": towards[:, 0], "v": towards[:, 1]} | levels

    def as_dict(self) -> dict[str, object]:
        """What `allon pattern --json` prints for this beam."""
        about = {"steer_deg": self.steer_deg, "predicted": self.predicted}
        positions = len(self.source.levels_db) if isinstance(self.source, Samples) else 0
        basis = {"region": self.region.text, "polarisations": 1, "positions": positions}
        return about | {name: getattr(self, name) for name in _FIGURES} | basis

    @property
    def _is_narrow(self) -> Bools:
        """In u and in v. A line of elements has a fan beam, which is narrow in only one."""
        return np.array([aperture_wavelengths(self.bench, plane) > 0 for plane in PLANES])

    @property
    def _sidelobe(self) -> Spot | None:
        return self.beam.sidelobe if self.has_peak else None

    def _peak_plus(self, offset_db: float | None) -> float | None:
        return self.peak_db + offset_db if offset_db is not None and self.has_peak else None


def predict_in(
    region: Region, bench: Bench, weights: Complexes, aim_deg: tuple[float, float]
) -> WholeBeam:
    """The far field in a region."""
    beam = predict_whole_beam(bench, weights, aim_deg)
    inside = region.holds(unit_vectors(*np.meshgrid(beam.u, beam.v)))
    return replace(beam, levels_db=np.where(inside, beam.levels_db, np.nan))


def pair_text(angles_deg: tuple[float, float], pattern: str = "g") -> str:
    return f"({angles_deg[0]:z{pattern}}°, {angles_deg[1]:z{pattern}}°)"

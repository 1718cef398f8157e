"""Beam patterns: predicted from a calibration, and judged once measured."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.geometry import active_positions_mm, directions, path_factors
from allon.common.arrays import Complexes, Floats

Plane = Literal["horizontal", "vertical"]
PLANES: tuple[Plane, ...] = ("horizontal", "vertical")


def in_plane(plane: Plane, angle_deg: float) -> tuple[float, float]:
    """Azimuth and elevation."""
    return (angle_deg, 0.0) if plane == "horizontal" else (0.0, angle_deg)


def predict(bench: Bench, weights: Complexes, plane: Plane, angles_deg: Floats) -> Complexes:
    """The field at the probe for each angle of a cut."""
    towards = directions(*np.array([in_plane(plane, angle) for angle in angles_deg]).T)
    positions = active_positions_mm(bench.array)
    paths = path_factors(positions, bench.frequency_hz, towards, bench.probe.distance_m)
    element = np.maximum(towards[:, 2], 0) ** bench.array.element_exponent
    return np.asarray(element * (paths @ weights))


@dataclass(frozen=True)
class Lobe:
    """The main lobe of a cut. A figure that the cut does not reach is NaN."""

    peak_deg: float
    peak_db: float
    beamwidth_deg: float
    sidelobe_db: float


def main_lobe(angles: Floats, levels: Floats) -> Lobe:
    """From degrees and dB. The highest reading of an unfinished cut is not its peak."""
    if np.isnan(levels).any():
        return Lobe(math.nan, math.nan, math.nan, math.nan)
    top = int(np.argmax(levels))
    peak_deg, peak_db = _summit(angles, levels, top)
    sides = [(angles[top:], levels[top:] - peak_db), (angles[top::-1], levels[top::-1] - peak_db)]
    right, left = (_half_power_deg(*side) for side in sides)
    beyond = np.concatenate([_beyond_null(below) for _, below in sides])
    sidelobe_db = float(beyond.max()) if len(beyond) else math.nan
    return Lobe(peak_deg, peak_db, abs(right - left), sidelobe_db)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """One beam in one plane. Levels are S21 in dB, and NaN where not yet measured."""

    plane: Plane
    steer_deg: float
    angles_deg: Floats
    gain_db: Floats
    """With the corrections applied."""
    uncorrected_db: Floats
    predicted_db: Floats

    @cached_property
    def _lobe(self) -> Lobe:
        return main_lobe(self.angles_deg, self.gain_db)

    @property
    def peak_deg(self) -> float:
        return self._lobe.peak_deg

    @property
    def peak_db(self) -> float:
        return self._lobe.peak_db

    @property
    def beamwidth_deg(self) -> float:
        return self._lobe.beamwidth_deg

    @property
    def sidelobe_db(self) -> float:
        return self._lobe.sidelobe_db

    @property
    def pointing_error_deg(self) -> float:
        return self.peak_deg - self.steer_deg

    @property
    def predicted_peak_deg(self) -> float:
        return main_lobe(self.angles_deg, self.predicted_db).peak_deg

    @property
    def gain_won_db(self) -> float:
        """Corrected less uncorrected, at the measured angle nearest to the steering angle."""
        nearest = np.argmin(np.abs(self.angles_deg - self.steer_deg))
        return float(self.gain_db[nearest] - self.uncorrected_db[nearest])

    @property
    def warnings(self) -> list[str]:
        """A wrong channel map or axis sign calibrates well at boresight: only a cut shows it."""
        expected = main_lobe(self.angles_deg, self.predicted_db)
        allowed = max(1.0, np.nan_to_num(expected.beamwidth_deg) / 4)
        covered = self.angles_deg.min() <= self.steer_deg <= self.angles_deg.max()
        if np.isnan(self.gain_db).any() or not covered:
            return []
        beam = f"The {self.plane} beam steered to {self.steer_deg:g}°"
        if abs(self.peak_deg - expected.peak_deg) > allowed:
            mirrored = abs(self.peak_deg + expected.peak_deg) <= allowed
            sign = "azimuth_sign" if self.plane == "horizontal" else "elevation_sign"
            keys = f"turntable.{sign}, array.phase_sign" if mirrored else "the pitches"
            return [
                f"{beam} peaks at {self.peak_deg:.1f}°, not at the predicted "
                f"{expected.peak_deg:.1f}°. Check {keys} and beamformer.channel_map."
            ]
        if (short_db := expected.peak_db - self.peak_db) > 2:
            return [
                f"{beam} is {short_db:.1f} dB weaker than predicted. "
                "Check beamformer.channel_map and array.element_exponent."
            ]
        return []

    def as_dict(self) -> dict[str, object]:
        figures = ("plane", "steer_deg", *CUT_FIGURES)
        curves = ("angles_deg", "gain_db", "uncorrected_db", "predicted_db")
        answer = {name: getattr(self, name) for name in figures}
        return answer | {name: getattr(self, name).tolist() for name in curves}


CUT_FIGURES = {
    "peak_deg": "Peak (°)",
    "pointing_error_deg": "Pointing error (°)",
    "predicted_peak_deg": "Predicted peak (°)",
    "peak_db": "Peak S21 (dB)",
    "gain_won_db": "Gain won (dB)",
    "beamwidth_deg": "Beamwidth (°)",
    "sidelobe_db": "Sidelobe (dB)",
}
"""A cut's figures, with the headings under which tables show them."""


def _summit(angles: Floats, levels: Floats, top: int) -> tuple[float, float]:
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


def _half_power_deg(angles: Floats, below_db: Floats) -> float:
    half = 10 * math.log10(0.5)
    index = int(np.argmax(below_db < half))
    if index == 0:
        return math.nan
    return float(np.interp(half, below_db[[index, index - 1]], angles[[index, index - 1]]))


def _beyond_null(below_db: Floats) -> Floats:
    """What follows the first minimum below half power."""
    rises = np.flatnonzero((np.diff(below_db) > 0) & (below_db[:-1] < -3))
    return below_db[rises[0] + 1 :] if len(rises) else below_db[:0]

"""Beam patterns: predicted from a calibration, and measured as cuts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.fields import coverage, element_fields
from allon.calibration.beams.geometry import SPEED_OF_LIGHT_MM_S, active_positions_mm, directions
from allon.calibration.beams.lobes import Lobe, main_lobe
from allon.common.arrays import Complexes, Floats
from allon.common.remedy import Phrase

Plane = Literal["horizontal", "vertical"]
PLANES: tuple[Plane, ...] = ("horizontal", "vertical")
COARSEST_STEP_DEG = 5.0
EXPONENT_DOUBT = 0.75
"""How wrong `array.element_exponent` may be."""
ANGLE_SLACK_DEG = 0.2
"""By how much a turntable may stop short of the end of a cut."""
WEAK_BEAM_DB = 2.0
_GRATING_LOBE_DB = 1.5
"""A lobe that is predicted so near to the peak's level may well be measured above it."""


def in_plane(plane: Plane, angle_deg: float) -> tuple[float, float]:
    """The azimuth and elevation of this angle of a cut."""
    return (angle_deg, 0.0) if plane == "horizontal" else (0.0, angle_deg)


def scan_planes(bench: Bench) -> tuple[Plane, ...]:
    """The planes for which the turntable has an axis."""
    return PLANES if bench.turntable and bench.turntable.elevation_axis else PLANES[:1]


def cut_fields(bench: Bench, plane: Plane, angles_deg: Floats) -> Complexes:
    """Angles x elements: the field at the probe from each active element, for a weight of 1."""
    return element_fields(bench, *np.array([in_plane(plane, angle) for angle in angles_deg]).T)


def predict(bench: Bench, weights: Complexes, plane: Plane, angles_deg: Floats) -> Complexes:
    """The field at the probe for each angle of a cut, on the scale of the elements' weights."""
    return cut_fields(bench, plane, angles_deg) @ weights


def surveyed_share(bench: Bench, plane: Plane, angles_deg: Floats) -> Floats:
    """For each angle of a cut: 1 where the elements' own patterns are known, and 0 where not."""
    patterns = bench.array.patterns
    towards = directions(*np.array([in_plane(plane, angle) for angle in angles_deg]).T)
    return coverage(patterns if patterns and patterns.elements else None, towards)


def parallax_deg(bench: Bench, plane: Plane, steer_deg: float) -> float:
    """How much further than its steering angle an array off the axes turns to face the probe."""
    probe, steer = bench.probe, math.radians(steer_deg)
    if probe.distance_m is None:
        return 0.0
    aside_mm = probe.aside_x_mm if plane == "horizontal" else probe.aside_y_mm
    across_mm = aside_mm * math.cos(steer) - probe.ahead_mm * math.sin(steer)
    sine = across_mm / (1000 * probe.distance_m + probe.ahead_mm)
    return math.degrees(math.asin(min(max(sine, -1.0), 1.0)))


def turn_ratio(bench: Bench, plane: Plane, steer_deg: float) -> float:
    """How far the turntable turns to move the probe by 1° in the array's view, near this beam."""
    below, above = (parallax_deg(bench, plane, steer_deg + side) for side in (-0.5, 0.5))
    return 1 + above - below


def aperture_wavelengths(bench: Bench, plane: Plane) -> float:
    """The active elements' extent in this plane, with one pitch added; 0 if they have none."""
    lines_mm = np.unique(active_positions_mm(bench.array)[:, PLANES.index(plane)].round(3))
    if len(lines_mm) < 2:
        return 0.0
    length_mm = np.ptp(lines_mm) * len(lines_mm) / (len(lines_mm) - 1)
    return float(length_mm * bench.frequency_hz / SPEED_OF_LIGHT_MM_S)


def scan_step_deg(bench: Bench) -> float:
    """The coarsest step at which a cut's figures hold: a third of the untapered beamwidth."""
    aperture = max(aperture_wavelengths(bench, plane) for plane in PLANES)
    if not aperture:
        return COARSEST_STEP_DEG
    return min(COARSEST_STEP_DEG, math.degrees(0.886 / aperture) / 3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """One beam in one plane. Levels are S21 in dB, and NaN where not measured."""

    plane: Plane
    steer_deg: float
    angles_deg: Floats
    """As the turntable took them."""
    gain_db: Floats
    """With the corrections applied."""
    uncorrected_db: Floats
    """All NaN if the scan left the uncorrected beam out."""
    predicted_db: Floats
    parallax_deg: float = 0.0
    """By how much the probe sees the beam moved, because the array is off the turntable's axes."""
    turn_ratio: float = 1.0
    """Degrees of the cut for each degree of the beam: under 1 for an array ahead of the axes."""
    dbi_offset_db: float | None = None
    """Added to a level, it gives the gain in dBi. None without a gain reference that holds."""
    eirp_offset_db: float | None = None
    """Likewise for the EIRP in dBm."""

    @property
    def beam_deg(self) -> float:
        """The angle of the cut at which the probe lies in the steering direction."""
        return self.steer_deg + self.parallax_deg

    @cached_property
    def _predicted(self) -> Lobe:
        return main_lobe(self.angles_deg, self.predicted_db)

    @cached_property
    def _measured(self) -> Lobe:
        return main_lobe(self.angles_deg, self.gain_db, self._predicted)

    @property
    def peak_deg(self) -> float:
        """The angle of the measured peak."""
        return self._measured.peak_deg

    @property
    def peak_db(self) -> float:
        """S21 at the measured peak."""
        return self._measured.peak_db

    @property
    def peak_dbi(self) -> float | None:
        """The gain at the measured peak, if there is a gain reference."""
        return None if self.dbi_offset_db is None else self.peak_db + self.dbi_offset_db

    @property
    def peak_eirp_dbm(self) -> float | None:
        """The EIRP at the measured peak, if the gain reference gives it."""
        return None if self.eirp_offset_db is None else self.peak_db + self.eirp_offset_db

    @property
    def beamwidth_deg(self) -> float:
        """Between the half-power points, without the range's parallax."""
        return self._measured.beamwidth_deg / self.turn_ratio

    @property
    def sidelobe_db(self) -> float:
        """The highest sidelobe or shoulder, relative to the peak."""
        return self._measured.sidelobe_db

    @property
    def predicted_sidelobe_db(self) -> float:
        """The highest sidelobe of the prediction, relative to its peak."""
        return self._predicted.sidelobe_db

    @property
    def pointing_error_deg(self) -> float:
        """The peak's angle minus the steering angle, without the range's parallax."""
        return (self.peak_deg - self.beam_deg) / self.turn_ratio

    @property
    def predicted_peak_deg(self) -> float:
        """The angle of the predicted peak, which the element pattern pulls towards boresight."""
        return self._predicted.peak_deg

    @property
    def gain_won_db(self) -> float:
        """The gain improvement: corrected minus uncorrected, nearest to the steering angle."""
        nearest = np.argmin(np.abs(self.angles_deg - self.beam_deg))
        return float(self.gain_db[nearest] - self.uncorrected_db[nearest])

    @property
    def name(self) -> str:
        """For a sentence: "horizontal beam steered to 25°"."""
        return f"{self.plane} beam steered to {self.steer_deg:g}°"

    @property
    def can_be_judged(self) -> bool:
        """Whether the cut is finished, and passes through the steering angle."""
        first, last = self.angles_deg.min(), self.angles_deg.max()
        covered = first - ANGLE_SLACK_DEG <= self.steer_deg <= last + ANGLE_SLACK_DEG
        return bool(covered and not np.isnan(self.gain_db).any())

    def peaks_at(self, angle_deg: float) -> bool:
        """Whether the measured peak is there, as nearly as the beamwidth and the step can tell."""
        step_deg = float(np.diff(self.angles_deg).max(initial=0))
        allowed_deg = max(1.0, np.nan_to_num(self._predicted.beamwidth_deg) / 4, step_deg / 2)
        return bool(abs(self.peak_deg - angle_deg) <= allowed_deg)

    @property
    def pointing_warning(self) -> str | None:
        """A wrong channel map or axis sign calibrates well at boresight: only a cut shows it."""
        expected_deg = self.predicted_peak_deg
        if not self.can_be_judged or self.peaks_at(expected_deg):
            return None
        there_db = np.interp(self.peak_deg, self.angles_deg, self.predicted_db)
        if math.isnan(self._predicted.beamwidth_deg) and there_db > self._predicted.peak_db - 0.75:
            return None  # on the flat top of a beam that is wider than the cut
        if self._peaks_on_grating_lobe:
            return None
        mirrored = self.peaks_at(-expected_deg)
        sign = "azimuth_sign" if self.plane == "horizontal" else "elevation_sign"
        keys = f"<key turntable.{sign}>, <key array.phase_sign>" if mirrored else "the pitches"
        return Phrase(f"{self.pointing_text} Check {keys} and <key beamformer.channel_map>.")

    @property
    def pointing_text(self) -> str:
        """A sentence on where the beam peaks, and where it should."""
        return (
            f"The {self.name} peaks at {self.peak_deg:z.1f}°, not at the predicted "
            f"{self.predicted_peak_deg:z.1f}°."
        )

    @property
    def _peaks_on_grating_lobe(self) -> bool:
        """Only the elements' pattern, which is known roughly, says which such lobe is higher."""
        lobe = self._predicted
        if lobe.nulls_deg[0] <= self.peak_deg - lobe.peak_deg <= lobe.nulls_deg[1]:
            return False
        cosines = np.maximum(np.cos(np.radians([self.peak_deg, lobe.peak_deg])), 0.05)
        doubt_db = _GRATING_LOBE_DB + EXPONENT_DOUBT * 20 * abs(math.log10(cosines[0] / cosines[1]))
        there_db = np.interp(self.peak_deg, self.angles_deg, self.predicted_db)
        return bool(there_db > lobe.peak_db - min(doubt_db, 4 * _GRATING_LOBE_DB))

    @property
    def level_warning(self) -> str | None:
        """For a beam that is much weaker than predicted."""
        short_db = self._predicted.peak_db - self.peak_db
        if not self.can_be_judged or short_db <= WEAK_BEAM_DB:
            return None
        return Phrase(
            f"The {self.name} is {short_db:.1f} dB weaker than predicted. "
            "Check <key beamformer.channel_map> and <key array.element_exponent>."
        )

    @property
    def warnings(self) -> list[str]:
        """About the peak's angle and level. The run's findings also judge the whole pattern."""
        warning = self.pointing_warning or self.level_warning
        return [warning] if warning else []

    def as_dict(self) -> dict[str, object]:
        """What `allon scan --json` prints for this cut."""
        figures = ("plane", "steer_deg", *CUT_FIGURES, "predicted_sidelobe_db")
        curves = ("angles_deg", "gain_db", "uncorrected_db", "predicted_db")
        absolute = ("peak_dbi", "peak_eirp_dbm", "dbi_offset_db")
        answer = {name: getattr(self, name) for name in (*figures, *absolute)}
        return answer | {name: getattr(self, name).tolist() for name in curves}


CUT_FIGURES = {
    "peak_deg": "Peak (°)",
    "pointing_error_deg": "Pointing error (°)",
    "predicted_peak_deg": "Predicted peak (°)",
    "peak_db": "Peak level (dB)",
    "gain_won_db": "Gain improvement (dB)",
    "beamwidth_deg": "Beamwidth (°)",
    "sidelobe_db": "Sidelobe (dB)",
}
"""A cut's figures, with the headings under which tables show them."""

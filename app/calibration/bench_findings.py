"""Doubts about the bench's own lists, which the readings cannot show.

They are warnings and not refusals, since stored runs hold these lists and must still open.
"""

import numpy as np

from allon.bench.bench import Bench
from allon.bench.curve import curve_fault
from allon.calibration.beams.geometry import (
    SPEED_OF_LIGHT_MM_S,
    directions,
    path_factors,
    positions_mm,
)
from allon.calibration.solution import Finding
from allon.common.units import degrees

_LARGEST_ERROR_DEG = 2.0
_PITCH_RANGE = 50
"""No array's pitch is this many times more or less than a wavelength."""
_IRREGULAR_CENTRE = 0.15
"""The share of its size by which an irregular array's centre is open."""


def bench_findings(bench: Bench | None) -> tuple[Finding, ...]:
    if bench is None:
        return ()
    return (*(_wrong_scale(bench) or _off_centre(bench)), *_doubtful_curve(bench))


def _wrong_scale(bench: Bench) -> list[Finding]:
    """Metres given as millimetres, or the reverse."""
    places = np.unique(positions_mm(bench.array), axis=0)
    if not bench.array.positions_mm or len(places) < 2:
        return []
    pitch_mm = np.hypot(*(places[1:] - places[0]).T).min()
    wavelengths = pitch_mm * bench.frequency_hz / SPEED_OF_LIGHT_MM_S
    if 1 / _PITCH_RANGE < wavelengths < _PITCH_RANGE:
        return []
    text = (
        f"In <key array.positions_mm>, neighbours are {pitch_mm:.4g} mm apart, which is "
        f"{wavelengths:.3g} wavelengths."
    )
    return [Finding("positions-scale", "warn", text, "Check their unit, and <key frequency_hz>.")]


def _off_centre(bench: Bench) -> list[Finding]:
    """The probe faces the origin, so another origin tilts the spherical path that is removed."""
    places = positions_mm(bench.array)
    centre, size_mm = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0).max()
    is_regular = np.abs(places.mean(axis=0) - centre).max() <= 1e-4 * size_mm
    if not is_regular and np.abs(centre).max() < _IRREGULAR_CENTRE * size_mm:
        return []
    path = (bench.frequency_hz, directions(0, 0), bench.probe.distance_m)
    errors = path_factors(places, *path) / path_factors(places - centre, *path)
    error_deg = np.abs(degrees(errors * errors.sum().conjugate())).max()
    if error_deg <= _LARGEST_ERROR_DEG:
        return []
    return [
        Finding(
            "positions-off-centre",
            "warn",
            f"The centre of <key array.positions_mm> is at ({centre[0]:z.4g}, {centre[1]:z.4g}) "
            "mm, not at (0, 0). If the probe faces the array's centre, the phases are wrong by up "
            f"to {error_deg:.0f}°.",
            "Count the positions from the array's centre: subtract those two numbers from each.",
        )
    ]


def _doubtful_curve(bench: Bench) -> list[Finding]:
    rows = bench.beamformer.attenuator_curve
    if not rows or not (fault := curve_fault(rows, by_tuning=True)):
        return []
    text = f"<key beamformer.attenuator_curve> is not that of an attenuator: {fault[1]}"
    return [Finding("curve-doubtful", "warn", text, "Correct it, or measure it with <job tune>.")]

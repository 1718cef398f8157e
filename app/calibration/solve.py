"""From states and readings to every element's gain, its uncertainty and a verdict."""

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import OFF, Measurement
from allon.calibration.solution import Solution
from allon.codebooks.codebook import phasors
from allon.common.errors import InputError


def solve(measurement: Measurement, limits: Limits = Limits(), index: int = 0) -> Solution:
    """Solve the readings in column `index`."""
    codes, readings = measurement.codes, measurement.readings[:, index]
    matrix = phasors(measurement.phase_sign * codes, measurement.phase_states) * (codes != OFF)
    states, elements = matrix.shape
    gains, _, rank, singular = np.linalg.lstsq(matrix, readings)
    if rank < elements:
        raise InputError("The states cannot tell all the elements apart.")
    residuals = readings - matrix @ gains
    spare = states - elements
    noise = np.sum(np.abs(residuals) ** 2) / spare if spare else np.nan
    size = np.maximum(np.abs(gains), 1e-300)
    sigma = np.sqrt(noise / states / 2) / size
    below_db = 20 * np.log10(np.median(size) / size)
    return Solution(
        gains=gains,
        gain_sigma_db=8.686 * sigma,
        phase_sigma_deg=np.degrees(sigma),
        flags=tuple(
            "dead" if each > limits.dead_db else "weak" if each > limits.weak_db else "ok"
            for each in below_db
        ),
        condition_number=float(singular[0] / singular[-1]),
        findings=(),
        verifiable=spare > 0,
        residuals=readings - matrix @ gains,
    )

"""Every frequency of a sweep."""

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Measurement
from allon.calibration.solution import BandSolution
from allon.calibration.solve import solve


def solve_band(
    measurement: Measurement, limits: Limits = Limits(), main_index: int = 0
) -> BandSolution:
    each = [solve(measurement, limits, index) for index in range(measurement.readings.shape[1])]
    return BandSolution(
        gains=np.array([one.gains for one in each]),
        gain_sigma_db=np.array([one.gain_sigma_db for one in each]),
        phase_sigma_deg=np.array([one.phase_sigma_deg for one in each]),
        verdicts=tuple(one.verdict for one in each),
    )

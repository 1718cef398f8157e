"""Whether the array had not settled when it was read, so that each reading holds some of the last.

What the solution leaves over is then correlated with the field of the state before.
"""

import numpy as np

from allon.calibration.measurement import Measurement
from allon.calibration.solution import Solution
from allon.codebooks.codebook import phasors

_LEAST_SHARE = 0.2
"""Of the residuals' power. The solver takes up part of the lag, so the true share is larger."""
_LEAST_EVIDENCE = 15.0
"""The share times the number of readings, which is about 1 by chance."""


def is_unsettled(measurement: Measurement, solution: Solution) -> bool:
    """Whether the state before explains much of the residuals. Readings are in order of time."""
    states = phasors(measurement.phase_sign * measurement.codes, measurement.phase_states)
    fields = states @ solution.gains + (solution.leakage or 0)
    before, residuals = fields[:-1], solution.residuals[1:]
    if measurement.power_only:  # a size changes by the part that is in phase with it
        before = np.real(before * np.exp(-1j * np.angle(fields[1:])))
    kept = ~np.isin(np.arange(1, len(fields)), solution.left_out)
    before, residuals = before[kept], residuals[kept]
    powers = np.sum(np.abs(before) ** 2) * np.sum(np.abs(residuals) ** 2)
    share = abs(np.vdot(before, residuals)) ** 2 / (powers or 1.0)
    return bool(share > max(_LEAST_SHARE, _LEAST_EVIDENCE / max(len(before), 1)))

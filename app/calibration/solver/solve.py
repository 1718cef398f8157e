"""From states and readings to every element's gain, its uncertainty and a verdict."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Measurement
from allon.calibration.solution import Solution
from allon.calibration.solver.least_squares import least_squares_solution
from allon.calibration.solver.states import checked_states
from allon.common.arrays import Complexes
from allon.common.errors import InputError

MOST_STATES_FOR_ONE_THREAD = 3000


def solve(measurement: Measurement, limits: Limits | None = None, index: int = 0) -> Solution:
    """Solve the readings at one frequency: those in column `index`."""
    with fitting_threads(len(measurement.codes)):
        states, limits = checked_states(measurement), limits or Limits()
    readings = column(measurement, index)
    if states.count == states.elements or measurement.scheme != "all-on":
        return least_squares_solution(states, measurement.scheme, readings, limits)
    from allon.calibration.solver.gls_solver import GlsSolver  # loads scipy

    with fitting_threads(states.count):
        solver = GlsSolver.of(states, limits)
        return solver.solve(readings, solver.options())[0]


def column(measurement: Measurement, index: int) -> Complexes:
    readings = np.asarray(measurement.readings)
    if not 0 <= index < readings.shape[1]:
        raise InputError(f"There is no frequency {index + 1} among {readings.shape[1]}.")
    return readings[:, index].astype(np.complex128)


@contextmanager
def fitting_threads(count: int) -> Iterator[None]:
    """numpy and scipy each keep a pool of threads, and but for huge matrices the two fight."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1 if count <= MOST_STATES_FOR_ONE_THREAD else None):
        yield

"""From states and readings to every element's gain, its uncertainty and a verdict."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Measurement
from allon.calibration.solution import Solution
from allon.calibration.solver.least_squares import least_squares_solution
from allon.calibration.solver.progress import ProgressCallback, reporting, stage
from allon.calibration.solver.states import checked_states
from allon.common.arrays import Complexes
from allon.common.errors import InputError

MOST_STATES_FOR_ONE_THREAD = 3000
CHECK_SHARE = 0.3
"""Of the work: checking the states factors their matrix, which the solve then uses."""


def solve(
    measurement: Measurement,
    limits: Limits | None = None,
    index: int = 0,
    progress: ProgressCallback | None = None,
) -> Solution:
    """Solve the readings at one frequency.

    Args:
        measurement: The states and their readings.
        limits: What the verdict is held against. Default: `Limits()`.
        index: The column of the readings, counted from 0.
        progress: Called now and then with the share of the work that is done.

    Returns:
        Each element's gain on the scale of the readings, its sigmas, and the findings.

    Raises:
        InputError: The states cannot determine the gains, or the tables do not match.
    """
    with reporting(progress), fitting_threads(len(measurement.codes)):
        with stage(0.0, CHECK_SHARE):
            states, limits = checked_states(measurement), limits or Limits()
        readings = column(measurement, index)
        if measurement.power_only:
            from allon.calibration.solver.power.solve_power import solve_power  # loads scipy

            with stage(CHECK_SHARE, 1.0), fitting_threads(states.count):
                return solve_power(states, measurement.scheme, readings, limits)
        if states.count == states.elements or measurement.scheme != "all-on":
            return least_squares_solution(states, measurement.scheme, readings, limits)
        from allon.calibration.solver.gls.gls_solver import GlsSolver  # loads scipy

        with stage(CHECK_SHARE, 1.0), fitting_threads(states.count):
            solver = GlsSolver.of(states, limits)
            solution = solver.solve(readings, solver.options())[0]
            if solution.verdict != "fail":
                return solution
            from allon.calibration.solver.power.solve_power import with_random_phase_named

            return with_random_phase_named(states, readings, solution)


def column(measurement: Measurement, index: int) -> Complexes:
    """The M readings at one frequency."""
    readings = np.asarray(measurement.readings)
    if not 0 <= index < readings.shape[1]:
        raise InputError(f"There is no frequency {index + 1} among {readings.shape[1]}.")
    return readings[:, index].astype(np.complex128)


@contextmanager
def fitting_threads(count: int) -> Iterator[None]:
    """Use one thread for fewer than 3,000 states: numpy's and scipy's pools slow each other."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1 if count <= MOST_STATES_FOR_ONE_THREAD else None):
        yield

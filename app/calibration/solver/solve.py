"""From states and readings to each gain, its uncertainty and a verdict: one frequency or a band."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Measurement
from allon.calibration.solution import BandSolution, Solution
from allon.calibration.solver.least_squares import least_squares_solution, obvious_failure
from allon.calibration.solver.progress import ProgressCallback, reporting, stage
from allon.calibration.solver.states import States, checked_states
from allon.common.arrays import Complexes
from allon.common.errors import InputError

MOST_STATES_FOR_ONE_THREAD = 3000
CHECK_SHARE = 0.3
"""Of the work: checking the states factors their matrix, which the solve then uses."""
MAIN_SHARE = 0.1
"""Of the work, roughly."""
MOST_STEPS_FROM_ANCHOR = 16
"""After so many frequencies the variances are found anew, even if nothing seems to have changed."""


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
                return solve_power(states, measurement.scheme, [readings], limits, 0)[0]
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


def solve_band(
    measurement: Measurement,
    limits: Limits | None = None,
    main_index: int = 0,
    progress: ProgressCallback | None = None,
) -> BandSolution:
    """Solve the readings at every frequency.

    All gains are stated for the bench as it was, on average, in the run's longest segment, so drift
    does not tilt the phase across the band.

    Args:
        measurement: The states, and their readings with one column for each frequency.
        limits: What the verdicts are held against. Default: `Limits()`.
        main_index: The column that is solved first, and exactly as `solve` does it.
        progress: Called now and then with the share of the work that is done.
    """
    with reporting(progress):
        return _solve_band(measurement, limits or Limits(), main_index)


def _solve_band(measurement: Measurement, limits: Limits, main_index: int) -> BandSolution:
    with stage(0.0, 0.0), fitting_threads(len(measurement.codes)):
        states = checked_states(measurement)
    column(measurement, main_index)
    columns = [column(measurement, index) for index in range(measurement.readings.shape[1])]
    if measurement.power_only:
        from allon.calibration.solver.power.solve_power import solve_power  # loads scipy

        with fitting_threads(states.count):
            solutions = solve_power(states, measurement.scheme, columns, limits, main_index)
    elif states.count == states.elements and measurement.scheme == "all-on":
        return _inverted(states, columns, limits)
    elif measurement.scheme == "all-on":
        found = dict(_gls_solutions(states, columns, limits, main_index))
        solutions = [found[index] for index in range(len(columns))]
    else:
        solutions = [
            least_squares_solution(states, measurement.scheme, each, limits) for each in columns
        ]
    return BandSolution(
        gains=np.array([solution.gains for solution in solutions]),
        gain_sigma_db=np.array([solution.gain_sigma_db for solution in solutions]),
        phase_sigma_deg=np.array([solution.phase_sigma_deg for solution in solutions]),
        verdicts=tuple(solution.verdict for solution in solutions),
    )


def _inverted(states: States, columns: list[Complexes], limits: Limits) -> BandSolution:
    gains = np.array(columns) @ states.inverse.T
    unknown = np.full(gains.shape, np.nan)
    broken = (obvious_failure(states, "all-on", readings, limits) for readings in columns)
    return BandSolution(
        gains=gains,
        gain_sigma_db=unknown,
        phase_sigma_deg=unknown,
        verdicts=tuple("fail" if failure else "unverified" for failure in broken),
    )


def _gls_solutions(
    states: States, columns: list[Complexes], limits: Limits, main_index: int
) -> Iterator[tuple[int, Solution]]:
    """Outwards from the main frequency, each fit building on the last full one."""
    from allon.calibration.solver.gls.gls_solver import GlsSolver  # loads scipy

    with fitting_threads(states.count):
        solver = GlsSolver.of(states, limits)
        with stage(0.0, MAIN_SHARE):
            solution, main = solver.solve(columns[main_index], solver.options())
        yield main_index, solution
        options, done = solver.options(len(columns)), 0
        shares = np.linspace(MAIN_SHARE, 1.0, len(columns)).tolist()
        for side in (range(main_index + 1, len(columns)), range(main_index - 1, -1, -1)):
            anchor, anchor_index = main, main_index
            for index in side:
                near = abs(index - anchor_index) <= MOST_STEPS_FROM_ANCHOR
                with stage(shares[done], shares[done + 1]):
                    solution, new = solver.solve(columns[index], options, anchor, may_reuse=near)
                if new is not None:
                    anchor, anchor_index = new, index
                done += 1
                yield index, replace(solution, state_table=None)  # it would fill the memory

"""Every frequency of a sweep."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Measurement
from allon.calibration.solution import BandSolution, Solution
from allon.calibration.solver.least_squares import least_squares_solution, obvious_failure
from allon.calibration.solver.progress import ProgressCallback, reporting, stage
from allon.calibration.solver.solve import column, fitting_threads
from allon.calibration.solver.states import States, checked_states
from allon.common.arrays import Complexes

MAIN_SHARE = 0.1
"""Of the work, roughly."""
MOST_STEPS_FROM_ANCHOR = 16
"""After so many frequencies the variances are found anew, even if nothing seems to have changed."""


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
        from allon.calibration.solver.power.solve_power import solve_power_band  # loads scipy

        with fitting_threads(states.count):
            solutions = solve_power_band(states, measurement.scheme, columns, limits, main_index)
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
        gains=np.array([each.gains for each in solutions]),
        gain_sigma_db=np.array([each.gain_sigma_db for each in solutions]),
        phase_sigma_deg=np.array([each.phase_sigma_deg for each in solutions]),
        verdicts=tuple(each.verdict for each in solutions),
    )


def _inverted(states: States, columns: list[Complexes], limits: Limits) -> BandSolution:
    gains = np.array(columns) @ states.inverse.T
    unknown = np.full(gains.shape, np.nan)
    broken = (obvious_failure(states, "all-on", each, limits) for each in columns)
    return BandSolution(
        gains=gains,
        gain_sigma_db=unknown,
        phase_sigma_deg=unknown,
        verdicts=tuple("fail" if each else "unverified" for each in broken),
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

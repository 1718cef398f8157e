"""Every frequency of a sweep."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Measurement
from allon.calibration.solution import BandSolution, Solution
from allon.calibration.solver.least_squares import least_squares_solution, obvious_failure
from allon.calibration.solver.solve import column, fitting_threads
from allon.calibration.solver.states import States, checked_states
from allon.common.arrays import Complexes


def solve_band(
    measurement: Measurement, limits: Limits | None = None, main_index: int = 0
) -> BandSolution:
    """At `main_index` the gains are those that `solve` gives.

    At every frequency they are stated for the same moment, the middle of the run's longest segment,
    so drift does not tilt the phase across the band.
    """
    with fitting_threads(len(measurement.codes)):
        states, limits = checked_states(measurement), limits or Limits()
    column(measurement, main_index)
    columns = [column(measurement, index) for index in range(measurement.readings.shape[1])]
    if states.count == states.elements and measurement.scheme == "all-on":
        return _inverted(states, columns, limits)
    if measurement.scheme == "all-on":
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
    """Outwards from the main frequency, each fit starting from that of its neighbour."""
    from allon.calibration.solver.gls_solver import GlsSolver  # loads scipy

    with fitting_threads(states.count):
        solver = GlsSolver.of(states, limits)
        solution, main = solver.solve(columns[main_index], solver.options())
        yield main_index, _without_tables(solution)
        for side in (range(main_index + 1, len(columns)), range(main_index - 1, -1, -1)):
            neighbour = main
            for index in side:
                solution, fit = solver.solve(
                    columns[index], solver.options(len(columns)), neighbour
                )
                neighbour = fit or neighbour
                yield index, _without_tables(solution)


def _without_tables(solution: Solution) -> Solution:
    """A state table for each of a thousand frequencies would only fill the memory."""
    return replace(solution, state_table=None, shared_errors=None)

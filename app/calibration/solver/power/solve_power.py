"""The ways into the power-only solver, from `solver.solve`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.measurement import Scheme
from allon.calibration.planning.plan import FEWEST_POWER_STATES_PER_ELEMENT, check_power_suffices
from allon.calibration.solution import Solution
from allon.calibration.solver.least_squares import (
    broken_solution,
    is_rev_table,
    least_squares_solution,
)
from allon.calibration.solver.power import screening
from allon.calibration.solver.power.power_findings import (
    SIGN_NOT_CHECKED,
    random_phase,
    repeats_differ_in_phase,
)
from allon.calibration.solver.power.power_solver import PowerSolver
from allon.calibration.solver.power.retrieval import PhaseRetrieval
from allon.calibration.solver.progress import stage
from allon.calibration.solver.states import States
from allon.common.arrays import Complexes
from allon.common.errors import InputError

LIKE_RANDOM_PHASE = ("no-signal", "poor-fit", "drift", "wild-reading", "array-changed")
"""The failures that a random phase can pass for."""
STEADY_PHASE = 0.8
"""The mean cosine of the phase error's change from one reading to the next: about 37° rms."""
LEAST_FREEDOM = 10


def solve_power(
    states: States, scheme: Scheme, columns: Sequence[Complexes], limits: Limits, main_index: int
) -> list[Solution]:
    """A solution for each frequency. From the main one outwards, each starts from its neighbour.

    The gains are on the scale of the readings. Power shows no common phase, so their sum is given
    a phase of 0°. Raises InputError if no powers could fix the gains with these states.
    """
    check_power_suffices(states.elements, states.phase_states, scheme)
    if any(np.any(column.real < 0) and not column.imag.any() for column in columns):
        raise InputError(
            "Some readings are negative, so they are not magnitudes. If they are in dB or dBm, "
            "convert them first: a magnitude is 10 ** (level / 20)."
        )
    # Such a table has a false twin for each element, too many for the search to rule out.
    if scheme == "rev" or is_rev_table(states):
        revs = (least_squares_solution(states, "rev", column, limits) for column in columns)
        return [replace(rev, findings=(*rev.findings, SIGN_NOT_CHECKED)) for rev in revs]
    solver, found = PowerSolver.of(states, limits), dict[int, Solution]()
    for done, index in enumerate(sorted(range(len(columns)), key=lambda i: abs(i - main_index))):
        neighbour = found.get(index - 1) or found.get(index + 1)
        guess = None if neighbour is None or neighbour.verdict == "fail" else neighbour.gains
        own = solver.affords_own_errors(len(columns) if done else 1)
        with stage(done / len(columns), (done + 1) / len(columns)):
            solution = solver.solve(np.abs(columns[index]), own=own, guess=guess)
        # A state table for each of a thousand frequencies would only fill the memory.
        found[index] = replace(solution, state_table=None) if done else solution
    return [found[index] for index in range(len(columns))]


def with_random_phase_named(states: States, readings: Complexes, solution: Solution) -> Solution:
    """A solution from complex readings, with its failure renamed if only their phase is at fault.

    That shows in repeated states, or else in magnitudes that phase retrieval can fit. With neither
    repeats nor 3 N states, a random phase cannot be told from noise.
    """
    failures = [finding.code for finding in solution.findings if finding.level == "fail"]
    if not failures or failures[0] not in LIKE_RANDOM_PHASE:
        return solution
    labels = states.labels + states.count * states.segments
    if (failures[0] != "drift" and repeats_differ_in_phase(labels, readings)) or (
        _only_magnitudes_fit(states, readings)
    ):
        return broken_solution(states, readings, solution.gains, random_phase("fail"))
    return solution


def _only_magnitudes_fit(states: States, readings: Complexes) -> bool:
    retrieval = PhaseRetrieval(states)
    fewest = FEWEST_POWER_STATES_PER_ELEMENT * states.elements
    if states.distinct < fewest or retrieval.freedom < LEAST_FREEDOM or not readings.any():
        return False
    magnitudes = np.abs(readings) / screening.segment_levels(states, np.abs(readings))
    best = retrieval.search(magnitudes, rounds=2)[0]
    if screening.misfit(retrieval, best, magnitudes) > screening.SOUND_MISFIT:
        return False
    # A drift, however heavy, changes little from one reading to the next. Either sign may be right.
    errors = np.angle(readings) - np.outer([1, -1], np.angle(best.fields))
    return bool(np.cos(np.diff(errors)).mean(axis=1).max() < STEADY_PHASE)

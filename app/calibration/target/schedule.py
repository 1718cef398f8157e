"""How many states to measure for a target, which ones, and when to stop."""

import math

import numpy as np

from allon.bench.limits import Limits
from allon.calibration.planning.plan import MAX_STATES, Plan, scrambled
from allon.calibration.solution import Solution
from allon.calibration.target.bandwidth import RunSize
from allon.calibration.target.goal import StopReason, Target
from allon.common.arrays import Ints

AIM_SHARE = 0.97
"""Of the target sigma. Aiming a little lower saves most runs a second wait for the solver."""
LEAST_GROWTH = 1.06
"""Of the states, after a solve that fell short."""
SOLVE_GROWTH = 1.2
"""Of the states, between two solves beside the measuring."""
HOPELESS_FACTOR = 1.15
"""A target is given up when the forecast for the most states is this far above it."""


def run_size(plan: Plan, power_only: bool) -> RunSize:
    """The limits of a run that starts with this plan.

    It ends where the solver would stop estimating the elements' own errors, and the sigma would
    rise again. A very large array is past that point anyway, and may have three times its plan.
    """
    from allon.calibration.solver.gls.gls_solver import most_states_with_own_errors  # loads scipy
    from allon.calibration.solver.power import power_solver

    fewest, elements = plan.codes.shape
    limit = most_states_with_own_errors(elements)
    if power_only:  # that solver stops a little sooner
        by_size = power_solver.MOST_OWN_COLUMN_ENTRIES // elements
        limit = min(limit, power_solver.MOST_REDUNDANT_FOR_OWN_ERRORS, by_size)
    most = min(max(limit, 3 * fewest), MAX_STATES)
    return RunSize(elements, power_only, fewest, max(most, fewest))


def more_states(plan: Plan, rows_so_far: int) -> Ints:
    """A copy of the plan with a random code added to each row and column, in a new order.

    It is as well conditioned as the plan, and meets each element's state errors afresh.
    """
    random = np.random.default_rng([plan.seed, 2, rows_so_far])
    return scrambled(plan.codes, plan.phase_states, random)


def typical_sigma_deg(solution: Solution) -> float | None:
    """The median phase sigma of the healthy elements, or None if the solution has no sigmas."""
    sigma = float(np.median(solution.phase_sigma_deg[solution.healthy]))
    return sigma if math.isfinite(sigma) else None


class Schedule:
    """Keeps the number of states to aim for up to date, from each solve's outcome."""

    def __init__(self, target: Target, size: RunSize, snr_db: float, limits: Limits) -> None:
        self._target, self.size, self._limits = target, size, limits
        self._forecast = size.forecast(snr_db)
        self.history: list[tuple[int, float]] = []
        """The number of states and the typical sigma in degrees, for each solve."""
        self.reason: StopReason | None = None
        """Why the latest solve says to stop, if it does. The time limit is not its concern."""
        needed = self._forecast.states_for(AIM_SHARE * target.sigma_deg, size.fewest, size.most)
        self._uses_all_time = needed is None and target.time_limit_s is not None
        """The bandwidth was chosen to do the best that the time limit allows."""
        self.goal = size.most if self._uses_all_time else needed or size.fewest
        """The number of states at which to stop measuring and solve them all."""

    @property
    def sigma_deg(self) -> float | None:
        return self.history[-1][1] if self.history else None

    def update(self, states: int, solution: Solution) -> None:
        """Take in the solution of the first `states` states."""
        if (sigma_deg := typical_sigma_deg(solution)) is not None:
            self.history.append((states, sigma_deg))
        self.goal, self.reason = self._decide(states, sigma_deg, solution)

    def _decide(
        self, states: int, sigma_deg: float | None, solution: Solution
    ) -> tuple[int, StopReason | None]:
        # A poor fit is the one failure that more states can cure.
        failures = {finding.code for finding in solution.findings if finding.level == "fail"}
        if failures - {"poor-fit"} or sigma_deg is None:
            return states, "drift" if "drift" in failures and sigma_deg else "failed"
        wanted_deg, most = self._target.sigma_deg, self.size.most
        if failures:
            wanted_deg = min(wanted_deg, self._limits.sigma_fail_deg)
        elif sigma_deg <= wanted_deg:
            return states, "reached"
        forecast = self._forecast.fitted(states, sigma_deg, cautious=True)
        fewest = min(math.ceil(LEAST_GROWTH * states), most)
        goal = forecast.states_for(AIM_SHARE * wanted_deg, fewest, most) or most
        if self._drifts_too_far(solution, goal / states):
            return states, "drift"
        best = self._forecast.fitted(states, sigma_deg, cautious=False)
        hopeless = best.sigma_deg(most) > HOPELESS_FACTOR * wanted_deg
        if states >= most or (hopeless and not self._uses_all_time):
            noisy = best.noise_share(most) > 0.5
            return states, "noise" if noisy else "hardware"
        return goal, None

    def _drifts_too_far(self, solution: Solution, growth: float) -> bool:
        """Whether drift that already warns would, at its present rate, fail a longer run."""
        if solution.drift is None or all(finding.code != "drift" for finding in solution.findings):
            return False
        latest = solution.drift[len(solution.drift) // 2 :]
        steps = np.log(latest[1:] / latest[:-1])
        change = np.median(steps.real) + 1j * np.median(steps.imag)  # medians pass over breaks
        further = change * len(solution.drift) * (growth - 1)
        further_deg, further_db = math.degrees(further.imag), 20 / math.log(10) * further.real
        # The warning begins at 60% of a limit, so up to 40% is left.
        limits = self._limits
        in_phase = abs(further_deg) > 0.3 * limits.drift_deg
        return bool(in_phase or abs(further_db) > 0.3 * limits.drift_db)

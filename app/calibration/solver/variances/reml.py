"""How large each kind of error is: restricted maximum likelihood (REML) with a broad prior.

The residuals r hold nothing of the gains, and are Gaussian with the covariance C(v) of
`covariance`. The variances v minimise

    log det C + rᵀ C⁻¹ r + (log v - μ)ᵀ Λ (log v - μ),

where μ and Λ are the mean and the inverse covariance of `variance_prior`. The search takes Newton
steps in log v with the average information matrix (AI-REML).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs

from allon.calibration.solver.algebra.cholesky import lower_factor, solve_lower
from allon.calibration.solver.progress import report
from allon.calibration.solver.variances.covariance import FREE, FREE_VARIANCE, RemlProblem
from allon.calibration.solver.variances.variance_prior import NOISE, log_prior
from allon.common.arrays import Floats

__all__ = ["FREE", "NOISE", "RemlEstimate", "RemlProblem", "estimate_variances"]

NOISE_FLOOR = 1e-11
LARGEST_VARIANCE = 1e4
DEVIANCE_BY_CHANCE = 4.0
MOST_STEPS = 40
LONGEST_STEP = 3.0
STRETCH = 2.0
FINE_TOLERANCE = 0.02
COARSE_TOLERANCE = 0.3
"""Falls in the cost that are not worth a step. Chance alone moves it by 1 for each variance."""
LAST_STEP_TOLERANCES = 8
"""A step that promises less than so many tolerances ends the search: the next would gain little."""
LEAST_NOISE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class RemlEstimate:
    """One choice of the variances, and what follows from it."""

    problem: RemlProblem
    logs: Floats
    """The natural logarithm of each variance."""

    @cached_property
    def variances(self) -> dict[str, float]:
        found = dict(zip(self.problem.names, np.exp(self.logs).tolist(), strict=True))
        return found | {FREE: FREE_VARIANCE}

    @cached_property
    def lower_covariance(self) -> Floats:
        """C, of which only the lower triangle is valid."""
        return self.problem.lower_covariance(np.exp(self.logs))

    @cached_property
    def cholesky(self) -> Floats:
        """The lower triangle L of C = L Lᵀ. A large problem may have it in single precision."""
        return lower_factor(self.lower_covariance)

    def whitened(self, columns: Floats) -> Floats:
        """L⁻¹ times the columns."""
        solved = solve_lower(self.cholesky, columns.reshape(len(columns), -1))
        return solved.reshape(columns.shape).astype(np.float64, copy=False)

    def solve(self, vector: Floats) -> Floats:
        """C⁻¹ times the vector."""
        (trsv,) = get_blas_funcs(("trsv",), (self.cholesky,))
        half = trsv(self.cholesky, vector, lower=True)
        return np.asarray(trsv(self.cholesky, half, lower=True, trans=1), dtype=np.float64)

    @cached_property
    def weights(self) -> Floats:
        """C⁻¹ r."""
        return self.solve(self.problem.data)

    @cached_property
    def deviance(self) -> float:
        """log det C + rᵀ C⁻¹ r: twice the negative logarithm of the likelihood."""
        log_det = 2 * np.log(np.diag(self.cholesky).astype(np.float64)).sum()
        log_det += self.problem.noise_only_dimensions * self.logs[0]
        return float(log_det + self.problem.data @ self.weights)

    @cached_property
    def cost(self) -> float:
        """The deviance plus the prior's penalty: what the search minimises."""
        mean, precision = log_prior(tuple(self.problem.names))
        return self.deviance + float((self.logs - mean) @ precision @ (self.logs - mean))

    @cached_property
    def model_probability(self) -> float:
        """That the data hold anything but noise, by the likelihood ratio to noise alone.

        A dozen variances will always find some pattern in noise, and correcting for it does harm.
        """
        problem = self.problem
        if FREE in problem.kernels or FREE in problem.factors:
            return 1.0
        count = len(problem.data) + problem.noise_only_dimensions
        power = float(problem.data @ problem.data) / count
        noise_only = count * (1 + np.log(max(power, NOISE_FLOOR)))
        return float(1 + np.tanh((noise_only - self.deviance - DEVIANCE_BY_CHANCE) / 4)) / 2

    def newton_step(self) -> tuple[Floats, float]:
        """A step in log v, and the fall in cost that it promises.

        With w = C⁻¹ r and p_k = v_k K_k w, the deviance has the slope v_k tr(C⁻¹ K_k) - wᵀ p_k,
        and the average information matrix p_kᵀ C⁻¹ p_l stands for its curvature.
        """
        problem, variances = self.problem, np.exp(self.logs)
        mean, precision = log_prior(tuple(problem.names))
        products = problem.products(self.weights) * variances
        slope = variances * problem.inverse_traces(self.cholesky) - self.weights @ products
        slope[0] += problem.noise_only_dimensions
        whitened = self.whitened(products)
        curvature = whitened.T @ whitened + np.diag(np.maximum(slope, 0)) + 2 * precision
        slope += 2 * precision @ (self.logs - mean)
        if self.logs[0] <= np.log(NOISE_FLOOR) and slope[0] > 0:
            slope[0], curvature[0, 1:], curvature[1:, 0] = 0, 0, 0
        step = -np.asarray(np.linalg.lstsq(curvature, slope)[0], dtype=np.float64)
        return step, float(-slope @ step / 2)


def estimate_variances(
    problem: RemlProblem, start: Mapping[str, float], tolerance: float = FINE_TOLERANCE
) -> RemlEstimate:
    """The most probable variances.

    `start` holds any that an earlier fit found. The search ends when a step promises to lower the
    cost by less than `tolerance`.
    """
    if problem.large:  # its slopes are estimates, which a finer search would only chase
        tolerance = max(tolerance, COARSE_TOLERANCE)
    best = _bounded(problem, _first_guess(problem, start))
    stretch = 1.0
    for count in range(MOST_STEPS):
        report(count / (count + 4))
        step, promised = best.newton_step()
        if promised < tolerance:
            break
        step *= min(stretch, LONGEST_STEP / np.abs(step).max())
        candidates = (_bounded(problem, best.logs + step / 3**cut) for cut in range(4))
        better = next((candidate for candidate in candidates if candidate.cost < best.cost), None)
        if better is None:
            break
        # Far from the minimum the curvature is overrated, and a step gains more than it promised.
        stretch = STRETCH if best.cost - better.cost > 1.1 * promised else 1.0
        best = better
        if promised < LAST_STEP_TOLERANCES * tolerance:
            break
    return best


def _first_guess(problem: RemlProblem, start: Mapping[str, float]) -> Floats:
    mean, precision = log_prior(tuple(problem.names))
    count = len(problem.data) + problem.noise_only_dimensions
    if not start:  # typical proportions, at the size that suits the data
        size = problem.data @ RemlEstimate(problem, mean).weights / count
        return np.asarray(mean + np.log(max(float(size), NOISE_FLOOR)))
    guess = np.log([start.get(name, np.nan) for name in problem.names])
    if (new := np.isnan(guess)).any():
        # The earlier fit counted the new errors as noise. They start at what the prior expects
        # of them, given the other variances, and are taken out of that noise.
        known = precision[np.ix_(new, ~new)] @ (guess - mean)[~new]
        guess[new] = mean[new] - np.linalg.solve(precision[np.ix_(new, new)], known)
        share = np.exp(guess[new] - guess[0]) @ problem.traces[:-1][new] / count
        if share > 0 and not new[0]:
            allowed = min(share, 1 - LEAST_NOISE_SHARE)
            guess[new] += np.log(allowed / share)
            guess[0] += np.log(1 - allowed)
    return np.asarray(guess)


def _bounded(problem: RemlProblem, logs: Floats) -> RemlEstimate:
    logs = np.minimum(logs, np.log(LARGEST_VARIANCE))
    logs[0] = max(logs[0], np.log(NOISE_FLOOR))
    return RemlEstimate(problem, logs)

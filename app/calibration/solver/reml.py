"""How large each kind of error is, judged from the part of the readings that no gains explain.

This is restricted maximum likelihood with a broad prior on the logarithm of each variance, which
settles what a few redundant readings cannot. All variances are relative to the power of a reading.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, lapack

from allon.common.arrays import Floats

NOISE = "noise"
FREE = "free"
"""Not a variance to be found: terms that are fitted whatever their size."""
FREE_VARIANCE = 1.0
NOISE_FLOOR = 1e-11
LARGEST_VARIANCE = 1e4

# For each variance: a typical value, and the traits that it shares with others. Hardware with large
# errors of one kind tends to have large errors of a kindred one.
PRIORS: dict[str, tuple[float, tuple[str, ...]]] = {
    NOISE: (3e-5, ("noise",)),
    "leakage": (5e-4, ("leakage",)),
    "leakage change": (2e-5, ("leakage",)),
    "smooth drift gain": (5e-6, ("drift",)),
    "smooth drift phase": (1e-4, ("drift",)),
    "rough drift gain": (5e-7, ("drift", "rough")),
    "rough drift phase": (5e-6, ("drift", "rough")),
    "shared bits gain": (2e-4, ("shifter", "bits")),
    "shared bits phase": (7e-4, ("shifter", "bits")),
    "shared modulator": (3e-4, ("shifter", "modulator")),
    "shared smooth": (1e-5, ("shifter", "smooth")),
    "shared free": (1e-5, ("shifter", "free")),
    "own bits gain": (8e-5, ("shifter", "bits")),
    "own bits phase": (3e-4, ("shifter", "bits")),
    "own modulator": (1e-4, ("shifter", "modulator")),
    "own free": (1e-5, ("shifter", "free")),
}
GROUP_SPREAD = {"noise": 6.0, "leakage": 4.0}
OTHER_GROUP_SPREAD = 3.0
LONE_SPREAD = 1.5
"""Standard deviations of a variance's natural logarithm."""

DEVIANCE_BY_CHANCE = 4.0
MOST_STEPS = 40
LONGEST_STEP = 3.0
SETTLED_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class RemlProblem:
    """Real data with zero mean, whose covariance is a weighted sum of known matrices plus noise."""

    data: Floats
    kernels: Mapping[str, Floats]
    noise_only_dimensions: int
    """Further dimensions, which only noise can reach and in which the data are zero."""

    @cached_property
    def names(self) -> list[str]:
        return [NOISE, *(name for name in self.kernels if name != FREE)]

    @cached_property
    def prior_centre(self) -> Floats:
        return np.log([PRIORS[name][0] for name in self.names])

    @cached_property
    def prior_precision(self) -> Floats:
        covariance = LONE_SPREAD**2 * np.eye(len(self.names))
        for group in sorted({group for name in self.names for group in PRIORS[name][1]}):
            has = np.array([group in PRIORS[name][1] for name in self.names])
            covariance += GROUP_SPREAD.get(group, OTHER_GROUP_SPREAD) ** 2 * np.outer(has, has)
        return np.asarray(np.linalg.inv(covariance), dtype=np.float64)


@dataclass(frozen=True, eq=False)
class RemlEstimate:
    """One choice of the variances, and what follows from it."""

    problem: RemlProblem
    logs: Floats

    @cached_property
    def variances(self) -> dict[str, float]:
        found = dict(zip(self.problem.names, np.exp(self.logs).tolist(), strict=True))
        return found | {FREE: FREE_VARIANCE}

    @cached_property
    def covariance(self) -> Floats:
        total = np.zeros((len(self.problem.data),) * 2)
        for name, kernel in self.problem.kernels.items():
            total += self.variances[name] * kernel
        # The second term keeps rounding from making the matrix indefinite.
        total[np.diag_indices_from(total)] += self.variances[NOISE] + 1e-14 * np.trace(total)
        return total

    @cached_property
    def cholesky(self) -> Floats:
        return np.asarray(lapack.dpotrf(self.covariance.T, lower=True)[0])

    @cached_property
    def weights(self) -> Floats:
        """The data, multiplied by the inverse of the covariance."""
        return np.asarray(cho_solve((self.cholesky, True), self.problem.data, check_finite=False))

    @cached_property
    def deviance(self) -> float:
        """Twice the negative logarithm of the likelihood."""
        volume = (
            2 * np.log(np.diag(self.cholesky)).sum()
            + self.problem.noise_only_dimensions * self.logs[0]
        )
        return float(volume + self.problem.data @ self.weights)

    @cached_property
    def cost(self) -> float:
        """The same of the posterior density."""
        offset = self.logs - self.problem.prior_centre
        return self.deviance + float(offset @ self.problem.prior_precision @ offset)

    @property
    def model_probability(self) -> float:
        """From 0 to 1: how far to believe that there is anything but noise in the data.

        A dozen variances will always find some pattern in noise, and correcting for it does harm.
        """
        data, count = self.problem.data, len(self.problem.data) + self.problem.noise_only_dimensions
        if FREE in self.problem.kernels:
            return 1.0
        noise_only = count * (1 + np.log(max(float(data @ data) / count, NOISE_FLOOR)))
        return float(1 + np.tanh((noise_only - self.deviance - DEVIANCE_BY_CHANCE) / 4)) / 2

    def newton_step(self) -> tuple[Floats, float]:
        """A step by the average information matrix, and the fall in cost that it promises."""
        problem, variances = self.problem, np.exp(self.logs)
        kernels = [problem.kernels[name] for name in problem.names[1:]]
        half = lapack.dpotri(self.cholesky, lower=True)[0].T  # the other triangle stays zero
        diagonal = np.diag(half)
        traces = [2 * np.vdot(half, each) - diagonal @ np.diag(each) for each in kernels]
        expected = variances * [
            diagonal.sum() + problem.noise_only_dimensions / variances[0],
            *traces,
        ]
        pulls = np.column_stack([self.weights, *(each @ self.weights for each in kernels)])
        pulls *= variances
        slope = expected - self.weights @ pulls
        curvature = pulls.T @ cho_solve((self.cholesky, True), pulls, check_finite=False)
        curvature += np.diag(np.maximum(slope, 0)) + 2 * problem.prior_precision
        slope += 2 * problem.prior_precision @ (self.logs - problem.prior_centre)
        if self.logs[0] <= np.log(NOISE_FLOOR) and slope[0] > 0:
            slope[0], curvature[0, 1:], curvature[1:, 0] = 0, 0, 0
        step = -np.asarray(np.linalg.lstsq(curvature, slope)[0], dtype=np.float64)
        return step, float(-slope @ step / 2)


def estimate_variances(problem: RemlProblem, start: Mapping[str, float]) -> RemlEstimate:
    """The most probable variances, searched for from `start` where it names them."""
    best = _bounded(problem, _first_guess(problem, start))
    for _ in range(MOST_STEPS):
        step, promised = best.newton_step()
        if promised < SETTLED_GAIN:
            break
        step *= min(1.0, LONGEST_STEP / np.abs(step).max())
        candidates = (_bounded(problem, best.logs + step / 3**cut) for cut in range(4))
        better = next((each for each in candidates if each.cost < best.cost), None)
        if better is None:
            break
        best = better
    return best


def _first_guess(problem: RemlProblem, start: Mapping[str, float]) -> Floats:
    guess = np.log([start.get(name, PRIORS[name][0]) for name in problem.names])
    if start:
        return guess
    # Typical proportions, at the size that suits the data.
    typical = RemlEstimate(problem, guess)
    size = problem.data @ typical.weights / (len(problem.data) + problem.noise_only_dimensions)
    return np.asarray(guess + np.log(max(float(size), NOISE_FLOOR)))


def _bounded(problem: RemlProblem, logs: Floats) -> RemlEstimate:
    logs = np.minimum(logs, np.log(LARGEST_VARIANCE))
    logs[0] = max(logs[0], np.log(NOISE_FLOOR))
    return RemlEstimate(problem, logs)

"""Fitting the error model to the magnitudes at one frequency, and choosing among solutions."""

from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.solver.gls.error_model import ErrorModel
from allon.calibration.solver.power.faults import with_strongest_fault
from allon.calibration.solver.power.linear_step import LinearStep, gauss_newton
from allon.calibration.solver.power.model import PowerFit
from allon.calibration.solver.power.retrieval import SAME_SOLUTION, Candidate, aligned
from allon.calibration.solver.progress import stage
from allon.calibration.solver.variances.reml import NOISE
from allon.common.arrays import Bools, Floats

FIRST_FIT_SHARE = 0.8
FEW_REDUNDANT = 8
"""With few redundant readings the model can pass through all of them, and then sees no noise.

So (FEW_REDUNDANT / their number)² of the errors that phase retrieval leaves always count as noise.
"""
MOST_ROUNDS = 6
MOST_RIVALS = 3
RIVAL_ERROR_RATIO = 4.0
"""The shifters' errors can make the true solution fit this much worse than a false one."""
RIVAL_DEVIANCE = 14.0
"""A second solution is ruled out once the first is e⁷, or about 1,000, times as probable."""
DIFFERENT_SIGMAS = 5.0


@dataclass(frozen=True, eq=False)
class FittedPowers:
    fit: PowerFit
    sigmas: Floats
    """2 x N: along each gain and across it, on the scale of the fit."""
    scale: float
    """What the magnitudes were divided by."""
    ambiguous: Bools
    """N: the elements in which another solution differs that fits about as well."""


def fit_powers(
    model: ErrorModel,
    magnitudes: Floats,
    segment_levels: Floats,
    candidates: list[Candidate],
    *,
    own: bool,
) -> FittedPowers:
    """Fit the model from the best of `candidates`, and from any that fits nearly as well.

    `own` is whether each element's own state errors are estimated, or only counted as noise.
    """
    best = candidates[0]
    scale = float(np.linalg.norm(best.gains))
    redundant = len(magnitudes) - 2 * len(best.gains)
    start = PowerFit(
        model=model,
        magnitudes=magnitudes / scale,
        segment_levels=segment_levels,
        used=~best.outliers,
        gains=best.gains / scale,
        least_noise_power=best.error_power / scale**2 * min(FEW_REDUNDANT / redundant, 0.6) ** 2,
    )
    with stage(0.0, FIRST_FIT_SHARE):
        step = _fitted(_started_from(start, best, scale), own)
    with stage(FIRST_FIT_SHARE, 1.0):
        return _checked(step, candidates, scale)


def _checked(step: LinearStep, candidates: list[Candidate], scale: float) -> FittedPowers:
    """Add the faults that stand out, then hold the fit against its rivals."""
    best, own = candidates[0], step.own
    for _ in range(MOST_ROUNDS):
        if (with_fault := with_strongest_fault(step)) is None:
            break
        step = _fitted(with_fault, own)
    sigmas = step.sigmas()
    # A rival is fitted to the same readings with the same terms, so that the costs compare.
    ratio = max(RIVAL_ERROR_RATIO, np.exp(2 * RIVAL_DEVIANCE / step.freedom))
    floor = (1e-3 * scale) ** 2
    rivals = [
        _fitted(_started_from(step.fit, candidate, scale), own)
        for candidate in candidates[1 : 1 + MOST_RIVALS]
        if candidate.error_power < ratio * best.error_power + floor
    ]
    winner = min([step, *rivals], key=lambda each: each.reml.cost)
    if winner is not step:
        sigmas = winner.sigmas()
    ambiguous = np.zeros(len(best.gains), dtype=bool)
    for rival in (step, *rivals):
        if rival.reml.cost < winner.reml.cost + RIVAL_DEVIANCE:
            ambiguous |= _differing(winner.improved, rival.improved, sigmas)
    return FittedPowers(winner.improved, sigmas, scale, ambiguous)


def _started_from(fit: PowerFit, candidate: Candidate, scale: float) -> PowerFit:
    leakage = {"leakage": np.array([candidate.leakage / scale])}
    return replace(fit, gains=candidate.gains / scale, coefficients=leakage)


def _fitted(fit: PowerFit, own: bool) -> LinearStep:
    """The cheap fit without own errors comes first, so that the costly one needs few passes."""
    shared = {name: value for name, value in fit.coefficients.items() if name not in fit.model.own}
    with stage(0.0, 0.15 if own else 1.0):
        step = gauss_newton(replace(fit, coefficients=shared, variances={}), own=False)
    if not own:
        return step
    fit = step.improved
    with stage(0.15, 1.0):
        return gauss_newton(replace(fit, field_error_power=fit.variances[NOISE]), own=True)


def _differing(first: PowerFit, second: PowerFit, sigmas: Floats) -> Bools:
    apart = np.abs(aligned(second.gains, first.gains) - first.gains)
    least = SAME_SOLUTION * np.median(np.abs(first.gains))
    return np.asarray(apart > np.maximum(DIFFERENT_SIGMAS * sigmas.max(axis=0), least))

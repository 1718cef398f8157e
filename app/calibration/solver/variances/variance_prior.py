"""What is assumed of each error's variance before any readings: a broad log-normal prior.

It settles what a few redundant readings cannot. Variances are relative to a reading's mean power.
"""

from functools import cache

import numpy as np

from allon.common.arrays import Floats

NOISE = "noise"

# For each variance: a typical value, and the groups that it belongs to. Hardware with large errors
# of one kind tends to have large errors of the other kinds in the same group.
PRIORS: dict[str, tuple[float, tuple[str, ...]]] = {
    NOISE: (3e-5, ("noise",)),
    "level jitter": (1e-6, ("jitter",)),
    "noise floor": (1e-5, ("floor",)),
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
GROUP_SPREAD = {"noise": 6.0, "leakage": 4.0, "jitter": 4.0, "floor": 6.0}
OTHER_GROUP_SPREAD = 3.0
INDEPENDENT_SPREAD = 1.5
"""Standard deviations of a variance's natural logarithm."""


@cache
def log_prior(names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The mean and the inverse covariance of the logarithms of these variances."""
    covariance = INDEPENDENT_SPREAD**2 * np.eye(len(names))
    for group in sorted({group for name in names for group in PRIORS[name][1]}):
        members = np.array([group in PRIORS[name][1] for name in names])
        covariance += GROUP_SPREAD.get(group, OTHER_GROUP_SPREAD) ** 2 * np.outer(members, members)
    mean = np.log([PRIORS[name][0] for name in names])
    return mean, np.asarray(np.linalg.inv(covariance), dtype=np.float64)

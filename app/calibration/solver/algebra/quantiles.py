"""Quantiles of short arrays, which a sweep needs several times at every frequency."""

from collections.abc import Sequence

import numpy as np

from allon.common.arrays import Floats


def quantiles(values: Floats, shares: Sequence[float]) -> Floats:
    """What `numpy.quantile` gives for finite values, without its far larger fixed cost."""
    places = np.multiply(shares, len(values) - 1)
    return np.asarray(np.interp(places, np.arange(len(values)), np.sort(values)))


def quantile(values: Floats, share: float) -> float:
    return float(quantiles(values, [share])[0])

"""Amplitude tapers over an aperture: one window along x times one along y."""

import math
import warnings

import numpy as np

from allon.bench.shaping import Shaping
from allon.common.arrays import Floats


def taper_weights(positions_mm: Floats, shaping: Shaping) -> Floats:
    """The largest weight is 1. The design level holds exactly only on a full rectangle.

    For the optimal taper these are Chebyshev's, whose main lobe it keeps.
    """
    if shaping.taper == "none":
        return np.ones(len(positions_mm))
    weights = _along(positions_mm[:, 0], shaping) * _along(positions_mm[:, 1], shaping)
    return np.asarray(weights / weights.max())


def _along(coordinates: Floats, shaping: Shaping) -> Floats:
    lines = np.unique(coordinates.round(3))
    if len(lines) < 3:
        return np.ones(len(coordinates))
    count = round((lines[-1] - lines[0]) / np.diff(lines).min()) + 1
    if count > 2 * len(coordinates):  # scattered elements lie on no grid
        count = math.ceil(math.sqrt(len(coordinates))) + 1
    grid = np.linspace(lines[0], lines[-1], count)
    return np.asarray(np.interp(coordinates, grid, _window(count, shaping)))


def _window(count: int, shaping: Shaping) -> Floats:
    from scipy.signal import windows  # slow to load

    if shaping.taper == "taylor":
        # The fewest level sidelobes for which the taper still falls steadily to the edge.
        spread = math.acosh(10 ** (shaping.sidelobe_db / 20)) / math.pi
        level_lobes = max(2, math.ceil(2 * spread**2 + 0.5))
        return np.asarray(windows.taylor(count, nbar=level_lobes, sll=shaping.sidelobe_db))
    with warnings.catch_warnings(action="ignore"):  # scipy's warning is about spectral analysis
        return np.asarray(windows.chebwin(count, at=shaping.sidelobe_db))

"""Scoring a beam by what the simulated array really radiates."""

import numpy as np
from numpy.typing import ArrayLike

from allon.common.arrays import Bools, Floats
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import LIGHT_M_PER_S
from allon.sim_profiles.propagation import layout_m

ANGLES_DEG = np.linspace(-60, 60, 241, dtype=np.float64)


def true_sidelobe_db(
    physics: Physics,
    codes: ArrayLike,
    attenuation: ArrayLike | None,
    *,
    taper: ArrayLike = 1.0,
    plane: str = "horizontal",
    steer_deg: float = 0.0,
) -> float:
    """The highest level outside the ideal beam's first nulls, within ±60°, in dB from the peak.

    Shoulders count too. `codes` and `attenuation` are the state that forms the beam, and `taper`
    holds the amplitudes that it is meant to have: one value for each active element.
    """
    axis = ("horizontal", "vertical").index(plane)
    directions_deg = np.zeros((len(ANGLES_DEG), 2))
    directions_deg[:, axis] = ANGLES_DEG
    levels = np.abs(physics.true_pattern(codes, attenuation, directions_deg))
    bench = physics.profile.bench
    along_m = layout_m(bench.array)[np.array(bench.array.elements) - 1, axis]
    sines = np.sin(np.radians(ANGLES_DEG)) - np.sin(np.radians(steer_deg))
    cycles = np.outer(sines, along_m) * bench.frequency_hz / LIGHT_M_PER_S
    ideal = np.abs((np.exp(2j * np.pi * cycles) * np.asarray(taper)).sum(axis=1))
    outside = _outside_first_nulls(ideal, int(np.argmin(np.abs(sines))))
    return float(20 * np.log10(levels[outside].max() / levels.max())) if outside.any() else np.nan


def _outside_first_nulls(levels: Floats, peak: int) -> Bools:
    outside = np.zeros(len(levels), dtype=np.bool_)
    for side in (np.arange(peak, len(levels)), np.arange(peak, -1, -1)):
        rising = np.flatnonzero((np.diff(levels[side]) > 0) & (levels[side[1:]] < levels[peak] / 2))
        if len(rising):
            outside[side[rising[0] :]] = True
    return outside

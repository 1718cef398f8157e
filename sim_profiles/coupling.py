"""Antennas that couple, fed by phase shifters that reflect part of what comes back."""

from functools import cache
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.sim_profiles.array import phasor, stream
from allon.sim_profiles.profile import Profile

_STATES_AT_ONCE = 256
"""Each state needs a matrix of its own, so long tables are solved in blocks."""


class CoupledAntennas:
    """A computed array. `places` gives, for each element, the antenna that its cable reaches."""

    def __init__(self, profile: Profile, places: Ints) -> None:
        self._settings = settings = profile.coupling
        scattering, self._angles_deg, cuts = _computed(str(settings.antennas))
        self._scattering = scattering[np.ix_(places, places)]
        self._cuts = cuts[..., places]
        rng = stream(profile.seed, "reflections")
        shared_deg, own_deg = rng.uniform(0, 360), rng.normal(size=len(places))
        if settings.reflection_deg is not None:
            shared_deg = settings.reflection_deg
        self._reflection_phases = phasor(0, shared_deg + settings.reflection_scatter_deg * own_deg)

    def fields(self, towards: Floats) -> Complexes:
        """Each embedded pattern, without its path phase, towards a unit vector (u, v, w).

        Off the two principal planes it is the product of their cuts, at the same u and v.
        """
        if towards[2] <= 0:
            return np.zeros(len(self._scattering), dtype=np.complex128)
        across, upward = (self._along(plane, towards[plane]) for plane in (0, 1))
        return across * upward / self._along(0, 0.0)

    def incident(self, rows: Ints, drives: Complexes, phases_rad: Floats) -> Complexes:
        """The waves into all antennas, (I - ΓS)⁻¹ b, where only `rows` are driven."""
        size, settings = len(self._scattering), self._settings
        waves = np.zeros((*drives.shape[:-1], size), dtype=np.complex128)
        all_phases = np.zeros(waves.shape)
        waves[..., rows], all_phases[..., rows] = drives, phases_rad
        turning = settings.code_reflection * np.exp(2j * all_phases.reshape(-1, size))
        reflections = self._reflection_phases * (settings.reflection + turning)
        states = waves.reshape(-1, size, 1)
        for start in range(0, len(states), _STATES_AT_ONCE):
            block = slice(start, start + _STATES_AT_ONCE)
            loops = np.eye(size) - reflections[block, :, None] * self._scattering
            states[block] = np.linalg.solve(loops, states[block])
        return states.reshape(waves.shape)

    def mean_fields(self, fields: Complexes) -> Complexes:
        """What a unit drive of each element gives, averaged over all elements' phase codes."""
        reflections = self._reflection_phases * self._settings.reflection
        loops = np.eye(len(fields)) - reflections[:, None] * self._scattering
        return np.asarray(np.linalg.solve(loops.T, fields), dtype=np.complex128)

    def _along(self, plane: int, sine: float) -> Complexes:
        last = len(self._angles_deg) - 1
        angle_deg = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        index = float(np.interp(angle_deg, self._angles_deg, np.arange(last + 1)))
        below = min(int(index), last - 1)
        first, second = self._cuts[plane, below : below + 2]
        return np.asarray(first + (index - below) * (second - first))


@cache
def _computed(name: str) -> tuple[Complexes, Floats, Complexes]:
    """S, the angles, and the cuts (plane, angle, element), scaled to 1 at boresight."""
    with np.load(Path(__file__).with_name(f"{name}.npz")) as file:
        angles_deg = file["angles_deg"].astype(np.float64)
        sines = np.sin(np.radians(angles_deg))
        cuts = np.array(
            [
                file[plane] * np.exp(-2j * np.pi * np.outer(sines, file[axis]))
                for plane, axis in (("horizontal", "x_wavelengths"), ("vertical", "y_wavelengths"))
            ]
        )
        return file["S"], angles_deg, cuts / cuts[0, np.argmin(np.abs(angles_deg))].mean()

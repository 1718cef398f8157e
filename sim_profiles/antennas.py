"""Elements that are not alike: a computed array that couples, or patterns from a file.

`fields` takes a unit vector (u, v, w) for each element, or one for all, and gives each element's
embedded pattern there, without the phase of its path.
"""

import zipfile
from functools import cache
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.sim_profiles.array import phasor, stream
from allon.sim_profiles.profile import Profile

_STATES_AT_ONCE = 256
"""Each state needs a matrix of its own, so long tables are solved in blocks."""
_HEIGHT_WAVELENGTHS = 0.25


class CoupledAntennas:
    """A computed array. `places` gives, for each element, the antenna that its cable reaches.

    The phase shifters that feed them reflect part of what comes back.
    """

    def __init__(self, profile: Profile, places: Ints) -> None:
        self._settings = settings = profile.coupling
        scattering, currents, self._segments, centres = _computed(str(settings.antennas))
        self._scattering = scattering[np.ix_(places, places)]
        self._currents, self._centres = currents.T[places], centres[places]
        rng = stream(profile.seed, "reflections")
        shared_deg, own_deg = rng.uniform(0, 360), rng.normal(size=len(places))
        if settings.reflection_deg is not None:
            shared_deg = settings.reflection_deg
        self._reflection_phases = phasor(0, shared_deg + settings.reflection_scatter_deg * own_deg)

    def fields(self, towards: Floats) -> Complexes:
        """The sum over the wires' segments, times the ground's image and the co-polar share."""
        _, v, w = towards.T
        w = np.maximum(w, 0)
        waves = np.exp(2j * np.pi * (towards[..., :2] @ self._segments.T))
        own_path = np.exp(2j * np.pi * np.sum(towards[..., :2] * self._centres, axis=-1))
        shared = np.sin(2 * np.pi * _HEIGHT_WAVELENGTHS * w) * (1 - v**2 / (1 + w))
        return np.asarray(shared * np.einsum("...s,...s", self._currents, waves) / own_path)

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


class TabulatedAntennas:
    """Embedded patterns on a grid of θ and φ, interpolated linearly."""

    def __init__(self, path: str, places: Ints) -> None:
        try:
            with np.load(path) as file:
                table, self._axes = file["field"], (file["theta_deg"], file["phi_deg"])
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"elements.patterns: {path} cannot be read: {error}") from None
        if table.shape != (shape := (len(places), *(axis.size for axis in self._axes))):
            raise InputError(f"elements.patterns: field in {path} is {table.shape}, not {shape}.")
        self._table = table[places] / table[:, 0, 0].mean()

    def fields(self, towards: Floats) -> Complexes:
        u, v, w = towards.T
        angles_deg = np.degrees(np.arccos(np.clip(w, -1, 1))), np.degrees(np.arctan2(v, u)) % 360
        (row, down), (column, along) = map(_cell, angles_deg, self._axes)
        elements = np.arange(len(self._table))
        left, right = (
            (1 - down) * self._table[elements, row, side]
            + down * self._table[elements, row + 1, side]
            for side in (column, column + 1)
        )
        return np.asarray(((1 - along) * left + along * right) * (w > 0), dtype=np.complex128)


def _cell(angles_deg: Floats, axis_deg: Floats) -> tuple[Ints, Floats]:
    """The grid line before each angle, and the share of the way to the next."""
    index = np.interp(angles_deg, axis_deg, np.arange(len(axis_deg)))
    before = np.minimum(index.astype(np.int64), len(axis_deg) - 2)
    return before, index - before


@cache
def _computed(name: str) -> tuple[Complexes, Complexes, Floats, Floats]:
    """S, the currents (segment, element), and x and y of segments and of elements, in waves."""
    with np.load(Path(__file__).with_name(f"{name}.npz")) as file:
        scattering, currents = (file[key].astype(np.complex128) for key in ("S", "moments"))
        centres = np.column_stack([file["x_wavelengths"], file["y_wavelengths"]])
        segments = file["segments_wavelengths"][:, :2]
    return scattering, currents / currents.sum(axis=0).mean(), segments, centres

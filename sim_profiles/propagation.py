"""The path from each element to the probe, through antennas that may couple.

The array is turned as a solid body in the room's frame, where the probe lies along +z. Nothing
here is shared with the calibration's geometry, so that a wrong sign there cannot cancel itself.
"""

from functools import cache
from pathlib import Path

import numpy as np

from allon.bench.array import ArraySettings
from allon.common.arrays import Complexes, Floats, Ints
from allon.sim_profiles.array import phasor, stream
from allon.sim_profiles.profile import LIGHT_M_PER_S, Profile

_STATES_AT_ONCE = 256
"""Each state needs a matrix of its own, so long tables are solved in blocks."""
_RIPPLE_WAVES = 3
_RIPPLE_PERIODS_M = (0.08, 0.3)


class CoupledAntennas:
    """A computed array. `places` gives, for each element, the antenna that its cable reaches.

    The phase shifters that feed them reflect part of what comes back.
    """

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


class Propagation:
    """Results have a value for each element as the bench numbers it, wherever its cable goes."""

    def __init__(self, profile: Profile) -> None:
        self.places = driven_places(profile)
        self._places_m = layout_m(profile.bench.array)[self.places]
        self.antennas = CoupledAntennas(profile, self.places) if profile.coupling.antennas else None
        self._distance_m = profile.bench.probe.distance_m
        self._exponent = profile.elements.pattern_exponent
        self._ripple_peaks = np.array([profile.room.ripple_db, profile.room.ripple_deg])
        rng, shape = stream(profile.seed, "ripple"), (2, _RIPPLE_WAVES)
        headings, self._ripple_starts = rng.uniform(0, 2 * np.pi, (2, *shape))
        wavenumbers = 2 * np.pi / rng.uniform(*_RIPPLE_PERIODS_M, shape)
        self._ripple_waves = wavenumbers * np.stack([np.cos(headings), np.sin(headings)])

    def paths(self, azimuth_deg: float, elevation_deg: float) -> tuple[Complexes, Floats]:
        """For each element, its field at the probe and its delay after the array's centre."""
        turn = _rotation(np.radians(azimuth_deg), np.radians(elevation_deg))
        places, facing = self._places_m @ turn.T, turn[:, 2]
        if self._distance_m is None:
            further_m, spreading, cosines = -places[:, 2], 1.0, facing[2]
        else:
            rays = np.array([0, 0, self._distance_m]) - places
            lengths = np.maximum(np.linalg.norm(rays, axis=1), 1e-6)
            further_m, spreading = lengths - self._distance_m, self._distance_m / lengths
            cosines = rays @ facing / lengths
        pattern = self._patterns(turn[2], cosines)
        return self._ripple(places) * spreading * pattern, further_m / LIGHT_M_PER_S

    def far_paths(self, azimuth_deg: float, elevation_deg: float) -> tuple[Complexes, Floats]:
        """Each element's field and delay far away in free space, without the room's ripple."""
        towards = _rotation(np.radians(azimuth_deg), np.radians(elevation_deg))[2]
        return self._patterns(towards, towards[2]), -(self._places_m @ towards) / LIGHT_M_PER_S

    def boresight_fields(self) -> Complexes:
        """Each element's field at boresight, without the phase and the 1/r of its path."""
        fields, flights_s = self.paths(0, 0)
        return fields * (1 + flights_s * LIGHT_M_PER_S / (self._distance_m or np.inf))

    def _patterns(self, towards: Floats, cosines: Floats) -> Complexes:
        """`towards` is the unit vector to the probe, in the array's own frame."""
        shared = np.maximum(cosines, 0) ** self._exponent
        own = np.ones(len(self.places)) if self.antennas is None else self.antennas.fields(towards)
        return np.asarray(shared * own, dtype=np.complex128)

    def _ripple(self, places_m: Floats) -> Complexes:
        """A few standing waves across the quiet zone, fixed to the room."""
        angles = np.tensordot(places_m[:, :2], self._ripple_waves, 1) + self._ripple_starts
        gain_db, phase_deg = (np.cos(angles).mean(axis=2) * self._ripple_peaks).T
        return phasor(gain_db, phase_deg)


def _rotation(azimuth_rad: float, elevation_rad: float) -> Floats:
    """A positive azimuth brings the array's right side nearer the probe; elevation, its top."""
    cos, sin = np.cos(azimuth_rad), np.sin(azimuth_rad)
    about_y = np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
    cos, sin = np.cos(elevation_rad), np.sin(elevation_rad)
    about_x = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return np.asarray(about_x @ about_y, dtype=np.float64)


def layout_m(array: ArraySettings) -> Floats:
    """x, y and z of every place in the array, in metres."""
    places_mm = np.zeros((array.size, 3))
    if array.positions_mm:
        places_mm[:, :2] = array.positions_mm
    else:
        down, right = np.divmod(np.arange(array.size), array.columns or 1)
        places_mm[:, 0] = (right - right.mean()) * (array.pitch_x_mm or 0)
        places_mm[:, 1] = (down.mean() - down) * (array.pitch_y_mm or 0)
    return places_mm / 1000


def driven_places(profile: Profile) -> Ints:
    """For each element as the bench numbers it, the index of the antenna that its cable reaches."""
    places = _numbered(profile).ravel().copy()
    for ring in profile.wiring.swapped:
        members = np.array(ring) - 1
        places[members] = places[np.roll(members, -1)]
    return places


def _numbered(profile: Profile) -> Ints:
    array = profile.bench.array
    grid = np.arange(array.size, dtype=np.int64).reshape(array.rows or 1, -1)
    match profile.wiring.numbering:
        case "columns":
            return grid.T
        case "chips":
            return grid.reshape(len(grid) // 2, 2, -1, 2).swapaxes(1, 2)
        case "mirrored":
            return grid[:, ::-1]
        case "flipped":
            return grid[::-1]
        case "shuffled":
            return stream(profile.seed, "wiring").permutation(grid.ravel())
    return grid

"""The path from each element to the probe, through antennas that may couple.

The array is turned as a solid body in the room's frame, where the probe lies along +z. Nothing
here is shared with the calibration's geometry, so that a wrong sign there cannot cancel itself.
"""

import numpy as np

from allon.bench.array import ArraySettings
from allon.common.arrays import Complexes, Floats, Ints
from allon.sim_profiles.antennas import CoupledAntennas, TabulatedAntennas
from allon.sim_profiles.array import phasor, stream
from allon.sim_profiles.profile import LIGHT_M_PER_S, Profile

_RIPPLE_WAVES = 3
_RIPPLE_PERIODS_M = (0.08, 0.3)


class Propagation:
    """Results have a value for each element as the bench numbers it, wherever its cable goes."""

    def __init__(self, profile: Profile) -> None:
        self.places = driven_places(profile)
        self._places_m = layout_m(profile.bench.array)[self.places]
        self.antennas = CoupledAntennas(profile, self.places) if profile.coupling.antennas else None
        table = profile.elements.patterns
        self._own = TabulatedAntennas(table, self.places) if table else self.antennas
        truth = profile.true_range
        self._distance_m = truth.distance_m
        self._centre_m = np.array([truth.aside_x_mm, truth.aside_y_mm, truth.ahead_mm]) / 1000
        self._exponent = profile.elements.pattern_exponent
        self._ripple_peaks = np.array([profile.room.ripple_db, profile.room.ripple_deg])
        rng, shape = stream(profile.seed, "ripple"), (2, _RIPPLE_WAVES)
        headings, self._ripple_starts = rng.uniform(0, 2 * np.pi, (2, *shape))
        wavenumbers = 2 * np.pi / rng.uniform(*_RIPPLE_PERIODS_M, shape)
        self._ripple_waves = wavenumbers * np.stack([np.cos(headings), np.sin(headings)])

    def paths(self, azimuth_deg: float, elevation_deg: float) -> tuple[Complexes, Floats]:
        """For each element, its field at the probe and its delay after a path of the distance."""
        turn = _rotation(np.radians(azimuth_deg), np.radians(elevation_deg))
        # From the place where a centred array's face stands at boresight.
        places = (self._places_m + self._centre_m) @ turn.T - [0, 0, self._centre_m[2]]
        if self._distance_m is None:
            further_m, spreading, towards = -places[:, 2], 1.0, turn[2]
        else:
            rays = np.array([0, 0, self._distance_m]) - places
            lengths = np.maximum(np.linalg.norm(rays, axis=1), 1e-6)
            further_m, spreading = lengths - self._distance_m, self._distance_m / lengths
            towards = rays @ turn / lengths[:, None]
        pattern = self._patterns(towards)
        return self._ripple(places) * spreading * pattern, further_m / LIGHT_M_PER_S

    def far_paths(self, azimuth_deg: float, elevation_deg: float) -> tuple[Complexes, Floats]:
        """Each element's field and delay far away in free space, without the room's ripple."""
        towards = _rotation(np.radians(azimuth_deg), np.radians(elevation_deg))[2]
        return self._patterns(towards), -(self._places_m @ towards) / LIGHT_M_PER_S

    def boresight_fields(self) -> Complexes:
        """Each element's field at boresight, without the phase and the 1/r of its path."""
        fields, flights_s = self.paths(0, 0)
        return fields * (1 + flights_s * LIGHT_M_PER_S / (self._distance_m or np.inf))

    def _patterns(self, towards: Floats) -> Complexes:
        """`towards` holds unit vectors to the probe in the array's frame: one, or one each."""
        shared = np.maximum(towards[..., 2], 0) ** self._exponent
        own = np.ones(len(self.places)) if self._own is None else self._own.fields(towards)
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


def on_azimuth_table(azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
    """The array's own angles, where the elevation axis rides on the azimuth axis."""
    turn = _rotation(np.radians(azimuth_deg), 0) @ _rotation(0, np.radians(elevation_deg))
    u, v, w = turn[2]
    return float(np.degrees(np.arctan2(u, w))), float(np.degrees(np.arcsin(v)))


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

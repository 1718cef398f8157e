"""Wrong wiring: where the signal that the bench means for each element really goes."""

import numpy as np

from allon.common.arrays import Ints
from allon.sim_profiles.array import stream
from allon.sim_profiles.profile import Profile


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

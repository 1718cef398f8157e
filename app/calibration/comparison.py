"""How two calibrations differ, once the bench's own gain and phase are taken out."""

from dataclasses import dataclass

import numpy as np

from allon.calibration.result import Result
from allon.common.arrays import Bools, Complexes, Floats, Ints
from allon.common.errors import InputError
from allon.common.units import decibels, degrees


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Over the elements that both hold. Differences are the other run's minus the base's."""

    elements: Ints
    gains: Complexes
    """The other run's, on the base's reference: these are what an overlay shows."""
    gain_difference_db: Floats
    phase_difference_deg: Floats
    counted: Bools
    """The means leave out elements that are dead in either run, whose phase is noise."""

    @property
    def mean_gain_difference_db(self) -> float:
        return float(np.abs(self.gain_difference_db[self.counted]).mean())

    @property
    def mean_phase_difference_deg(self) -> float:
        return float(np.abs(self.phase_difference_deg[self.counted]).mean())


def compare(base: Result, other: Result) -> Comparison:
    """Compare two results, element by element.

    The median gain difference and the mean phase difference are the bench's, and are taken out.

    Args:
        base: The result whose reference is kept.
        other: The result that is held against it.

    Returns:
        The differences in dB and in degrees, for the elements that both hold.
    """
    elements, ours, theirs = np.intersect1d(base.elements, other.elements, return_indices=True)
    counted = (np.array(base.flags)[ours] != "dead") & (np.array(other.flags)[theirs] != "dead")
    if not counted.any():
        raise InputError("These runs have no working element in common, so cannot be compared.")
    gain_db = other.gain_db[theirs] - base.gain_db[ours]
    turn = np.exp(1j * np.radians(other.phase_deg[theirs] - base.phase_deg[ours]))
    common = 10 ** (np.median(gain_db[counted]) / 20) * np.exp(1j * np.angle(turn[counted].sum()))
    return Comparison(
        elements=elements,
        gains=other.gains[theirs] / common,
        gain_difference_db=gain_db - decibels(common),
        phase_difference_deg=degrees(turn / common),
        counted=counted,
    )

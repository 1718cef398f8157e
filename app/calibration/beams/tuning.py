"""What tuning a correction on the hardware has found."""

from dataclasses import dataclass

from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning:
    """One correction, measured with the attenuators at its own codes.

    Near those codes, element n at phase code c and attenuator code a radiates
    gains[n] * state_table[n, c] * curve.factors[a], on the result's scale.
    """

    number: int
    """Counts a run's tunings, from 1."""
    shaping: Shaping
    curve: AttenuatorCurve
    curve_from_bench: bool
    """Whether the bench named a stored curve, so that none was measured."""
    gains: Complexes
    sigmas: Floats
    """N: the standard deviation of each complex gain."""
    attenuator_codes: Ints
    """N: those at which the gains were last measured."""
    state_table: Complexes | None
    """N x L, or None for equal phase steps."""
    readings: int = 0
    """How many were taken, the curve's included."""
    findings: tuple[Finding, ...] = ()

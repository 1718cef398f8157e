"""What tuning a correction on the hardware has found."""

import math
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
    state_table: Complexes | None = None
    """N x L, or None for equal phase steps."""
    changes_codes: bool = True
    """False if the array already did what was predicted. Beams then stay as they were."""
    error_percent: float = math.nan
    """How far the weights of the boresight beam were from their prediction before, rms."""
    sidelobe_before_db: float = math.nan
    sidelobe_after_db: float = math.nan
    """Of the boresight beam in its worse plane, with the earlier and the new codes. Both are
    predicted from the tuned gains: only Verify or a scan measures them."""
    readings: int = 0
    """How many were taken, the curve's included."""
    findings: tuple[Finding, ...] = ()

    @property
    def failed(self) -> bool:
        """Whether its readings cannot be trusted. Nothing uses a failed tuning."""
        return any(finding.level == "fail" for finding in self.findings)

    @property
    def text(self) -> str:
        """What it found and did, for the operator."""
        found = f"The elements were {self.error_percent:.0f}% rms from their prediction"
        if not self.changes_codes:
            return f"{found}, which is as near as they were known. The codes stay as they were."
        if math.isnan(self.sidelobe_before_db + self.sidelobe_after_db):
            return f"{found}. The codes now follow what was measured."
        return (
            f"{found}. With the tuned codes the highest sidelobe at boresight is predicted to go "
            f"from {self.sidelobe_before_db:.1f} to {self.sidelobe_after_db:.1f} dB."
        )

    def as_dict(self) -> dict[str, object]:
        """What `allon tune --json` prints. Unknown numbers are NaN."""
        names = ("number", "readings", "changes_codes", "error_percent")
        curve = ("setting_db", "gain_db", "phase_deg")
        return {name: getattr(self, name) for name in names} | {
            "correction": self.shaping.description,
            "predicted_sidelobe_before_db": self.sidelobe_before_db,
            "predicted_sidelobe_after_db": self.sidelobe_after_db,
            "curve_from_bench": self.curve_from_bench,
            "curve": {name: getattr(self.curve, name).tolist() for name in curve},
            "findings": [vars(finding) for finding in self.findings],
        }

"""What tuning a correction on the hardware has found."""

import math
from dataclasses import dataclass
from typing import Literal

from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.design.codes import DesignedCodes, angles_text
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Floats, Ints

NullLimit = Literal["noise", "leakage", "steps", "range", "power-only"]
NULL_LIMITS: dict[NullLimit, str] = {
    "noise": "noise",
    "leakage": "leakage",
    "steps": "the codes' steps",
    "range": "the probe's distance",
    "power-only": "readings without phase",
}
NULL_CAVEAT = "A null holds only for its own beam, frequency and temperature."


@dataclass(frozen=True, kw_only=True)
class NullDepth:
    """One null as it was measured. Levels are in dB under the beam."""

    null_deg: tuple[float, float]
    before_db: float = math.nan
    depth_db: float = math.nan
    """Without the chamber's leakage, unless the readings have no phase."""
    leakage_db: float = math.nan
    limit: NullLimit | None = None
    not_measured: str = ""
    """The reason, if it was not."""

    @property
    def text(self) -> str:
        null = f"The null at {angles_text(self.null_deg)}"
        if self.limit is None:
            return f"{null} is only predicted, not measured: {self.not_measured}."
        if self.limit == "power-only":
            return (
                f"{null} reads {self.depth_db:.0f} dB deep, with the chamber's leakage in it. "
                "It was not deepened: that needs readings with phase."
            )
        return (
            f"{null} is measured {self.depth_db:.0f} dB deep ({self.before_db:.0f} dB before), "
            f"limited by {NULL_LIMITS[self.limit]}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class TunedNulls:
    """The nulls of one beam, and the codes with which they were last measured."""

    codes: DesignedCodes
    depths: tuple[NullDepth, ...]
    gated: bool
    """Whether a time gate kept the room's echoes out of the readings."""

    @property
    def is_measured(self) -> bool:
        return any(depth.limit for depth in self.depths)

    @property
    def caveat(self) -> str:
        echo = " Without a time gate, an echo in the room can make it less deep than it reads."
        return NULL_CAVEAT + (echo if self.is_measured and not self.gated else "")

    @property
    def lines(self) -> list[str]:
        lines = [f"The beam points to {angles_text(self.codes.aim_deg)}."]
        lines += [depth.text for depth in self.depths]
        if hidden := [
            depth.leakage_db for depth in self.depths if depth.leakage_db < depth.depth_db
        ]:
            lines.append(f"A scan will show only the chamber's leakage, at -{min(hidden):.0f} dB.")
        return [*lines, self.caveat]

    def as_dicts(self) -> list[dict[str, object]]:
        return [{"steer_deg": self.codes.aim_deg, **vars(depth)} for depth in self.depths]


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
    """How far the weights of the boresight beam were from their prediction before, rms.
    NaN if only nulls were measured."""
    sidelobe_before_db: float = math.nan
    sidelobe_after_db: float = math.nan
    """Of the boresight beam in its worse plane, with the earlier and the new codes. Both are
    predicted from the tuned gains: only Verify or a scan measures them."""
    readings: int = 0
    """How many were taken, the curve's included."""
    findings: tuple[Finding, ...] = ()
    nulls: TunedNulls | None = None
    """Of a correction with nulls: those of one beam."""

    @property
    def failed(self) -> bool:
        """Whether its readings cannot be trusted. Nothing uses a failed tuning."""
        return any(finding.level == "fail" for finding in self.findings)

    @property
    def text(self) -> str:
        """What it found and did, for the operator."""
        return " ".join(self.lines)

    @property
    def lines(self) -> list[str]:
        lines = [self.elements_text] if self.elements_text else []
        return lines + (self.nulls.lines if self.nulls else [])

    @property
    def elements_text(self) -> str:
        if math.isnan(self.error_percent):
            return ""
        found = f"The elements were {self.error_percent:.0f}% rms from their prediction"
        if not self.changes_codes:
            stay = "" if self.nulls else " The codes stay as they were."
            return f"{found}, which is as near as they were known.{stay}"
        if math.isnan(self.sidelobe_before_db + self.sidelobe_after_db):
            return f"{found}. The codes now follow what was measured."
        when = ", before any null is deepened" if self.nulls else ""
        return (
            f"{found}. On the two main cuts of the boresight beam, the highest sidelobe is "
            f"predicted to go from {self.sidelobe_before_db:.1f} to "
            f"{self.sidelobe_after_db:.1f} dB{when}."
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
            "nulls": self.nulls.as_dicts() if self.nulls else [],
            "nulls_note": self.nulls and self.nulls.caveat,
            "findings": [vars(finding) for finding in self.findings],
        }

"""The verifications in a journal: the corrected array's gain against its prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import Cut, Plane
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes, Floats, Ints
from allon.common.units import decibels
from allon.record.correction import Correction
from allon.record.entries.base import Entry, of_type
from allon.record.entries.beam_tests import Outcome, bench_gains
from allon.record.gain import GainScale, gain_scale

VERIFY_WARN_DB, VERIFY_FAIL_DB = 0.5, 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class GainReading(Entry):
    """S21 of the boresight beam."""

    kind = "level"
    corrected: bool
    s21: Complexes


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepPlan(Entry):
    """The beam is about to be steered past the fixed probe, through these angles."""

    kind = "sweep"
    plane: Plane
    angles_deg: Floats
    predicted_db: Floats
    weights: Complexes
    attenuator_codes: Ints
    """Each element's predicted S21 and attenuator code in the unsteered beam."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepReading(Entry):
    kind = "sweep-point"
    plane: Plane
    angle: int
    """An index into the sweep's angles."""
    s21: Complexes


@dataclass(frozen=True, eq=False)
class ElectronicSweep:
    plan: SweepPlan
    cut: Cut


@dataclass(frozen=True, eq=False, kw_only=True)
class Verified(Entry):
    """A Verify took all its readings, which are those of this entry's segment."""

    kind = "verified"
    predicted_db: float
    shaping: Shaping


@dataclass(frozen=True, kw_only=True)
class Verification:
    """Boresight S21 in dB, on the calibration's scale."""

    measured_db: float
    predicted_db: float
    uncorrected_db: float
    bench_shift_db: float
    """How far the bench's own gain had moved since the calibration."""
    shaping: Shaping
    scale: GainScale
    """From its levels to dBi and EIRP."""
    correction: Correction | None = None
    """None for one that was recorded in format version 1."""
    sweeps: tuple[ElectronicSweep, ...] = ()
    """The electronic sweep in each plane."""
    outcomes: tuple[Outcome, ...] = ()

    @property
    def difference_db(self) -> float:
        return self.measured_db - self.predicted_db

    @property
    def gain_won_db(self) -> float:
        """The gain improvement: corrected minus uncorrected."""
        return self.measured_db - self.uncorrected_db

    @property
    def gain_dbi(self) -> float | None:
        """The measured gain at boresight. None without a gain reference that holds."""
        return self.scale.dbi(self.measured_db)

    @property
    def eirp_dbm(self) -> float | None:
        """None unless the gain reference also has the power that was fed to it."""
        return self.scale.eirp_dbm(self.measured_db)

    @property
    def agrees(self) -> bool:
        return abs(self.difference_db) <= VERIFY_WARN_DB

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(finding for outcome in self.outcomes for finding in outcome.findings)

    def as_dict(self) -> dict[str, object]:
        names = "measured_db predicted_db uncorrected_db difference_db gain_won_db bench_shift_db"
        sweeps = [each.cut.as_dict() for each in self.sweeps]
        figures = {name: getattr(self, name) for name in [*names.split(), "agrees"]}
        figures |= {"gain_dbi": self.gain_dbi, "eirp_dbm": self.eirp_dbm}
        return figures | {"correction": self.shaping.description, "sweeps": sweeps}


def read_verification(
    entries: Sequence[Entry], verified: Verified, outcomes: Sequence[Outcome] = ()
) -> Verification:
    own = [each for each in entries if each.segment == verified.segment]
    gain, scale = bench_gains(own).get(verified.segment, 1.0), gain_scale(entries, verified)

    def mean_db(corrected: bool) -> float:
        sizes = [
            abs(each.s21[0]) for each in of_type(own, GainReading) if each.corrected == corrected
        ]
        return float(decibels(np.sum(sizes) / max(1, len(sizes)) / gain))

    return Verification(
        measured_db=mean_db(corrected=True),
        predicted_db=verified.predicted_db,
        uncorrected_db=mean_db(corrected=False),
        bench_shift_db=float(decibels(gain)),
        shaping=verified.shaping,
        scale=scale,
        correction=verified.conditions.correction,
        sweeps=tuple(_sweep(plan, own, gain, scale) for plan in of_type(own, SweepPlan)),
        outcomes=tuple(e for e in outcomes if e.segment == verified.segment and e.test != "unit"),
    )


def _sweep(
    plan: SweepPlan, entries: Sequence[Entry], gain: float, scale: GainScale
) -> ElectronicSweep:
    levels_db, unmeasured = np.full((2, len(plan.angles_deg)), np.nan)
    for each in of_type(entries, SweepReading):
        if each.plane == plan.plane:
            levels_db[each.angle] = decibels(each.s21[0] / gain)
    cut = Cut(
        plane=plan.plane,
        steer_deg=0.0,
        angles_deg=plan.angles_deg,
        gain_db=levels_db,
        uncorrected_db=unmeasured,
        predicted_db=plan.predicted_db,
    )
    return ElectronicSweep(plan, scale.on_cut(cut))


def gain_outcome(difference_db: float, *, attenuated: bool) -> Outcome:
    """Judge the measured gain minus the predicted, of a beam that uses the attenuators or not."""
    if abs(difference_db) <= VERIFY_WARN_DB:
        return Outcome(test="gain")
    finding = Finding(
        "verify",
        "warn" if abs(difference_db) <= VERIFY_FAIL_DB else "fail",
        f"With the corrections applied, the gain is {difference_db:+.2f} dB from the prediction.",
        "The attenuators may not be as <key array.attenuator_step_db> says, or the amplifiers may "
        "be compressed. Measure both with <job tune>, or lower the source power. Then verify again."
        if attenuated
        else "A formed beam may compress the receiver: lower the source power and verify again. "
        "If it stays, check <key array.phase_sign>, and calibrate again.",
    )
    return Outcome(test="gain", findings=(finding,), bench_causes=() if attenuated else ("verify",))

"""The scans and verifications in a journal.

Each part of one begins by repeating some of the calibration's states. That gives the bench's gain
now against then, by which its readings are put on the calibration's scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import Cut, predict
from allon.calibration.solution import Finding
from allon.common.arrays import Floats
from allon.common.units import decibels
from allon.record.journal import Record, from_pairs

VERIFY_WARN_DB, VERIFY_FAIL_DB = 0.5, 3.0


@dataclass(frozen=True, eq=False)
class Scan:
    request: Record
    cuts: tuple[Cut, ...]

    @property
    def shaping(self) -> Shaping:
        return Shaping.from_table(self.request["shaping"])

    @property
    def complete(self) -> bool:
        return not any(np.isnan(cut.gain_db + cut.uncorrected_db).any() for cut in self.cuts)


@dataclass(frozen=True, kw_only=True)
class Verification:
    """Boresight S21 in dB, on the calibration's scale."""

    measured_db: float
    predicted_db: float
    uncorrected_db: float
    bench_shift_db: float
    """How far the bench's own gain had moved since the calibration."""
    shaping: Shaping

    @property
    def difference_db(self) -> float:
        return self.measured_db - self.predicted_db

    @property
    def gain_won_db(self) -> float:
        return self.measured_db - self.uncorrected_db

    @property
    def agrees(self) -> bool:
        return abs(self.difference_db) <= VERIFY_WARN_DB

    @property
    def findings(self) -> tuple[Finding, ...]:
        if self.agrees:
            return ()
        return (
            Finding(
                "verify",
                "warn" if abs(self.difference_db) <= VERIFY_FAIL_DB else "fail",
                f"With the corrections applied, the gain is {self.difference_db:+.2f} dB "
                "from the prediction.",
                "A formed beam may compress the receiver: lower vna.power_dbm and verify again. "
                "If it stays, check array.phase_sign and the attenuator step, and calibrate again.",
            ),
        )

    def as_dict(self) -> dict[str, object]:
        names = "measured_db predicted_db uncorrected_db difference_db gain_won_db bench_shift_db"
        return {name: getattr(self, name) for name in [*names.split(), "agrees"]}


def bench_gains(records: Sequence[Record]) -> dict[int, float]:
    """For each part, the size of a reading now over the same reading in the calibration."""
    pairs: dict[int, list[list[float]]] = {}
    for record in records:
        if record["type"] == "reference":
            pairs.setdefault(record["part"], []).append(record["s21"] + record["expected"])
    norms = {part: np.linalg.norm(from_pairs(each), axis=0) for part, each in pairs.items()}
    return {part: float(now / then) if now * then else 1.0 for part, (now, then) in norms.items()}


def read_scans(records: Sequence[Record], bench: Bench) -> tuple[Scan, ...]:
    gains = bench_gains(records)
    requests = {record["scan"]: record for record in records if record["type"] == "scan"}
    levels = {
        number: np.full((len(request["beams"]), 2, len(request["angles_deg"])), np.nan)
        for number, request in requests.items()
    }
    for point in records:
        if point["type"] == "point" and point["scan"] in levels:
            level = decibels(complex(*point["s21"]) / gains.get(point["part"], 1.0))
            levels[point["scan"]][point["beam"], int(point["corrected"]), point["angle"]] = level
    return tuple(
        Scan(request, tuple(_cut(bench, request, *each) for each in enumerate(levels[number])))
        for number, request in requests.items()
    )


def read_verification(records: Sequence[Record]) -> Verification | None:
    latest = next((each for each in reversed(records) if each["type"] == "verified"), None)
    if latest is None:
        return None
    gain = bench_gains(records).get(latest["part"], 1.0)
    levels = [
        each for each in records if each["type"] == "level" and each["part"] == latest["part"]
    ]

    def mean_db(corrected: bool) -> float:
        sizes = [abs(complex(*each["s21"])) for each in levels if each["corrected"] == corrected]
        return float(decibels(sum(sizes) / max(1, len(sizes)) / gain))

    return Verification(
        measured_db=mean_db(corrected=True),
        predicted_db=latest["predicted_db"],
        uncorrected_db=mean_db(corrected=False),
        bench_shift_db=float(decibels(gain)),
        shaping=Shaping.from_table(latest["shaping"]),
    )


def _cut(bench: Bench, request: Record, index: int, levels: Floats) -> Cut:
    beam, angles = request["beams"][index], np.array(request["angles_deg"], dtype=float)
    return Cut(
        plane=beam["plane"],
        steer_deg=beam["steer_deg"],
        angles_deg=angles,
        gain_db=levels[1],
        uncorrected_db=levels[0],
        predicted_db=decibels(predict(bench, from_pairs(beam["weights"]), beam["plane"], angles)),
    )

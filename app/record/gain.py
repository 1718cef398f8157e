"""From a level to gain in dBi and to EIRP, by substitution. In decibels:

    gain = level + (reference's gain - reference's level) - (source power - source power then)
    EIRP = level + (reference's gain - reference's level) + the power fed to the reference

S21 is a ratio, so with a VNA the source power drops out.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from allon.bench.bench import Bench
from allon.bench.gain_reference import GainReference
from allon.calibration.beams.patterns import Cut
from allon.calibration.solution import Finding
from allon.common.remedy import verbatim
from allon.common.units import decibels, frequency_text
from allon.record.entries.base import Entry, of_type
from allon.record.entries.beam_tests import Reference, bench_gains
from allon.record.entries.readings import Identities, Reading

INCLUDES_AMPLIFIERS = "An active array's gain includes its amplifiers."
NO_REFERENCE = "The bench has no gain reference."
_SAME_DISTANCE = 0.01
"""A distance that differs by this share changes a level by under 0.1 dB."""


@dataclass(frozen=True)
class GainScale:
    """What to add to a level. Where that is None, the level is not to be called dBi or EIRP."""

    dbi_offset_db: float | None = None
    eirp_offset_db: float | None = None
    reason: str = ""
    """Why there is no `dbi_offset_db`."""

    def dbi(self, level_db: float) -> float | None:
        return _plus(level_db, self.dbi_offset_db)

    def eirp_dbm(self, level_db: float) -> float | None:
        return _plus(level_db, self.eirp_offset_db)

    def on_cut(self, cut: Cut) -> Cut:
        return replace(cut, dbi_offset_db=self.dbi_offset_db, eirp_offset_db=self.eirp_offset_db)

    def text(self, level_db: float) -> str:
        """The gain and the EIRP of a level, as far as they are known."""
        dbi, eirp_dbm = self.dbi(level_db), self.eirp_dbm(level_db)
        gain = "" if dbi is None else f"Gain {dbi:.2f} dBi. {INCLUDES_AMPLIFIERS}"
        eirp = "" if eirp_dbm is None else f"EIRP {eirp_dbm:.2f} dBm."
        return f"{eirp} {gain}".strip()

    @property
    def refused(self) -> bool:
        """Whether there is a reference, but it does not hold for these readings."""
        return self.reason not in ("", NO_REFERENCE)


def gain_scale(entries: Sequence[Entry], test: Entry | None = None) -> GainScale:
    """For levels on the calibration's scale: those of the test that has this entry, or its own.

    A test's gain rests on its readings as they were taken, and on the bench of its session.
    """
    readings = of_type(entries, Reading)
    if not readings:
        return GainScale(reason=NO_REFERENCE)
    repeats = of_type(entries, Reference)
    tie = next((entry for entry in repeats if test and entry.segment >= test.segment), None)
    own = _scale_at(entries, readings[0])
    if tie is None:
        if own != _scale_at(entries, readings[-1]):
            return GainScale(reason="The bench's settings changed during the calibration.")
        return own
    shift_db = float(decibels(bench_gains(repeats)[tie.segment]))
    scale, bench = _scale_at(entries, tie, shift_db), tie.conditions.bench
    before = readings[0].conditions.bench
    if bench and before and bench.gain_reference == before.gain_reference:
        change_db = (scale.dbi_offset_db or 0) - (own.dbi_offset_db or 0)
        if not (scale.reason or own.reason) and abs(change_db) > bench.limits.drift_db:
            return GainScale(
                reason=f"The level has changed by {change_db:+.1f} dB since the calibration, "
                "so the gain reference may no longer hold."
            )
    return scale


def bench_scale(bench: Bench | None, identity: str | None = None, shift_db: float = 0) -> GainScale:
    """For this bench's readings, less `shift_db`. `identity` is its VNA's or receiver's."""
    if bench is None or (reference := bench.gain_reference) is None:
        return GainScale(reason=NO_REFERENCE)
    if difference := _difference(reference, bench, identity):
        return GainScale(reason=verbatim(f"The gain reference was read {difference}."))
    offset_db = reference.gain_dbi - reference.level_db + shift_db
    if bench.receiver is None:
        return GainScale(offset_db)
    eirp_db = _plus(offset_db, reference.input_power_dbm) if probe_feeds_receiver(bench) else None
    now_dbm, then_dbm = bench.power_dbm, reference.source_power_dbm
    if (now_dbm is None) != (then_dbm is None):
        return GainScale(None, eirp_db, "The gain reference was read with another source.")
    return GainScale(offset_db - (now_dbm or 0) + (then_dbm or 0), eirp_db)


def reference_findings(scales: Iterable[GainScale], *, has_limit: bool) -> tuple[Finding, ...]:
    """Why there is no gain in dBi. It warns only where a limit needs one."""
    reasons = [scale.reason for scale in scales if scale.refused or (has_limit and scale.reason)]
    if not reasons:
        return ()
    effect = "<key acceptance.min_gain_dbi> cannot be judged" if has_limit else "no gain is in dBi"
    text = verbatim(reasons[0]) + f" So {effect}."
    advice = "Read an antenna of known gain with <job gain-reference>, and test with that bench."
    return (Finding("gain-reference", "warn" if has_limit else "note", text, advice),)


def reference_text(reference: GainReference) -> str:
    """One sentence for a page or the terminal."""
    when = f" on {reference.date}" if reference.date else ""
    distance = f" and {reference.distance_m:g} m" if reference.distance_m else ""
    fed_dbm = reference.input_power_dbm
    fed = "" if fed_dbm is None else f", fed with {fed_dbm:g} dBm,"
    return (
        f"An antenna of {reference.gain_dbi:g} dBi{fed} read {reference.level_db:.2f} dB at "
        f"{frequency_text(reference.frequency_hz)}{distance}{when}."
    )


def probe_feeds_receiver(bench: Bench) -> bool:
    """False for a VNA, and where the array is known to receive."""
    if bench.receiver is None or bench.receiver.frequency_hz not in (None, bench.frequency_hz):
        return False
    beamformer = bench.beamformer
    return beamformer.driver != "adar1000" or beamformer.options.get("direction") == "tx"


def receiver_text(bench: Bench) -> str:
    """The model that reads, and those of its settings that change a level."""
    if bench.receiver is None:
        return f"{bench.required_vna.driver} {bench.required_vna.parameter}"
    options = (f"{key}={value}" for key, value in sorted(bench.receiver.options.items()))
    return " ".join((bench.receiver.driver, *options))


def _scale_at(entries: Sequence[Entry], reading: Entry, shift_db: float = 0.0) -> GainScale:
    bench = reading.conditions.bench
    known = [entry for entry in of_type(entries, Identities) if entry.segment <= reading.segment]
    identity = known[-1].identities.get(bench.meter_name) if known and bench else None
    return bench_scale(bench, identity, shift_db)


def _difference(reference: GainReference, bench: Bench, identity: str | None) -> str:
    if not math.isclose(reference.frequency_hz, bench.frequency_hz, rel_tol=1e-6):
        then, now = frequency_text(reference.frequency_hz), frequency_text(bench.frequency_hz)
        return f"at {then}, not at {now}"
    if reference.receiver != receiver_text(bench):
        return f'with "{reference.receiver}", not with "{receiver_text(bench)}"'
    if identity and reference.identity and reference.identity.split() != identity.split():
        return f'with "{reference.identity}", not with "{identity}"'
    then_m, now_m = reference.distance_m, bench.probe.distance_m
    if not math.isclose(then_m or 0, now_m or 0, rel_tol=_SAME_DISTANCE):
        then, now = (f"{m:g} m" if m else "an unstated distance" for m in (then_m, now_m))
        return f"with the probe at {then}, not at {now}"
    return ""


def _plus(level_db: float, offset_db: float | None) -> float | None:
    return None if offset_db is None or not math.isfinite(level_db) else level_db + offset_db

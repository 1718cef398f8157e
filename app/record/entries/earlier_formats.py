"""What journals of earlier format versions imply, but did not store.

Version 1 kept a test's readings, but neither its outcome nor, for Verify, its codes. Its tests are
judged here by the rules of the release that made them, so that their verdicts stay. Versions 1 and
2 named no jobs other than recipes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.lobes import main_lobe
from allon.calibration.beams.patterns import Cut, predict
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.units import decibels
from allon.record.correction import Correction
from allon.record.entries.base import Entry, of_type
from allon.record.entries.beam_tests import UNIT_REFUSED, Outcome, UnderTest
from allon.record.entries.jobs import RECIPE_JOB, JobBegun, JobEnded
from allon.record.entries.readings import End
from allon.record.entries.scans import Scan, ScanReading
from allon.record.entries.tunings import TuneBegun, TuneEnded
from allon.record.entries.verification import Verified, gain_outcome, read_verification

_REFUSAL = "States measured earlier no longer read alike"
_SAME_PREDICTION_DB = 0.002


def implied_outcomes(
    entries: Sequence[Entry], scans: Sequence[Scan], result: Result
) -> Iterator[Outcome]:
    """In the order of the journal. Entries of later formats know their correction, and add none."""
    last_readings = {each.scan: each for each in entries if isinstance(each, ScanReading)}
    ends: dict[Entry | None, Scan] = {last_readings.get(scan.plan.scan): scan for scan in scans}
    for entry in entries:
        if entry.conditions.correction or entry.conditions.task not in ("verify", "scan"):
            continue
        if isinstance(entry, End) and entry.message.startswith(_REFUSAL):
            yield _at(entry, None, UNIT_REFUSED)
        elif isinstance(entry, Verified):
            yield _at(entry, None, Outcome(test="unit"))
            yield _gain_outcome(entries, entry, result)
        elif (scan := ends.get(entry)) is not None:
            yield _at(entry, None, Outcome(test="unit"))
            if scan.judged_cuts:
                findings = tuple(each for cut in scan.judged_cuts for each in _cut_findings(cut))
                yield _at(entry, scan_correction(result, scan), scan.outcome(findings, ("scan",)))


def scan_correction(result: Result, scan: Scan) -> Correction:
    """Today's codes are those tested if they give the very beams that the scan sent."""
    if scan.sent_codes_of(result):
        return Correction.of(result, scan.shaping)
    return Correction(scan.shaping, "")


def _at(entry: Entry, correction: Correction | None, outcome: Outcome) -> Outcome:
    outcome = replace(outcome, time=entry.time, segment=entry.segment)
    return outcome.under(replace(entry.conditions, correction=correction))


def _gain_outcome(entries: Sequence[Entry], verified: Verified, result: Result) -> Outcome:
    """Today's codes are taken for those tested if they predict the very same level."""
    assert result.bench is not None
    beam, correction = make_beam(result, verified.shaping), Correction.of(result, verified.shaping)
    field = predict(result.bench, result.scale * beam.weights, "horizontal", np.zeros(1))
    if abs(decibels(field[0]) - verified.predicted_db) > _SAME_PREDICTION_DB:
        correction = replace(correction, checksum="")
    difference_db = read_verification(entries, verified).difference_db
    outcome = gain_outcome(difference_db, attenuated=bool(beam.attenuator_codes.any()))
    return _at(verified, correction, outcome)


def _cut_findings(cut: Cut) -> Iterator[Finding]:
    expected = main_lobe(cut.angles_deg, cut.predicted_db)
    allowed_deg = max(1.0, np.nan_to_num(expected.beamwidth_deg) / 4)
    if abs(cut.peak_deg - expected.peak_deg) > allowed_deg:
        fault = f"peaks at {cut.peak_deg:.1f}°, not at the predicted {expected.peak_deg:.1f}°"
    elif (short_db := expected.peak_db - cut.peak_db) > 2:
        fault = f"is {short_db:.1f} dB weaker than predicted"
    else:
        return
    yield Finding(
        "scan",
        "warn",
        f"The {cut.plane} beam steered to {cut.steer_deg:g}° {fault}.",
        "Check <key beamformer.channel_map>, the pitches, <key array.phase_sign> and the signs of "
        "the axes.",
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class RecipeBegun(Entry):
    kind = "recipe"


@dataclass(frozen=True, eq=False, kw_only=True)
class RecipeEnded(Entry):
    kind = "recipe-end"
    failure: str = ""


def implied_jobs(entries: Sequence[Entry], scans: Sequence[Scan]) -> Iterator[JobBegun | JobEnded]:
    """In the order of the journal, up to the first job that is recorded as one."""
    scans_by_plan: dict[Entry, Scan] = {scan.plan: scan for scan in scans}
    for entry in entries:
        verifying = entry.conditions.task == "verify"
        if isinstance(entry, JobBegun):
            return
        if isinstance(entry, RecipeBegun):
            yield JobBegun(job=RECIPE_JOB)
        elif isinstance(entry, RecipeEnded) and entry.failure:
            refusal = Finding("not-accepted", "fail", entry.failure, "")
            yield JobEnded(job=RECIPE_JOB, result="fail", findings=(refusal,))
        elif isinstance(entry, RecipeEnded):
            yield JobEnded(job=RECIPE_JOB, result="pass")
        elif isinstance(entry, TuneBegun):
            yield JobBegun(job="tune", settings={"shaping": entry.shaping})
        elif isinstance(entry, TuneEnded):
            yield JobEnded(job="tune", result="pass")
        elif verifying and isinstance(entry, UnderTest):
            settings = {"shaping": entry.correction.shaping}
            yield JobBegun(job="verify", settings=settings, resumable=False)
        elif verifying and isinstance(entry, Verified | End):
            yield JobEnded(job="verify", result="stopped")
        elif scan := scans_by_plan.get(entry):
            yield JobBegun(job="scan", settings={"number": scan.plan.scan})
            if _is_finished(scan, entries):
                yield JobEnded(job="scan", result="pass")


def _is_finished(scan: Scan, entries: Sequence[Entry]) -> bool:
    """A kill may have come between the last reading and the outcome. Version 1 stored none."""
    own = [outcome for outcome in of_type(entries, Outcome) if outcome.scan == scan.plan.scan]
    judged = len(own[-1].beams) if own else 0
    return scan.complete and (scan.correction is None or judged == len(scan.judged_cuts))

"""The report's sections on corrections and their tests. Each function gives one section."""

from collections.abc import Sequence

from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import Cut
from allon.common.units import frequency_text, number_text
from allon.figures.assessment import history_columns, listed_tests, standing_columns
from allon.figures.cuts import cut_figure, cut_table_columns
from allon.figures.tuning import attenuator_figure, tuning_figure
from allon.outputs.report.document import Block, Grid, KeyNumbers, Remark
from allon.outputs.report.drawing import draw_figure
from allon.record.correction import Correction
from allon.record.run import Run
from allon.record.scans import Scan


def history(run: Run, shaping: Shaping) -> list[Block]:
    """Every test in the order of time, and the standing that they give each correction."""
    assessment = run.assessment
    if not listed_tests(assessment):
        return []
    blocks: list[Block] = [Grid(history_columns(assessment))]
    listed = run.correction(shaping)
    if any(not each.correction.same_codes(listed) for each in assessment.standings):
        blocks.append(Grid(standing_columns(assessment)))
    if assessment.open_tests:
        rule = (
            "A warning or a failure stands until the same test is repeated and passes. One that "
            "blames the bench or the unit counts against every correction."
        )
        blocks.append(Remark(rule))
    return blocks


def tuning(run: Run, shaping: Shaping) -> list[Block]:
    """The attenuators' curve and what tuning changed: for this correction, else the latest."""
    if not (tunings := run.result.tunings):
        return []
    own = (each for each in reversed(tunings) if each.shaping == shaping)
    shown = next(own, tunings[-1])
    curve = "came from the bench's file" if shown.curve_from_bench else "was measured on this unit"
    text = (
        f"Tuned with {shown.readings:,} readings: {shown.shaping.description}. "
        f"The attenuators' curve {curve}."
    )
    return [
        Remark(text),
        *draw_figure(attenuator_figure(shown.curve)),
        *draw_figure(tuning_figure(run.result, shown)),
    ]


def verification(run: Run, shaping: Shaping) -> list[Block]:
    """The latest Verify: the gain at boresight against its prediction."""
    if (check := run.verification) is None:
        return []
    levels = {
        "Measured": check.measured_db,
        "Predicted": check.predicted_db,
        "Difference": check.difference_db,
        "Uncorrected": check.uncorrected_db,
        "Gain improvement": check.gain_won_db,
    }
    outcome = "agrees" if check.agrees else "does NOT agree"
    return [
        _whose("The latest Verify", check.shaping, check.correction, run.correction(shaping)),
        KeyNumbers({name: number_text(value, 2, " dB") for name, value in levels.items()}),
        Remark(f"The level at boresight, with the correction, {outcome} with the prediction."),
    ]


def scans(run: Run, shaping: Shaping) -> list[Block]:
    """The latest scan, the latest of this report's codes, and each whose warning still stands."""
    listed = run.correction(shaping)
    own = [each for each in run.scans if each.correction and each.correction.same_codes(listed)]
    wanted = {each.plan.scan for each in (*run.scans[-1:], *own[-1:])}
    wanted |= {test.scan for test in run.assessment.open_tests if test.scan is not None}
    shown = [scan for scan in run.scans if scan.plan.scan in wanted]
    return [block for scan in shown for block in _scan(scan, listed)]


def _scan(scan: Scan, listed: Correction) -> list[Block]:
    plan = scan.plan
    name = f"The scan of {plan.when:%Y-%m-%d %H:%M}"
    blocks: list[Block] = [_whose(name, scan.shaping, scan.correction, listed)]
    blocks += _cuts(scan.cuts, "Measured cuts through the beam")
    notes = {
        "The scan is unfinished, and so are its figures.": not scan.complete,
        "The uncorrected array was not measured.": not plan.uncorrected,
        f"The bandwidth was {frequency_text(plan.bandwidth_hz or 0)}.": plan.bandwidth_hz,
    }
    text = " ".join(note for note, applies in notes.items() if applies)
    return [*blocks, Remark(text)] if text else blocks


def _cuts(cuts: Sequence[Cut], title: str) -> list[Block]:
    """The cuts, and a table of those of their figures that are known."""
    columns = [each for each in cut_table_columns(cuts) if set(each.texts()) != {number_text(None)}]
    return [*draw_figure(cut_figure(cuts, title)), Grid(columns)]


def _whose(test: str, shaping: Shaping, tested: Correction | None, listed: Correction) -> Remark:
    """Which correction a test was of, and whether those are the codes that the report lists."""
    if tested is None:
        return Remark(f"{test}: {shaping.description}.")
    if tested.same_codes(listed):
        return Remark(f"{test} was of the codes in this report: {shaping.description}.")
    return Remark(
        f"{test} was NOT of the codes in this report, but of: {shaping.description}.", "info"
    )

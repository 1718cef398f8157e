"""The report's sections on the solution and its tests. Each function gives one's blocks."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import boresight_beam, measured_curve, tuned_nulls
from allon.calibration.echoes.findings import summary_text
from allon.calibration.target.goal import outcome_text
from allon.common.errors import InputError
from allon.common.units import frequency_text, number_text
from allon.figures import patterns as pattern_figures
from allon.figures.assessment import (
    history_columns,
    listed_tests,
    reason_of,
    sentence,
    standing_columns,
)
from allon.figures.band import band_figure, delay_figure, echo_columns
from allon.figures.cuts import (
    PLAIN_VIEW,
    CutSet,
    CutView,
    cut_table_columns,
    overlay_figure,
    scan_cuts,
    scan_figure,
    sweep_columns,
    sweep_figure,
)
from allon.figures.description import Figure
from allon.figures.diagnostics import fit_figure, shifter_figure, sigma_chart
from allon.figures.elements import element_columns, element_figure, map_figure
from allon.figures.levels import shown_unit
from allon.figures.overlays import Overlay
from allon.figures.prediction import predicted_figure, predicted_numbers
from allon.figures.tuning import attenuator_figure, null_columns, tuning_figure
from allon.outputs.export import path_convention, sign_convention
from allon.outputs.report.document import Block, Facts, Grid, KeyNumbers, Remark
from allon.outputs.report.drawing import draw_figure
from allon.record.correction import Correction
from allon.record.entries.scans import Scan
from allon.record.entries.verification import Verification
from allon.record.pattern_scans import PatternScan
from allon.record.run import Run

Overlaid = Run | Overlay[Scan]
"""A run stands for its latest scan, or for all its other scans if it is the report's own."""
_Test = TypeVar("_Test", bound=Scan | PatternScan | Verification)
_BEAMS_IN_A_TABLE = 4
_TIME = "%Y-%m-%d %H:%M"


def elements(run: Run, shaping: Shaping) -> list[Block]:
    """Each element's phase and gain, and what they are measured against."""
    result = run.result
    reference = Remark(f"{result.reference}. {path_convention(result)}.")
    return [*draw_figure(element_figure(result)), reference]


def maps(run: Run, shaping: Shaping) -> list[Block]:
    """Phase and gain across the array, if its layout is known."""
    return draw_figure(map_figure(run.result))


def band(run: Run, shaping: Shaping) -> list[Block]:
    """Gain and phase against frequency, for a run with a sweep."""
    result = run.result
    return draw_figure(band_figure(result, result.band)) if result.band else []


def target(run: Run, shaping: Shaping) -> list[Block]:
    """The accuracy that was asked for, what was chosen to reach it, and the sigma falling."""
    asked, setup, outcome = run.target, run.target_setup, run.target_outcome
    if asked is None or outcome is None:
        return []
    facts = {"Time limit": f"{asked.time_limit_s:g} s" if asked.time_limit_s else ""}
    if setup is not None:
        facts["Bandwidth chosen"] = frequency_text(setup.if_bandwidth_hz)
        facts["One element"] = f"{number_text(setup.snr_db, 1)} dB above the noise"
        facts["Time for a state"] = number_text(1000 * setup.state_s, 1, " ms")
    chart = sigma_chart(outcome.history, asked.sigma_deg)
    return [
        Remark(outcome_text(asked, outcome)),
        *draw_figure(Figure(chart.title, {"sigma": chart})),
        Facts(facts),
    ]


def diagnostics(run: Run, shaping: Shaping) -> list[Block]:
    """The shifters' errors, the residuals and the drift."""
    if not run.result.solution.verifiable:
        return []
    return [*draw_figure(shifter_figure(run.result)), *draw_figure(fit_figure(run.result))]


def prediction(run: Run, shaping: Shaping) -> list[Block]:
    """The listed codes' beam in all directions, and the sidelobes of their tested beams."""
    if not (beams := run.predictions(shaping)):
        return []
    return [
        KeyNumbers(predicted_numbers(run, beams[0])),
        *draw_figure(predicted_figure(run, beams[0])),
        *(Remark(beam.text) for beam in beams[1:]),
        *(Remark(warning, "warn") for beam in beams for warning in beam.warnings),
    ]


def table(run: Run, shaping: Shaping) -> list[Block]:
    """Each element's measured values, its correction and its final codes."""
    result, standing = run.result, run.standing(shaping)
    beam = boresight_beam(result, shaping)
    loss = f"{beam.gain_given_up_db:.2f} dB in all, against every element at full gain"
    if beam.taper_loss_db > 0 and shaping.amplitude:
        levelling_db = beam.gain_given_up_db - beam.taper_loss_db
        loss += f": {beam.taper_loss_db:.2f} dB for the taper, {levelling_db:z.2f} dB for levelling"
    facts = {
        "Correction": f"{sentence(shaping.description)} For a beam at boresight.",
        "Flags": standing.correction.flags,
        "Checksum of codes": standing.correction.checksum,
        "Tested": standing.text,
        "Gain loss": loss if beam.gain_given_up_db > 0 else "",
    }
    return [
        Facts(facts),
        *(Remark(warning, "warn") for warning in beam.warnings),
        Remark(f"{sign_convention(result)}. The final codes go to the hardware as they are."),
        Grid(element_columns(result, beam)),
    ]


def echoes(run: Run, shaping: Shaping) -> list[Block]:
    """The delay profile and each echo in it, for a run with a sweep of gain and phase."""
    if (profile := run.result.delay_profile) is None:
        return []
    blocks = [*draw_figure(delay_figure(profile)), Remark(summary_text(profile))]
    return [*blocks, Grid(echo_columns(profile))] if profile.echoes else blocks


def history(run: Run, shaping: Shaping) -> list[Block]:
    """Every test in the order of time, and the standing that they give each correction."""
    assessment = run.assessment
    if not listed_tests(assessment):
        return []
    blocks: list[Block] = [Grid([each for each in history_columns(assessment) if any(each.values)])]
    listed = run.correction(shaping)
    if any(not standing.correction.same_codes(listed) for standing in assessment.standings):
        blocks.append(Grid(standing_columns(assessment)))
    if assessment.open_tests:
        rule = (
            "A warning or a failure stands until the same test is repeated and passes. One that "
            "blames the bench or the unit counts against every correction."
        )
        blocks.append(Remark(rule))
    return blocks


def tuning(run: Run, shaping: Shaping) -> list[Block]:
    """What tuning found: for this correction, else the latest. Without one, a stored curve."""
    result = run.result
    if not result.tunings:
        if (stored := measured_curve(result)) is None:
            return []
        text = "This unit was not tuned. Its codes use the attenuator curve that the bench names."
        return [Remark(text), *draw_figure(attenuator_figure(stored))]
    alike = run.correction(shaping).same_shaping
    own = [each for each in result.tunings if alike(Correction(each.shaping, ""))]
    shown = (own or result.tunings)[-1]
    facts = {
        "Tuned correction": sentence(shown.shaping.description),
        "Readings": f"{shown.readings:,}",
        "Attenuator curve": "Named by the bench" if shown.curve_from_bench else "Measured",
        "Outcome": shown.text,
    }
    other = "Tuning was of another correction than the one in this report."
    figures = [attenuator_figure(shown.curve), tuning_figure(result, shown)]
    if not shown.curve.measured:  # there are no attenuators, and only nulls were tuned
        del facts["Attenuator curve"], figures[:]
    beams = tuned_nulls(result, shown.shaping).values()
    return [
        Facts(facts),
        *([Grid(null_columns(beams))] if beams else []),
        *([] if own else [Remark(other, "info")]),
        *(
            Remark(" ".join(reason_of(finding)), "warn")
            for finding in shown.findings
            if finding.level != "note"
        ),
        *(block for figure in figures for block in draw_figure(figure)),
    ]


def verifications(run: Run, shaping: Shaping, view: CutView = PLAIN_VIEW) -> list[Block]:
    """The latest Verify, the latest of this report's codes, and each whose warning still stands."""
    listed, standing = run.correction(shaping), run.assessment.open_tests
    shown = _worth_showing(
        run.verifications, listed, lambda check: any(each in standing for each in check.outcomes)
    )
    return [block for check in shown for block in _verification(run, check, listed, view)]


def scans(run: Run, shaping: Shaping, view: CutView = PLAIN_VIEW) -> list[Block]:
    """The latest scan, the latest of this report's codes, and each whose warning still stands."""
    listed, standing = run.correction(shaping), {test.scan for test in run.assessment.open_tests}
    shown = _worth_showing(run.scans, listed, lambda scan: scan.plan.scan in standing)
    return [block for scan in shown for block in _scan(run, scan, listed, view)]


def overlaid(
    run: Run, shaping: Shaping, view: CutView = PLAIN_VIEW, others: Sequence[Overlaid] = ()
) -> list[Block]:
    """The scan of this report's codes, with other runs' latest scans or this run's other scans."""
    if not others:
        return []
    own = _of_codes(run.scans, run.correction(shaping))[-1:]
    overlays = []
    for other in others:
        if isinstance(other, Overlay):
            is_own = other.run.folder == run.folder and own and other.test.plan == own[0].plan
            overlays += [] if is_own else [other]
            continue
        chosen = other.scans[-1:] if other.measured else ()
        if other.folder.resolve() == run.folder.resolve():
            other, chosen = run, tuple(scan for scan in run.scans if not own or scan is not own[0])
        if not chosen:
            raise InputError(f"The run in {other.folder} has no other beam scan to overlay.")
        overlays += [Overlay.of(other, scan, run) for scan in chosen]
    if not overlays:
        return []
    cut_sets = [overlay.cut_set(overlay.test.cuts) for overlay in overlays]
    figure = overlay_figure(scan_cuts(run, own[0]) if own else CutSet(()), view, cut_sets)
    return [*draw_figure(figure), *(Remark(overlay.description) for overlay in overlays)]


def patterns(run: Run, shaping: Shaping) -> list[Block]:
    """As `scans`, of the beams that were measured in all directions."""
    listed, standing = run.correction(shaping), {test.scan for test in run.assessment.open_tests}
    begun = [scan for scan in run.pattern_scans if scan.patterns]
    blocks: list[Block] = []
    for scan in _worth_showing(begun, listed, lambda scan: scan.plan.scan in standing):
        name = f"The pattern at {scan.plan.when:{_TIME}}"
        blocks.append(_whose(name, scan.shaping, scan.correction, listed))
        figured = [pattern for pattern in scan.patterns if pattern.has_figures]
        for first in range(0, len(figured), _BEAMS_IN_A_TABLE):
            some = figured[first : first + _BEAMS_IN_A_TABLE]
            blocks.append(Grid(pattern_figures.figure_columns(some)))
        blocks.append(Remark(pattern_figures.basis_text(scan.patterns[0])))
        for pattern in scan.patterns:
            blocks += draw_figure(pattern_figures.map_figure(pattern))
    return blocks


def _worth_showing(
    tests: Sequence[_Test], listed: Correction, stands: Callable[[_Test], bool]
) -> list[_Test]:
    latest = [*tests[-1:], *_of_codes(tests, listed)[-1:]]
    return [test for test in tests if stands(test) or any(test is last for last in latest)]


def _of_codes(tests: Sequence[_Test], listed: Correction) -> list[_Test]:
    return [test for test in tests if test.correction and test.correction.same_codes(listed)]


def _verification(run: Run, check: Verification, listed: Correction, view: CutView) -> list[Block]:
    offset_db, unit = shown_unit(run.bench, check.scale)
    levels = {
        "Measured": number_text(check.measured_db + offset_db, 2, f" {unit}"),
        "Predicted": number_text(check.predicted_db + offset_db, 2, f" {unit}"),
        "Difference": number_text(check.difference_db, 2, " dB"),
        "Uncorrected": number_text(check.uncorrected_db + offset_db, 2, f" {unit}"),
        "Gain improvement": number_text(check.gain_won_db, 2, " dB"),
    }
    name = f"Verify at {check.outcomes[-1].when:{_TIME}}" if check.outcomes else "Verify"
    outcome = "agrees" if check.agrees else "does NOT agree"
    return [
        _whose(name, check.shaping, check.correction, listed),
        KeyNumbers(levels),
        Remark(f"The level at boresight, with the correction, {outcome} with the prediction."),
        *([Remark(absolute)] if (absolute := check.scale.text(check.measured_db)) else []),
        *draw_figure(sweep_figure(run, check, view)),
        *([Grid(sweep_columns(check))] if check.sweeps else []),
    ]


def _scan(run: Run, scan: Scan, listed: Correction, view: CutView) -> list[Block]:
    plan, unknown = scan.plan, {number_text(None)}
    blocks = [
        _whose(f"The scan at {plan.when:{_TIME}}", scan.shaping, scan.correction, listed),
        *draw_figure(scan_figure(run, scan, view)),
        Grid([column for column in cut_table_columns(scan.cuts) if set(column.texts()) != unknown]),
    ]
    notes = {
        "The scan is unfinished, and so are its figures.": not scan.complete,
        "The uncorrected array was not measured.": not plan.uncorrected,
        f"The bandwidth was {frequency_text(plan.bandwidth_hz or 0)}.": plan.bandwidth_hz,
    }
    text = " ".join(note for note, applies in notes.items() if applies)
    return [*blocks, Remark(text)] if text else blocks


def _whose(test: str, shaping: Shaping, tested: Correction | None, listed: Correction) -> Remark:
    """Which correction a test was of, and whether those are the codes that the report lists."""
    if tested is None:
        return Remark(f"{test}: {shaping.description}.", leads=True)
    if tested.same_codes(listed):
        return Remark(f"{test} was of the codes in this report: {shaping.description}.", leads=True)
    alike = tested.same_shaping(listed)
    other = "other codes for the same correction" if alike else shaping.description
    return Remark(
        f"{test} was NOT of the codes in this report, but of: {other}.", "info", leads=True
    )

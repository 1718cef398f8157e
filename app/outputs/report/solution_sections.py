"""The report's sections on the solution. Each function gives the blocks of one section."""

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.calibration.echoes.findings import summary_text
from allon.calibration.target.goal import outcome_text
from allon.common.units import frequency_text, number_text
from allon.figures.assessment import sentence
from allon.figures.band import band_figure
from allon.figures.description import Figure
from allon.figures.diagnostics import fit_figure, shifter_figure
from allon.figures.echoes import delay_figure, echo_columns
from allon.figures.element_columns import element_columns
from allon.figures.elements import element_figure, map_figure
from allon.figures.target import sigma_chart
from allon.outputs.export import path_convention, sign_convention
from allon.outputs.report.document import Block, Facts, Grid, Remark
from allon.outputs.report.drawing import draw_figure
from allon.record.run import Run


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


def table(run: Run, shaping: Shaping) -> list[Block]:
    """Each element's measured values, its correction and its final codes."""
    result, standing = run.result, run.standing(shaping)
    beam = make_beam(result, shaping)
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

"""Where each step stands: what the rail says of it, and what keeps it locked."""

from dataclasses import dataclass

from allon.gui import wording
from allon.gui.desk import Desk, StepName
from allon.gui.look.theme import Tone
from allon.gui.views.verdict import VERDICT_TONES


@dataclass(frozen=True)
class Standing:
    status: str = ""
    tone: Tone = "plain"
    locked: str = ""
    """What must be done before the step opens."""


def standings(desk: Desk) -> dict[StepName, Standing]:
    return {
        "Bench": _bench(desk),
        "Codebook": _codebook(desk),
        "Align": _align(desk),
        "Measure": _measure(desk),
        "Result": _result(desk),
        "Verify": _verify(desk),
        "Beam scan": _scan(desk),
        "Export": _export(desk),
    }


def _bench(desk: Desk) -> Standing:
    if desk.control.activity == "connect":
        return Standing("Connecting…", "info")
    if desk.connected:
        return Standing("Simulated" if desk.control.simulated else "Connected", "good")
    return Standing("Not connected")


def _codebook(desk: Desk) -> Standing:
    if not desk.connected:
        return Standing(locked="Connect the bench first.")
    if (plan := desk.plan) is None:
        return Standing()
    kappa = f", κ {plan.codebook_condition_number:.2f}" if plan.scheme == "all-on" else ""
    return Standing(f"{len(plan.codes)} states{kappa}", "good")


def _align(desk: Desk) -> Standing:
    if not desk.connected or desk.plan is None:
        return Standing(locked=_codebook(desk).locked or "Choose a codebook first.")
    if desk.control.activity == "align":
        return Standing("Live level", "info")
    return Standing("Aligned", "good") if desk.aligned else Standing()


def _measure(desk: Desk) -> Standing:
    if desk.control.activity == "measure":
        return Standing("Paused" if desk.control.phase == "paused" else "Measuring…", "info")
    if (run := desk.run) is not None and not run.measured:
        total = len(run.plan.codes)
        return Standing(f"{total - len(run.missing_rows)} of {total} readings", "warn")
    if run is not None:
        return Standing(f"{len(run.readings)} readings", "good")
    if desk.setback is not None and desk.setback.activity == "measure":
        return Standing("Not finished", "warn")
    if desk.aligned and desk.plan is not None and desk.setup is not None:
        return Standing()
    return Standing(locked=_align(desk).locked or "Align the array first.")


def _result(desk: Desk) -> Standing:
    if desk.result is None:
        return Standing(locked="Measure first, or open a run from the Runs tab.")
    return Standing(desk.result.verdict.title(), VERDICT_TONES[desk.result.verdict])


def _verify(desk: Desk) -> Standing:
    if desk.result is None or desk.run is None:
        return _result(desk)
    if desk.run.bench is None:
        return Standing(locked="These readings were imported without a bench file.")
    if desk.control.activity == "verify":
        return Standing("Verifying…", "info")
    if (verification := desk.run.verification) is None:
        return Standing()
    won = wording.number(verification.gain_won_db, "+.1f", " dB won")
    return Standing(won, "good") if verification.agrees else Standing("Not as predicted", "warn")


def _scan(desk: Desk) -> Standing:
    if (run := desk.run) is None or run.bench is None or desk.result is None:
        return _verify(desk)
    if run.bench.turntable is None:
        return Standing("No turntable", locked="A beam scan needs a turntable.")
    if desk.control.activity == "scan":
        return Standing("Paused" if desk.control.phase == "paused" else "Scanning…", "info")
    if not run.scans:
        return Standing()
    if not run.scans[-1].complete:
        return Standing("Not finished", "warn")
    if any(finding.code == "scan" for finding in desk.result.findings):
        return Standing("Not as predicted", "warn")
    return Standing(f"{len(run.cuts)} cut{'s' * (len(run.cuts) > 1)}", "good")


def _export(desk: Desk) -> Standing:
    if desk.result is None:
        return _result(desk)
    return Standing("Saved", "good") if desk.exported else Standing()

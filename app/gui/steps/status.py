"""The status of each step: what the sidebar says of it, and what keeps it locked."""

from dataclasses import dataclass

from allon.figures.colours import VERDICT_TONES
from allon.gui import wording
from allon.gui.app_state import AppState, StepName
from allon.gui.look.theme import Tone


@dataclass(frozen=True)
class StepStatus:
    status: str = ""
    tone: Tone = "plain"
    locked: str = ""
    """What must be done before the step opens."""


def step_statuses(app: AppState) -> dict[StepName, StepStatus]:
    return {
        "Bench": _bench(app),
        "Codebook": _codebook(app),
        "Align": _align(app),
        "Measure": _measure(app),
        "Result": _result(app),
        "Verify": _verify(app),
        "Beam scan": _scan(app),
        "Export": _export(app),
    }


def _bench(app: AppState) -> StepStatus:
    if app.control.activity == "connect":
        return StepStatus("Connecting…", "info")
    if app.connected and app.control.lost_links:
        return StepStatus("Link lost", "bad")
    if app.connected:
        return StepStatus("Simulated" if app.control.simulated else "Connected", "good")
    return StepStatus("Not connected")


def _codebook(app: AppState) -> StepStatus:
    if not app.connected:
        return StepStatus(locked="Connect the bench first.")
    if (plan := app.plan) is None:
        return StepStatus()
    kappa = f", κ {plan.codebook_condition_number:.2f}" if plan.scheme == "all-on" else ""
    return StepStatus(f"{len(plan.codes)} states{kappa}", "good")


def _align(app: AppState) -> StepStatus:
    if not app.connected or app.plan is None:
        return StepStatus(locked=_codebook(app).locked or "Choose a codebook first.")
    if app.control.activity == "align":
        return StepStatus("Live level", "info")
    if app.control.activity == "move":
        return StepStatus("Moving…", "info")
    if app.jogged_deg is not None:
        return StepStatus("Off boresight", "warn")
    return StepStatus("Aligned", "good") if app.aligned else StepStatus()


def _measure(app: AppState) -> StepStatus:
    if app.control.activity == "measure":
        return StepStatus("Paused" if app.control.phase == "paused" else "Measuring…", "info")
    if (run := app.run) is not None and not run.measured:
        total = len(run.plan.codes)
        return StepStatus(f"{total - len(run.missing_rows)} of {total} readings", "warn")
    if run is not None:
        return StepStatus(f"{len(run.readings)} readings", "good")
    if app.failure is not None and app.failure.activity == "measure":
        return StepStatus("Not finished", "warn")
    if app.aligned and app.plan is not None and app.setup is not None:
        return StepStatus()
    return StepStatus(locked=_align(app).locked or "Align the array first.")


def _result(app: AppState) -> StepStatus:
    if app.result is None:
        return StepStatus(locked="Measure first, or open a run from the Runs tab.")
    return StepStatus(app.result.verdict.title(), VERDICT_TONES[app.result.verdict])


def _verify(app: AppState) -> StepStatus:
    if app.result is None or app.run is None:
        return _result(app)
    if app.run.bench is None:
        return StepStatus(locked="These readings were imported without a bench file.")
    if app.control.activity == "verify":
        return StepStatus("Verifying…", "info")
    if (verification := app.run.verification) is None:
        return StepStatus()
    improvement = wording.number(verification.gain_won_db, "+.1f", " dB gain")
    return (
        StepStatus(improvement, "good")
        if verification.agrees
        else StepStatus("Not as predicted", "warn")
    )


def _scan(app: AppState) -> StepStatus:
    if (run := app.run) is None or run.bench is None or app.result is None:
        return _verify(app)
    if run.bench.turntable is None:
        return StepStatus("No turntable", locked="A beam scan needs a turntable.")
    if app.control.activity == "scan":
        return StepStatus("Paused" if app.control.phase == "paused" else "Scanning…", "info")
    if not run.scans:
        return StepStatus()
    if not run.scans[-1].complete:
        return StepStatus("Not finished", "warn")
    if any(finding.code == "scan" for finding in app.result.findings):
        return StepStatus("Not as predicted", "warn")
    return StepStatus(wording.counted(len(run.cuts), "cut"), "good")


def _export(app: AppState) -> StepStatus:
    if app.result is None:
        return _result(app)
    return StepStatus("Saved", "good") if app.exported else StepStatus()

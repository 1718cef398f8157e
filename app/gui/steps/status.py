"""The status of each step: what the sidebar says of it, and what keeps it locked."""

from collections.abc import Sequence
from dataclasses import dataclass

from allon.calibration.solution import Finding
from allon.figures.colours import STATE_TONES, VERDICT_TONES
from allon.gui.app_state import AppState, StepName
from allon.gui.look.theme import Tone
from allon.record.run import Run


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
        "Correction": _correction(app),
        "Verify": _verify(app),
        "Beam scan": _scan(app),
        "Export": _export(app),
    }


def run_outcome(run: Run) -> tuple[str, Tone]:
    """One word for a run, and its tone: in production the unit's result, and else the verdict."""
    if not run.in_production:
        return run.verdict.title(), VERDICT_TONES[run.verdict]
    return (run.unit_result or "no result").capitalize(), VERDICT_TONES[run.unit_result or "warn"]


def _bench(app: AppState) -> StepStatus:
    if app.control.activity == "connect":
        return StepStatus("Connecting…", "info")
    if app.connected and app.control.lost_links:
        return StepStatus("Link lost", "bad")
    if app.connected and app.failed_map:
        return StepStatus("Map failed", "bad")
    if app.connected:
        return StepStatus("Simulated" if app.control.simulated else "Connected", "good")
    return StepStatus("Not connected")


def _codebook(app: AppState) -> StepStatus:
    if not app.connected:
        return StepStatus(locked="Connect the bench first.")
    if (plan := app.plan) is None:
        return StepStatus()
    if app.target is not None:
        return StepStatus(f"Target {app.target.sigma_deg:g}°", "good")
    return StepStatus(f"{len(plan.codes)} states", "good")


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
        return _running(app, "Measuring…")
    if (run := app.run) is not None and not run.measured:
        return (
            StepStatus(*run_outcome(run)) if run.unit_result else StepStatus("Not finished", "warn")
        )
    if run is not None:
        return StepStatus(f"{len(run.readings)} readings", "good")
    if app.failure is not None and app.failure.activity == "measure":
        return StepStatus("Not finished", "warn")
    if app.aligned and app.plan is not None and app.setup is not None:
        return StepStatus()
    return StepStatus(locked=_align(app).locked or "Align the array first.")


def _result(app: AppState) -> StepStatus:
    if app.result is None or app.run is None:
        return StepStatus(locked="Measure first, or open a run from the Runs tab.")
    return StepStatus(*run_outcome(app.run))


def _correction(app: AppState) -> StepStatus:
    if app.result is None or app.run is None:
        return _result(app)
    if app.control.activity == "tune":
        return _running(app, "Tuning…")
    if app.codes.error is not None:
        return StepStatus("No codes", "bad")
    shaping, standing = app.shaping, app.codes.standing
    if "tune" in app.run.pending:
        return StepStatus("Tuning not finished", "warn")
    name = "Levelled" if shaping.amplitude else "Phase only"
    if shaping.taper != "none":
        name = f"{shaping.taper.title()} {shaping.sidelobe_db:g} dB"
    if any(each.shaping.same_as(shaping) for each in app.result.tunings):
        name = f"{name.split()[0]}, tuned"
    is_judged = standing is not None and standing.state != "untested"
    return StepStatus(name, STATE_TONES[standing.state] if standing and is_judged else "plain")


def _verify(app: AppState) -> StepStatus:
    if app.result is None or app.run is None:
        return _result(app)
    if app.run.bench is None:
        return StepStatus(locked="These readings were imported without a bench file.")
    if app.control.activity == "verify":
        return _running(app, "Verifying…")
    if any(test.test == "unit" for test in app.run.assessment.open_tests):
        return StepStatus("Refused: other unit", "bad")
    if app.codes.verification is None:
        return StepStatus()
    return _tested(app.codes.findings_of("gain", "sweep"))


def _scan(app: AppState) -> StepStatus:
    if (run := app.run) is None or run.bench is None or app.result is None:
        return _verify(app)
    if run.bench.turntable is None:
        return StepStatus("No turntable", locked="A beam scan needs a turntable.")
    if app.control.activity in ("scan", "pattern"):
        return _running(app, "Scanning…")
    if "pattern" in run.pending or (run.scans and not run.scans[-1].complete):
        return StepStatus("Not finished", "warn")
    scan, pattern = app.codes.scan, app.codes.pattern_scan
    if scan is None and not (pattern and pattern.finished):
        return StepStatus()
    findings = app.codes.findings_of("scan", "pattern")
    lacks_cuts = scan is not None and len(scan.judged_cuts) < len(scan.cuts)
    is_judged = findings or not (lacks_cuts or (pattern and pattern.unjudged))
    return _tested(findings) if is_judged else StepStatus("Not judged", "warn")


def _running(app: AppState, text: str) -> StepStatus:
    return StepStatus("Paused" if app.control.phase == "paused" else text, "info")


def _tested(findings: Sequence[Finding]) -> StepStatus:
    levels = {finding.level for finding in findings}
    if "fail" in levels:
        return StepStatus("Failed", "bad")
    return StepStatus("Warning", "warn") if "warn" in levels else StepStatus("Passed", "good")


def _export(app: AppState) -> StepStatus:
    if app.result is None:
        return _result(app)
    return StepStatus("Saved", "good") if app.exported else StepStatus()

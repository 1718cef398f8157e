"""Results as the terminal shows them. Each function returns the exit status."""

import math
from collections.abc import Sequence

from allon.bench.lists import format_elements
from allon.calibration.beams.patterns import CUT_FIGURES, Cut
from allon.calibration.result import Result
from allon.cli.printing import print_json, print_table
from allon.record.proof import Verification
from allon.record.run import Run

SIMULATED = "SIMULATED: no hardware was measured."
_COLUMNS = {
    "element": "Element",
    "gain_db": "Gain (dB)",
    "gain_sigma_db": "sigma",
    "phase_deg": "Phase (°)",
    "phase_sigma_deg": "sigma",
    "delay_ps": "Delay (ps)",
    "flag": "Flag",
}


def print_result(result: Result, as_json: bool) -> int:
    if as_json:
        print_json(result.as_dict())
    else:
        _print_elements(result)
        _print_verdict(result)
    return int(result.verdict == "fail")


def print_run(run: Run, as_json: bool) -> int:
    if as_json:
        print_json(run.as_dict())
    elif run.measured:
        _print_elements(run.result)
        print_cuts(run.cuts)
        if run.scan_pending:
            print(f'The scan is unfinished. To finish it: allon resume "{run.folder}"')
        if run.verification:
            print_verification(run.verification)
        _print_origin(run)
        _print_verdict(run.result)
    else:
        _print_origin(run)
        print(f"No result ({run.ending}). {run.shortfall}")
    return int(not run.measured or run.result.verdict == "fail")


def print_cuts(cuts: Sequence[Cut]) -> None:
    if cuts:
        names = ("plane", "steer_deg", *CUT_FIGURES)
        rows = [[cell(getattr(cut, name)) for name in names] for cut in cuts]
        print_table(["Plane", "Steer (°)", *CUT_FIGURES.values()], rows)
        print()


def print_verification(check: Verification) -> None:
    print(
        f"Verify ({check.shaping.description}): measured {check.measured_db:.2f} dB, predicted "
        f"{check.predicted_db:.2f} dB; {check.gain_won_db:.1f} dB above the uncorrected array."
    )


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:z.2f}" if math.isfinite(value) else "-"
    return str(value)


def _print_elements(result: Result) -> None:
    rows = result.element_rows()
    names = [name for name in _COLUMNS if name in rows[0]]
    print_table([_COLUMNS[name] for name in names], [[cell(row[n]) for n in names] for row in rows])
    print(f"\nMeasured gains, not corrections. {result.reference}.\n")


def _print_origin(run: Run) -> None:
    print(f"Run: {run.folder}")
    for label, text in vars(run.unit).items():
        if text:
            print(f"{label.title()}: {''.join(c if c.isprintable() else ' ' for c in text)}")
    if run.simulated:
        print(SIMULATED)


def _print_verdict(result: Result) -> None:
    print(
        f"{len(result.elements)} elements, {result.states} states, "
        f"condition number {result.condition_number:.3f}"
    )
    for flag in ("weak", "dead"):
        flagged = [int(n) for n, f in zip(result.elements, result.flags, strict=True) if f == flag]
        if flagged:
            print(f"{flag.title()} elements: {format_elements(flagged)}")
    print(f"Verdict: {result.verdict.upper()}")
    for warning in result.warnings:
        print(f"  - {warning}")

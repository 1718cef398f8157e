"""A run as `--json` prints it."""

import dataclasses
from typing import TYPE_CHECKING

from allon.calibration.result import message
from allon.record.entries.channel_maps import map_as_dict

if TYPE_CHECKING:
    from allon.record.run import Run


def run_as_dict(run: "Run") -> dict[str, object]:
    """An unfinished run has the verdict "fail" and no elements."""
    if run.is_map:
        return map_as_dict(run.entries, run.shortfall) | _measurement(run)
    result = run.result.as_dict() if run.measured else _no_result(run)
    return result | run.assessment.as_dict() | _measurement(run) | _tests(run)


def _measurement(run: "Run") -> dict[str, object]:
    target, outcome = run.target, run.target_outcome
    benches = [] if run.header.source else run.reading_benches
    return {
        "run": str(run.folder),
        "ending": run.ending,
        "simulated": run.simulated,
        "created": run.created.isoformat(),
        "unit": dict(vars(run.unit)),
        "amendments": [each.as_dict() for each in run.amendments],
        "mode": run.plan.mode,
        "method": run.plan.method,
        "power_only": run.header.power_only,
        "codebook_condition_number": run.plan.codebook_condition_number,
        "instruments": run.instruments,
        "measured_with": [
            {"readings": count, "power_dbm": bench.power_dbm, "bandwidth_hz": bench.bandwidth_hz}
            for bench, count in benches
        ],
        "target": target and vars(target) | {"outcome": outcome and dataclasses.asdict(outcome)},
        "solved_by": run.solved_by if run.measured else None,
        "solutions": [each.as_dict() for each in run.solutions],
    }


def _tests(run: "Run") -> dict[str, object]:
    return {
        "verification": run.verification and run.verification.as_dict(),
        "acceptance": [each.as_dict() for each in run.acceptance],
        "unit_result": run.unit_result,
    }


def _no_result(run: "Run") -> dict[str, object]:
    findings = run.assessment.findings
    return {
        "verdict": "fail",
        "states": len(run.readings),
        "condition_number": None,
        "warnings": [message(finding) for finding in findings],
        "findings": [dataclasses.asdict(finding) for finding in findings],
        "elements": [],
    }

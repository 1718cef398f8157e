"""A run's tables as CSV, JSON or MAT, each saying what its numbers mean."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from allon.bench.curve import write_curve
from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import (
    Beam,
    boresight_beam,
    make_beam,
    measured_curve,
    null_warnings,
    tuning_for,
)
from allon.calibration.beams.design.designer import check_aim
from allon.calibration.beams.judging.prediction import table_warnings
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.result import Result
from allon.common.errors import InputError
from allon.common.spreadsheet import suffix_of
from allon.figures.patterns import basis_text
from allon.outputs import export_tables
from allon.outputs.export_tables import SUFFIXES, Columns, Facts, write_table
from allon.outputs.pattern_table import pattern_table
from allon.record.correction import Correction
from allon.record.entries.scans import Scan
from allon.record.entries.tunings import TuneEnded
from allon.record.pattern_scans import PatternScan
from allon.record.revising import keep_codes, keep_reported_result
from allon.record.run import Run
from allon.record.storage.overwriting import check_not_source, check_output
from allon.record.verdicts.standing import Standing

FORMAT_VERSION = 3
TABLES = {
    "elements": "Each element's measured gain, correction and final codes",
    "band": "Each element at each frequency of the band",
    "beams": "The final codes for a grid of steering angles",
    "cuts": "The latest scan",
    "patterns": "The latest pattern, with each beam's figures",
    "shifters": "Each element's response at each phase code",
}
ATTENUATORS = "attenuators"
"""The curve that tuning measured, in the form that a bench file can name."""
PHASER = "phaser"
"""Not a table, but the files that the scripts of the ADI Phaser load. Its path is a folder."""
DEFAULT_ANGLES_DEG = tuple(range(-60, 61, 10))

_LACKS = {
    "band": "it has only one frequency",
    "beams": "it was solved without a bench file, so the array's layout is unknown",
    "cuts": "it has no scan",
    "patterns": "it has no pattern. <job pattern> measures one",
    "shifters": "its readings did not reveal the shifters' errors",
}
_PLAIN = str.maketrans({"°": " deg", "κ": "kappa", "σ": "sigma", "−": "-", "±": "+/-"})


def tables_of(run: Run) -> list[str]:
    """The names of the tables that this run can export."""
    result = run.result
    held = {
        "band": result.band is not None,
        "beams": result.bench is not None,
        "cuts": bool(run.cuts),
        "patterns": bool(run.patterns),
        "shifters": result.solution.state_table is not None,
    }
    return [name for name in TABLES if held.get(name, True)]


def export_run(
    run: Run,
    path: Path,
    table: str = "elements",
    *,
    shaping: Shaping | None = None,
    azimuths_deg: Sequence[float] | None = None,
    elevations_deg: Sequence[float] | None = None,
    frequency_hz: float | None = None,
    progress: Callable[[float], None] | None = None,
    predicted: Sequence[Pattern] = (),
) -> list[str]:
    """Write one of TABLES in the format that the name's suffix says, and return any warnings.

    `shaping` defaults to the run's. The angles are those of the beam table.
    `frequency_hz` chooses another point of a band for the codes of the element or beam table.
    `progress` is told the share of the beams that is done. Raising from it cancels the export.
    `predicted` patterns of this `shaping` take the place of the run's own.
    """
    keep_reported_result(run)
    if table == ATTENUATORS and frequency_hz is None:
        save_curve(run, Path(path))
        return []
    if table == PHASER and frequency_hz is None:
        from allon.outputs.phaser_files import export_phaser

        return export_phaser(run, Path(path), shaping)
    check_table_path(run, path := Path(path))
    if not predicted:
        _check_table(run, table)
    if frequency_hz is not None and table not in ("elements", "beams"):
        raise InputError("A frequency can be chosen only for the tables of elements and of beams.")
    result = run.result if frequency_hz is None else run.result.at_frequency(frequency_hz)
    scanned: Scan | PatternScan | None = run.scans[-1] if table == "cuts" else None
    if table == "patterns" and not predicted:
        scanned = run.pattern_scans[-1]
    shaping = scanned.shaping if scanned else shaping or run.shaping
    correction = (scanned and scanned.correction) or Correction.of(result, shaping)
    standing = run.assessment.standing(correction)
    aims_deg = [(0.0, 0.0)]
    if table == "beams":
        grid = (
            DEFAULT_ANGLES_DEG if axis is None else axis for axis in (azimuths_deg, elevations_deg)
        )
        aims_deg = export_tables.beam_aims(result, *grid)
    beams = _beams(result, table, shaping, aims_deg, progress)
    at_boresight = boresight_beam(result, shaping)
    warnings = _out_of_reach(beams) if shaping.is_designed else list(at_boresight.warnings)
    if table in ("elements", "beams") and result.bench and run.calibration.verdict != "fail":
        warnings += table_warnings(result, shaping, aims_deg, beams)
    warnings += null_warnings(result, shaping, aims_deg) if beams else []
    if result.frequency_hz == run.result.frequency_hz:
        warnings += run.assessment.warnings_for(correction)
    else:  # even the same codes have not been tested at this frequency
        own = tuple(finding for finding in result.findings if finding.code == "frequency")
        standing = Standing(correction=correction, tests=(), findings=standing.findings + own)
        warnings.append("Verify and scans test only the codes for the bench's own frequency.")
    warnings += [run.unstored_note] if run.unstored_note else []
    warnings += keep_codes(run, [at_boresight, *beams]) if beams else []
    if patterns := (predicted or run.patterns) if table == "patterns" else ():
        columns = pattern_table(patterns, standing.tested_aims_deg)
    else:
        columns = _columns(run, result, table, standing, aims_deg, beams)
    facts = _facts(run, result, table, shaping, warnings) | _test_facts(run, standing, columns)
    facts |= {"basis": basis_text(patterns[0]).translate(_PLAIN)} if patterns else {}
    write_table(path, table, columns, facts, result.elements.tolist())
    return warnings


def sign_convention(result: Result) -> str:
    measurement = result.measurement
    step_deg = measurement.phase_sign * 360 / measurement.phase_states
    return f"A positive phase leads, and phase code c adds c steps of {step_deg:+.10g}°"


def path_convention(result: Result) -> str:
    if result.bench is None:
        return "The path to the probe is still in the phases, since there was no bench file"
    return "The path to the probe is removed"


def check_table_path(run: Run, path: Path) -> None:
    """Raise InputError for a name under which no table of this run can be saved."""
    suffix_of(path, SUFFIXES)
    check_output(path)
    check_not_source(path, run.header.source)


def _check_table(run: Run, table: str) -> None:
    if table not in TABLES:
        raise InputError(f"There is no table {table!r}. Choose from {', '.join(TABLES)}.")
    if table not in tables_of(run):
        raise InputError(f'The run has no table "{table}": {_LACKS[table]}.')


def _beams(
    result: Result,
    table: str,
    shaping: Shaping,
    aims_deg: Sequence[tuple[float, float]],
    progress: Callable[[float], None] | None,
) -> list[Beam]:
    """Those whose codes the table holds, in its order."""
    if table in ("cuts", "patterns", "shifters"):
        return []
    if shaping.is_designed and result.bench:  # a refusal must not come after minutes of work
        for aim_deg in aims_deg:
            check_aim(result.bench, shaping, aim_deg)
    rows = [(result, aim_deg) for aim_deg in aims_deg]
    if table == "band" and result.band is not None:
        rows = [(result.at_frequency(hertz), (0.0, 0.0)) for hertz in result.band.frequencies_hz]
    beams: list[Beam] = []
    for there, aim_deg in rows:
        beams.append(make_beam(there, shaping, *aim_deg))
        if progress:
            progress(len(beams) / len(rows))
    return beams


def _out_of_reach(beams: Sequence[Beam]) -> list[str]:
    """What the worst of these designed beams reached, and how many others miss their level."""
    missed = [beam for beam in beams if beam.warnings]
    missed.sort(key=lambda beam: -beam.designed.sidelobe_db if beam.designed else 0)
    warnings = list(missed[0].warnings) if missed else []
    if len(missed) > 1:
        warnings.append(f"That is the worst of the {len(missed)} beams that miss the level.")
    return warnings


def _columns(
    run: Run,
    result: Result,
    table: str,
    standing: Standing,
    aims_deg: Sequence[tuple[float, float]],
    beams: Sequence[Beam],
) -> Columns:
    if table == "band" and result.band is not None:
        columns = export_tables.band_table(result, result.band, beams)
        at_main = columns["frequency_hz"] == result.frequency_hz
        return columns | {"codes_tested": at_main & standing.tested}
    if table == "shifters" and result.solution.state_table is not None:
        return export_tables.shifter_table(result, result.solution.state_table)
    if table == "beams":
        columns = export_tables.beam_table(aims_deg, beams)
        tested = standing.tested_aims_deg
        return columns | {"codes_tested": np.array([aim in tested for aim in aims_deg])}
    if table == "cuts":
        return export_tables.cut_table(run.cuts)
    return export_tables.element_table(result, beams[0])


def _facts(run: Run, result: Result, table: str, shaping: Shaping, warnings: list[str]) -> Facts:
    reference = f"{result.reference}. {path_convention(result)}"
    return {
        "frequency_hz": result.frequency_hz,
        "verdict": result.verdict,
        "simulated": run.simulated,
        "serial": run.unit.serial,
        "operator": run.unit.operator,
        "notes": run.unit.notes,
        "created": run.created.isoformat(),
        "states": result.states,
        "condition_number": result.condition_number,
        "phase_states": result.measurement.phase_states,
        "phase_sign": result.measurement.phase_sign,
        "attenuator_step_db": run.bench and run.bench.array.attenuator_step_db,
        "correction": shaping.description,
        "tuned": tuning_for(result, shaping) is not None,
        "reference": reference.translate(_PLAIN),
        "sign": sign_convention(result).translate(_PLAIN),
        "warnings": [warning.translate(_PLAIN) for warning in (*result.warnings, *warnings)],
        **({"element_numbers": result.elements.tolist()} if table == "beams" else {}),
        "format_version": FORMAT_VERSION,
    }


def _test_facts(run: Run, standing: Standing, columns: Columns) -> Facts:
    """Whether exactly these codes were tested, and with what outcome."""
    assessment = run.assessment
    rows = columns.get("codes_tested", np.ones(1, dtype=bool))
    tested = standing.tested and bool(rows.all())
    note = standing.text_for_part(int(rows.sum()), rows.size, "rows")
    return {
        "tested": tested,
        "standing": standing.state,
        "test_note": note,
        "correction_flags": standing.correction.flags,
        "solution_verdict": assessment.solution_verdict,
        "not_checked": ", ".join(assessment.not_checked),
        "solved_by": f"allon {run.solved_by}",
        "assumptions": list(run.header.assumptions),
    }


def check_curve_path(path: Path) -> None:
    """Raise InputError for a name under which a curve cannot be saved."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"An attenuator curve is saved as CSV, so {path} must end in .csv.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")
    check_output(path)


def curve_of(run: Run) -> AttenuatorCurve | None:
    """The curve of the run's latest tuning, or else the one that its bench names."""
    tunings = run.calibration.tunings
    return (
        tunings[-1].curve
        if tunings and tunings[-1].curve.measured
        else measured_curve(run.calibration)
    )


def save_curve(run: Run, path: Path) -> None:
    """Write `curve_of(run)` as a file for `beamformer.attenuator_curve`."""
    check_curve_path(path)
    if (curve := curve_of(run)) is None or run.bench is None:
        raise InputError("The run has no attenuator curve. Measure one with <job tune RUN>.")
    remarks = ["Gain and phase against code 0. They include the relief of compressed amplifiers."]
    if tunings := run.calibration.tunings:
        (ended,) = (e for e in run.of_type(TuneEnded) if e.tuning.number == tunings[-1].number)
        power_dbm = (ended.conditions.bench or run.bench).power_dbm
        if not ended.tuning.curve_from_bench:
            at = "" if power_dbm is None else f" at a source power of {power_dbm:g} dBm"
            remarks.append(f"Measured on {ended.when:%Y-%m-%d}{at}.")
        remarks += [
            f"Warning: {e.text}" for e in ended.tuning.findings if e.code.startswith("curve")
        ]
    if run.simulated:
        remarks.append("SIMULATED: this is not the curve of any real hardware.")
    write_curve(path, curve.rows(run.bench.frequency_hz), remarks)

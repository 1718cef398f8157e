"""Saving a run's attenuator curve, for plotting elsewhere or for a bench to name."""

from pathlib import Path

from allon.bench.curve import write_curve
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import measured_curve
from allon.common.errors import InputError
from allon.record.entries.tunings import TuneEnded
from allon.record.run import Run
from allon.record.storage.overwriting import check_output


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
    return tunings[-1].curve if tunings else measured_curve(run.calibration)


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

"""Calls that form, refine and test beams."""

from collections.abc import Sequence
from pathlib import Path

from allon.api.arguments import Stored, Watch, latest_record, on_stored_run
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.pattern_scan.pattern import Pattern
from allon.calibration.beams.pattern_scan.region import Region
from allon.calibration.beams.patterns import Cut, Plane
from allon.calibration.result import Result
from allon.common.arrays import Ints
from allon.procedures.events import drive
from allon.procedures.hardware.connect import station_for
from allon.procedures.jobs.pattern import MeasurePattern
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.record.run import Run
from allon.service.perform import perform


def codes_for(
    result: Result,
    *,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
    shaping: Shaping | None = None,
) -> tuple[Ints, Ints]:
    """The codes of a corrected beam, as they go to the hardware.

    Args:
        result: A calibration. Steering, levelling and tapers need one that has a bench.
        azimuth_deg: Where the beam points; positive is to the right, as seen from the probe.
        elevation_deg: Where the beam points; positive is up.
        shaping: The correction. Default: the tuned one, else the bench's.

    Returns:
        The phase codes and the attenuator codes, for each of `result.elements`.
    """
    beam = make_beam(result, shaping, azimuth_deg, elevation_deg)
    return beam.phase_codes, beam.attenuator_codes


def tune(
    run: Stored,
    *,
    shaping: Shaping | None = None,
    progress: Watch = None,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
) -> Run:
    """Measure the attenuators, refine a correction at its own codes, and deepen its nulls.

    Args:
        run: A run that has a result, on a bench that has attenuators. Nulls need none.
        shaping: The correction. Default: the run's own. It is the run's own from then on.
            A Verify that stands against it is repeated afterwards.
        progress: Called after each reading.
        azimuth_deg: Where the beam points whose nulls are deepened.
        elevation_deg: Where that beam points.

    Returns:
        The run. The last of `result.tunings` holds what was measured.
    """
    job = Tune(shaping=shaping, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
    return on_stored_run(job, run, progress)


def verify(run: Stored, *, shaping: Shaping | None = None, progress: Watch = None) -> Run:
    """Test a correction without turning the array: its gain, and an electronic sweep.

    Args:
        run: A run that has a result.
        shaping: The correction. Default: the run's own.
        progress: Called after each reading.

    Returns:
        The run, with a new `verification`.
    """
    return on_stored_run(Verify(shaping=shaping), run, progress)


def scan(
    run: Stored,
    *,
    plane: Plane | None = None,
    steer_deg: Sequence[float] = (0.0,),
    span_deg: tuple[float, float, float] = (-60.0, 60.0, 1.0),
    shaping: Shaping | None = None,
    progress: Watch = None,
    uncorrected: bool = True,
    quick: bool = False,
) -> tuple[Cut, ...]:
    """Test a correction by its patterns on the turntable. The run keeps them, and their outcome.

    Args:
        run: A run that has a result.
        plane: "horizontal" or "vertical". Default: each for which the turntable has an axis.
        steer_deg: The beams' steering angles in that plane, in degrees.
        span_deg: The turntable's angles in degrees: from, to and step.
        shaping: The correction. Default: the run's own.
        progress: Called after each reading.
        uncorrected: Whether to measure each beam without the correction too.
        quick: Leave the uncorrected cuts out, let allon choose the step and the IF bandwidth, and
            widen the span to cover every beam.

    Returns:
        A cut for each plane and steering angle.
    """
    job = Scan(
        planes=plane and (plane,),
        steers_deg=tuple(steer_deg),
        span_deg=span_deg,
        shaping=shaping,
        uncorrected=bool(uncorrected),
    )
    with station_for(run := latest_record(run)) as station:
        job = job.quick(station.bench) if quick else job
        return drive(perform(station, job, run), progress).cuts


def pattern(
    run: Stored,
    *,
    steer_deg: Sequence[tuple[float, float]] = ((0.0, 0.0),),
    shaping: Shaping | None = None,
    within_deg: float | None = None,
    azimuth_deg: tuple[float, float] | None = None,
    elevation_deg: tuple[float, float] | None = None,
    predicted: bool = False,
    path: str | Path | None = None,
    progress: Watch = None,
) -> tuple[Pattern, ...]:
    """Test a correction by its beams in all directions. The run keeps them, and their outcome.

    Args:
        run: A run that has a result, on a turntable with two axes.
        steer_deg: Each beam's azimuth and elevation, such as `[(0, 0), (20, -10)]`.
        shaping: The correction. Default: the run's own.
        within_deg: The region's reach from boresight. Default: 60, or 90 if both spans are given.
        azimuth_deg: From and to, to narrow the region.
        elevation_deg: The same.
        predicted: From the run alone, with no hardware. That tests nothing, and is not kept.
        path: A file to write the patterns to: .csv, .json or .mat.
        progress: Called after each reading.

    Returns:
        A pattern for each beam.
    """
    from allon.outputs.export import check_table_path, export_run

    region = Region.asked(within_deg, azimuth_deg, elevation_deg)
    job = MeasurePattern(steers_deg=tuple(steer_deg), region=region, shaping=shaping)
    run = latest_record(run)
    if path is not None:
        check_table_path(run, Path(path))
    prediction = job.predict(run) if predicted else ()
    if not predicted:
        run = on_stored_run(job, run, progress)
    if path is not None:
        export_run(run, Path(path), "patterns", shaping=shaping, predicted=prediction)
    return prediction or run.patterns

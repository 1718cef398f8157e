"""The job as plain blocking calls. Import these from `allon` itself.

Every way out of a call that measures, Ctrl-C included, stops the axes and turns RF off. A failed
verdict is not an error. Wherever a function takes `run`, that is a `Run` or its folder, and
`progress` is called with a `Progress` after each reading; raising from it stops the work, which
can then be resumed.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

from numpy.typing import ArrayLike

from allon.bench.bench import Bench as Bench
from allon.bench.file import load_bench as load_bench
from allon.bench.shaping import Shaping as Shaping
from allon.calibration.beams.channel_map import ChannelMap as ChannelMap
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.patterns import Cut as Cut
from allon.calibration.beams.patterns import Plane
from allon.calibration.result import Result as Result
from allon.codebooks import methods
from allon.codebooks.codebook import Codebook as Codebook
from allon.common.arrays import Ints
from allon.common.errors import StorageError
from allon.drivers.protocols import ChannelState as ChannelState
from allon.procedures.calibrate import begin_run, target_of
from allon.procedures.calibrate import calibrate as measure_run
from allon.procedures.channel_map import begin_map, measure_map
from allon.procedures.connect import open_station, station_for
from allon.procedures.events import Notice, drive
from allon.procedures.events import Progress as Progress
from allon.procedures.planning import choose_plan
from allon.procedures.produce import check_serial
from allon.procedures.produce import produce as produce_unit
from allon.procedures.quick_scan import quick_request
from allon.procedures.resume import resume as resume_run
from allon.procedures.scan import scan as measure_scan
from allon.procedures.scan_request import ScanRequest
from allon.procedures.tune import tune as measure_tuning
from allon.procedures.verify import verify as measure_verification
from allon.record import revising
from allon.record.arrays import import_arrays
from allon.record.header import Unit, fresh_folder
from allon.record.run import Run as Run
from allon.record.run import open_run as open_run

_Watch: TypeAlias = Callable[[Progress], None] | None
_Stored: TypeAlias = Run | str | Path


def calibrate(
    bench: Bench | str | Path | None = None,
    *,
    demo: str | Path | None = None,
    mode: str = "standard",
    states: int | None = None,
    method: str = "best",
    codebook: Codebook | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    serial: str = "",
    operator: str = "",
    notes: str = "",
    progress: _Watch = None,
    target_deg: float | None = None,
    time_limit_s: float | None = None,
) -> Run:
    """Measure the array and solve for its elements' gains.

    Args:
        bench: A bench or its file. Give this or `demo`.
        demo: The name or file of a simulated chamber's profile, such as "paper".
        mode: "minimal", "standard" or "precise": how many states to measure.
        states: A number of states, instead of a mode.
        method: The codebook's method, or the classic scheme "on-off" or "rev".
        codebook: A codebook of your own, instead of a method.
        seed: Of the random code offsets in the plan.
        out: A new folder for the run. Default: one in the user's folder of runs.
        serial: The unit's serial number, for the record.
        operator: Who measured it.
        notes: Any text.
        progress: Called after each reading.
        target_deg: Instead of a mode: measure until a typical element's phase sigma is this small.
        time_limit_s: The most time to spend on reaching `target_deg`.

    Returns:
        The run, with its result stored.
    """
    target = target_of(target_deg, time_limit_s)
    with open_station(bench, demo) as station:
        array = station.bench.array
        chosen, warnings = choose_plan(
            len(array.elements),
            array.levels,
            mode=mode,
            states=states,
            method=method,
            codebook=codebook,
            seed=seed,
            power_only=station.bench.power_only,
        )
        for warning in warnings:
            station.instruments.tell(Notice("warning", warning))
        folder, unit = None if out is None else Path(out), Unit(serial, operator, notes)
        run = begin_run(station, chosen, folder, unit, target)
        return drive(measure_run(station, run), progress)


def map_channels(
    bench: Bench | str | Path | None = None,
    *,
    demo: str | Path | None = None,
    all_elements: bool = False,
    by_hand: bool = False,
    out: str | Path | None = None,
    serial: str = "",
    operator: str = "",
    notes: str = "",
    progress: _Watch = None,
) -> Run:
    """Measure which channel drives which element, by turning the array a few degrees.

    Args:
        bench: A bench or its file. Give this or `demo`.
        demo: The name or file of a simulated chamber's profile, such as "miswired".
        all_elements: Switch on the inactive elements too. Excluded ones stay off.
        by_hand: For an axis without a motor. The run comes back unfinished, and its `shortfall`
            says how to turn the array. Do so, and call `resume`.
        out: A new folder for the run. Default: one in the user's folder of runs.
        serial: The unit's serial number, for the record.
        operator: Who measured it.
        notes: Any text.
        progress: Called after each reading.

    Returns:
        A run of its own, with a `channel_map` and no calibration.
    """
    with open_station(bench, demo) as station:
        folder, unit = None if out is None else Path(out), Unit(serial, operator, notes)
        run = begin_map(station, folder, unit, all_elements=all_elements, by_hand=by_hand)
        return drive(measure_map(station, run), progress)


def produce(
    bench: Bench | str | Path | None = None,
    *,
    demo: str | Path | None = None,
    serial: str,
    operator: str = "",
    notes: str = "",
    retest: bool = False,
    out: str | Path | None = None,
    progress: _Watch = None,
) -> Run:
    """Test one unit by the bench's recipe, and write the recipe's files.

    Args:
        bench: A bench or its file. Give this or `demo`.
        demo: The name or file of a simulated chamber's profile.
        serial: The unit's serial number, by which its files are named.
        operator: Who measured it.
        notes: Any text.
        retest: Allow a serial number that the runs beside this one already have.
        out: A new folder for the run. Default: one in the user's folder of runs.
        progress: Called after each reading.

    Returns:
        The run. Its `unit_result` is "pass" or "fail".
    """
    from allon.outputs.unit_files import check_recipe_folder

    folder = fresh_folder(serial) if out is None else Path(out)
    with open_station(bench, demo) as station:
        check_recipe_folder(station.bench)
        check_serial(station, serial, folder, retest=retest)
        run = drive(produce_unit(station, Unit(serial, operator, notes), folder), progress)
    return _with_recipe_files(run)


def resume(run: _Stored, *, progress: _Watch = None) -> Run:
    """Finish whatever was interrupted, on the bench recorded in the run.

    Args:
        run: The run. One that lacks nothing is returned as it is.
        progress: Called after each reading.

    Returns:
        The run, with its missing readings measured.
    """
    if not (run := _latest(run)).unfinished:
        return run
    with station_for(run) as station:
        finished = drive(resume_run(station, run), progress)
    return _with_recipe_files(finished) if run.recipe_pending else finished


def verify(run: _Stored, *, shaping: Shaping | None = None, progress: _Watch = None) -> Run:
    """Test a correction without turning the array: its gain, and an electronic sweep.

    Args:
        run: A run that has a result.
        shaping: The correction. Default: the run's own.
        progress: Called after each reading.

    Returns:
        The run, with a new `verification`.
    """
    with station_for(run := _latest(run)) as station:
        return drive(measure_verification(station, run, shaping), progress)


def scan(
    run: _Stored,
    *,
    plane: Plane | None = None,
    steer_deg: Sequence[float] = (0.0,),
    span_deg: tuple[float, float, float] = (-60.0, 60.0, 1.0),
    shaping: Shaping | None = None,
    progress: _Watch = None,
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
        quick: Leave the uncorrected cuts out, and let allon choose the step and the IF bandwidth.

    Returns:
        A cut for each plane and steering angle.
    """
    request = ScanRequest(
        planes=plane and [plane],
        steers_deg=steer_deg,
        span_deg=span_deg,
        shaping=shaping,
        uncorrected=uncorrected,
    )
    with station_for(run := _latest(run)) as station:
        request = quick_request(run, station.bench, request) if quick else request
        return drive(measure_scan(station, run, request), progress).cuts


def tune(run: _Stored, *, shaping: Shaping | None = None, progress: _Watch = None) -> Run:
    """Measure the attenuators, and refine a correction at its own operating point.

    Args:
        run: A run that has a result, on a bench that has attenuators.
        shaping: The correction. Default: the run's own. It is the run's own from then on.
        progress: Called after each reading.

    Returns:
        The run. The last of `result.tunings` holds what was measured.
    """
    with station_for(run := _latest(run)) as station:
        return drive(measure_tuning(station, run, shaping), progress)


def amend(
    run: _Stored,
    *,
    serial: str | None = None,
    operator: str | None = None,
    notes: str | None = None,
) -> Run:
    """Correct what a run says about its unit. The record keeps the old text.

    Args:
        run: The run.
        serial: The new serial number, or None to leave it.
        operator: The new operator, or None.
        notes: The new notes, or None.

    Returns:
        The amended run.
    """
    return revising.amend(_latest(run), serial=serial, operator=operator, notes=notes)


def solve_again(
    run: _Stored, *, phase_sign: int | None = None, gate_ns: float | None = None
) -> Run:
    """Solve a run's readings with today's solver. The record keeps the earlier results.

    Args:
        run: A run that has a result.
        phase_sign: 1 or -1. Default: as before.
        gate_ns: The full width of a time gate in ns, or 0 for none. Default: as before.

    Returns:
        The run with the new result. `with_solution(1)` gives it as first reported.
    """
    return revising.solve_again(_latest(run), phase_sign=phase_sign, gate_ns=gate_ns).run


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


def export(
    run: _Stored,
    path: str | Path,
    *,
    table: str = "elements",
    shaping: Shaping | None = None,
    frequency_hz: float | None = None,
) -> list[str]:
    """Write one of a run's tables.

    Args:
        run: A run that has a result.
        path: The file: .csv, .json or .mat.
        table: Its name, as in `allon export --table`.
        shaping: The correction whose codes it holds. Default: the run's own.
        frequency_hz: The point of a band that the codes are for. Default: the bench's frequency.

    Returns:
        Warnings, such as that another correction was tested than this one.
    """
    from allon.outputs.export import export_run

    return export_run(
        _as_chosen(run), Path(path), table, shaping=shaping, frequency_hz=frequency_hz
    )


def report(run: _Stored, path: str | Path, *, shaping: Shaping | None = None) -> None:
    """Write a report that needs no other file.

    Args:
        run: The run, finished or not.
        path: The file: .html or .pdf.
        shaping: The correction whose codes it holds. Default: the run's own.
    """
    from allon.outputs.report.calibration import write_report

    write_report(_as_chosen(run), Path(path), shaping)


def get_codebook(elements: int, phase_states: int, *, method: str = "best") -> Codebook:
    """An N x N codebook with a low condition number.

    Args:
        elements: N.
        phase_states: The shifters' number of equal steps: 64 for 6 bits.
        method: "best", "network", "fourier", "recursive" or "hadamard".

    Returns:
        The codebook.
    """
    return methods.get_codebook(elements, phase_states, method)


def plan(
    elements: int,
    phase_states: int,
    *,
    mode: str = "standard",
    states: int | None = None,
    seed: int = 0,
    power_only: bool = False,
) -> Ints:
    """The states to measure on a rig of your own.

    Args:
        elements: The number of active elements, N.
        phase_states: The shifters' number of equal steps: 64 for 6 bits.
        mode: "minimal", "standard" or "precise".
        states: A number of states, instead of a mode.
        seed: Of the random code offsets.
        power_only: Whether the readings will have no phase, which needs more states.

    Returns:
        M x N phase codes: one row for each state.
    """
    chosen, _ = choose_plan(
        elements, phase_states, mode=mode, states=states, seed=seed, power_only=power_only
    )
    return chosen.codes


def solve(
    codes: ArrayLike,
    readings: ArrayLike,
    phase_states: int | None = None,
    *,
    phase_sign: int | None = None,
    bench: Bench | str | Path | None = None,
    frequencies_hz: ArrayLike | None = None,
    power_only: bool = False,
    gate_ns: float | None = None,
) -> Result:
    """Solve the readings of a rig of your own.

    Args:
        codes: M x N phase codes as they were sent, in the order measured.
        readings: M complex readings, or M x F for a sweep.
        phase_states: The shifters' number of equal steps. Default: the bench's.
        phase_sign: -1 where a higher code lags. Default: the bench's, else 1.
        bench: A bench or its file. It gives the array's layout, which steering and tapers need,
            the frequency for which the array is corrected, and the limits.
        frequencies_hz: The F frequencies in Hz. Default: those of the bench's sweep. Without a
            bench, the result is for the middle one.
        power_only: Use only the readings' magnitudes (linear, not dB and not squared).
        gate_ns: The full width of a time gate in ns, or 0 for none. Default: the bench's.

    Returns:
        The elements' gains, their sigmas and the verdict.
    """
    return import_arrays(
        codes,
        readings,
        phase_states,
        phase_sign=phase_sign,
        bench=load_bench(bench) if isinstance(bench, str | Path) else bench,
        frequencies_hz=frequencies_hz,
        power_only=power_only,
        gate_ns=gate_ns,
    ).solve()


def _with_recipe_files(run: Run) -> Run:
    from allon.outputs.unit_files import write_recipe_files

    if errors := [each.error for each in write_recipe_files(run) if each.error]:
        raise StorageError(f"{' '.join(errors)} The run is kept in {run.folder}.")
    return run


def _latest(run: _Stored) -> Run:
    """A Run is a snapshot: its folder may have gained a test since."""
    return run.reopened() if isinstance(run, Run) else open_run(run)


def _as_chosen(run: _Stored) -> Run:
    """The latest record, but with the solution that `Run.with_solution` chose."""
    number = run.solution_number if isinstance(run, Run) else None
    return _latest(run) if number is None else _latest(run).with_solution(number)

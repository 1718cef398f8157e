"""Calls that begin a run on a bench, or finish one."""

from pathlib import Path

from allon.api.arguments import Stored, Watch, latest_record
from allon.bench.bench import Bench
from allon.codebooks.codebook import Codebook
from allon.common.errors import StorageError
from allon.procedures.calibrate import begin_run, target_of
from allon.procedures.calibrate import calibrate as measure_run
from allon.procedures.channel_map import begin_map, measure_map
from allon.procedures.events import Notice, drive
from allon.procedures.hardware.connect import open_station, station_for
from allon.procedures.planning import choose_plan
from allon.procedures.produce import check_serial
from allon.procedures.produce import produce as produce_unit
from allon.procedures.resume import resume as resume_run
from allon.record.run import Run
from allon.record.storage.header import Unit, fresh_folder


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
    progress: Watch = None,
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
    progress: Watch = None,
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
    progress: Watch = None,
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


def resume(run: Stored, *, progress: Watch = None) -> Run:
    """Finish whatever was interrupted, on the bench recorded in the run.

    Args:
        run: The run. One that lacks nothing is returned as it is.
        progress: Called after each reading.

    Returns:
        The run, with its missing readings measured.
    """
    if not (run := latest_record(run)).unfinished:
        return run
    with station_for(run) as station:
        finished = drive(resume_run(station, run), progress)
    return _with_recipe_files(finished) if run.recipe_pending else finished


def _with_recipe_files(run: Run) -> Run:
    from allon.outputs.unit_files import write_recipe_files

    if errors := [each.error for each in write_recipe_files(run) if each.error]:
        raise StorageError(f"{' '.join(errors)} The run is kept in {run.folder}.")
    return run

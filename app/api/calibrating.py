"""Calls that begin a run on a bench, or finish one."""

from pathlib import Path

from allon.api.arguments import Stored, Watch, latest_record, new_run, on_stored_run
from allon.bench.bench import Bench
from allon.codebooks.codebook import Codebook
from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import open_station
from allon.procedures.jobs.calibrate import Calibrate, plan_for, target_of
from allon.procedures.jobs.channel_map import Map
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.survey import SurveyRange
from allon.record.run import Run
from allon.service.gain_reference import read_and_save
from allon.service.perform import perform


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
        choices = {"mode": mode, "states": states, "method": method, "seed": seed}
        job = Calibrate(plan=plan_for(station, codebook=codebook, **choices), target=target)
        return drive(perform(station, job, new_run(out, serial, operator, notes)), progress)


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
        job = Map(all_elements=bool(all_elements), by_hand=bool(by_hand))
        return drive(perform(station, job, new_run(out, serial, operator, notes)), progress)


def survey(
    bench: Bench | str | Path | None = None,
    *,
    demo: str | Path | None = None,
    all_elements: bool = False,
    out: str | Path | None = None,
    serial: str = "",
    operator: str = "",
    notes: str = "",
    progress: Watch = None,
) -> Run:
    """Measure the channel map, the range's geometry and the elements' patterns.

    Args:
        bench: A bench or its file. Give this or `demo`. It needs a turntable.
        demo: The name or file of a simulated chamber's profile.
        all_elements: Switch on the inactive elements too. Excluded ones stay off.
        out: A new folder for the run. Default: one in the user's folder of runs.
        serial: The unit's serial number, for the record.
        operator: Who measured it.
        notes: Any text.
        progress: Called after each reading.

    Returns:
        A run of its own, with a `survey` and no calibration.
    """
    with open_station(bench, demo) as station:
        job = SurveyRange(all_elements=bool(all_elements))
        return drive(perform(station, job, new_run(out, serial, operator, notes)), progress)


def gain_reference(
    bench: Bench | str | Path | None = None,
    *,
    gain_dbi: float,
    input_power_dbm: float | None = None,
    demo: str | Path | None = None,
    output: str | Path | None = None,
    progress: Watch = None,
) -> Bench:
    """Read an antenna of known gain that stands in the array's place.

    Args:
        bench: A bench or its file. Give this or `demo`.
        gain_dbi: The antenna's gain at the bench's frequency.
        input_power_dbm: The power fed to it: with a receiver of power, for EIRP.
        demo: The name or file of a simulated chamber's profile.
        output: Also save the bench: as a new file, or over its own.
        progress: Called after each reading.

    Returns:
        The bench with its `gain_reference`. Runs on it give gains in dBi.
    """
    request = ReadReference(gain_dbi=gain_dbi, input_power_dbm=input_power_dbm)
    original = Path(bench) if isinstance(bench, str | Path) else None
    with open_station(bench, demo) as station:
        steps = read_and_save(station, request, Path(output) if output else None, original)
        return drive(steps, progress).bench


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
        The run. Its `unit_result` is "pass" or "fail", or None if the bench was at fault.
    """
    with open_station(bench, demo) as station:
        job = Produce(retest=bool(retest))
        return drive(perform(station, job, new_run(out, serial, operator, notes)), progress)


def resume(run: Stored, *, progress: Watch = None) -> Run:
    """Finish whatever was interrupted, on the bench recorded in the run.

    Args:
        run: The run. One that lacks nothing is returned as it is.
        progress: Called after each reading.

    Returns:
        The run, with its missing readings measured.
    """
    run = latest_record(run)
    return on_stored_run(Resume(), run, progress) if run.unfinished else run

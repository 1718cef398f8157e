"""Production: the bench's recipe, carried out on one unit."""

from collections.abc import Callable
from pathlib import Path

from allon.bench.bench import Bench
from allon.bench.recipe import Recipe
from allon.common.errors import InputError
from allon.procedures.calibrate import begin_run, calibrate, target_of
from allon.procedures.events import Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.planning import choose_plan
from allon.procedures.positioning import go_to_loading
from allon.procedures.quick_scan import quick_request
from allon.procedures.scan import scan
from allon.procedures.scan_request import ScanRequest
from allon.procedures.steps import CheckFailed
from allon.procedures.tune import tune
from allon.procedures.verify import verify
from allon.record.catalogue import list_runs
from allon.record.entries.base import Entry
from allon.record.production import serial_query
from allon.record.recorder import recording
from allon.record.run import Run
from allon.record.storage.header import Unit
from allon.record.verdicts.acceptance import RecipeBegun, RecipeEnded


def recipe_of(bench: Bench) -> Recipe:
    """A bench without a [recipe] calibrates and verifies, and writes no files."""
    return bench.recipe or Recipe()


def check_serial(station: Station, serial: str, folder: Path, *, retest: bool) -> None:
    """Where nobody can be asked: refuse a serial that the runs beside `folder` already have."""
    _require_serial(serial)
    if not retest:
        with station.claimed():
            station.connect()  # only the instruments can say whether they are simulated
        if query := serial_query(serial, list_runs(folder.parent), simulated=station.simulated):
            raise InputError(f"{query} To measure it again, give --retest.")


def produce(station: Station, unit: Unit, folder: Path | None = None) -> Procedure[Run]:
    """Measure a unit by the recipe. The run's `unit_result` is the pass or fail.

    A unit that fails, even for lack of any signal, is no error, and is not measured further. An
    instrument's fault is an error, and says nothing of the unit.
    """
    bench, recipe = station.bench, recipe_of(station.bench)
    _require_serial(unit.serial)
    if recipe.scan:
        ScanRequest(steers_deg=recipe.steer_deg).planes_on(bench)
    array = bench.array
    plan, warnings = choose_plan(
        len(array.elements), array.levels, mode=recipe.mode, power_only=bench.power_only
    )
    for warning in warnings:
        station.instruments.tell(Notice("warning", warning))
    run = begin_run(station, plan, folder, unit, target_of(recipe.target_deg, recipe.time_limit_s))
    run = yield from finish_recipe(station, _marked(run, RecipeBegun()))
    if bench.turntable is not None and bench.turntable.loading_azimuth_deg is not None:
        yield from go_to_loading(station)
    return run


def finish_recipe(station: Station, run: Run) -> Procedure[Run]:
    """Take the steps of its recipe that a run still lacks."""
    assert run.bench is not None
    recipe = recipe_of(run.bench)

    def scan_beams(station: Station, run: Run) -> Procedure[Run]:
        request = ScanRequest(steers_deg=recipe.steer_deg, shaping=run.shaping)
        return scan(station, run, quick_request(run, station.bench, request))

    later_steps: list[tuple[Callable[[Station, Run], Procedure[Run]], Callable[[Run], bool]]] = [
        (tune, lambda run: recipe.tune and not run.calibration.tunings),
        (verify, lambda run: recipe.verify and not _has_had(run, "gain")),
        (scan_beams, lambda run: recipe.scan and not _has_had(run, "scan")),
    ]
    try:
        if not run.measured:
            run = yield from calibrate(station, run)
        for step, is_due in later_steps:
            if run.verdict != "fail" and is_due(run):
                run = yield from step(station, run)
    except CheckFailed as failure:
        if getattr(failure, "__notes__", None):  # the bench could not be made safe
            raise
        return _marked(run, RecipeEnded(failure=str(failure)))
    return _marked(run, RecipeEnded())


def _require_serial(serial: str) -> None:
    if not serial.strip():
        raise InputError("The serial number is blank, and a unit's files are named by it.")


def _has_had(run: Run, test: str) -> bool:
    return any(each.test == test for each in run.standing().tests)


def _marked(run: Run, entry: Entry) -> Run:
    with recording(run, "recipe") as recorder:
        recorder.add(entry)
    return recorder.run

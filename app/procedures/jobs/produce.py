"""Production: the bench's recipe, carried out on one unit."""

from dataclasses import dataclass
from itertools import product, starmap

from allon.bench.bench import Bench
from allon.bench.recipe import Recipe
from allon.calibration.beams.design.designer import check_aim
from allon.calibration.beams.patterns import in_plane, scan_planes
from allon.calibration.result import message
from allon.calibration.solution import Finding
from allon.common.errors import AllonError, InputError
from allon.common.remedy import either
from allon.common.settings import setting
from allon.procedures.events import CheckFailed, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate, plan_for, target_of
from allon.procedures.jobs.job import Job, NewRun
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.procedures.positioning import go_to_loading
from allon.record.catalogue import list_runs
from allon.record.entries.base import Entry
from allon.record.entries.jobs import RECIPE_JOB, JobBegun, JobEnded
from allon.record.failed_maps import map_against
from allon.record.gain import bench_scale, reference_findings
from allon.record.production import serial_query
from allon.record.recorder import recording
from allon.record.run import Run
from allon.record.storage.header import fresh_folder


@dataclass(frozen=True, kw_only=True)
class Produce(Job):
    """Take the steps that a unit's recipe owes. The run's `unit_result` is the pass or fail.

    A unit that fails, even for lack of any signal, is no error, and is not measured further. An
    instrument's fault is an error, and says nothing of the unit.
    """

    name = RECIPE_JOB
    retest: bool = setting("Retest", "Allow a serial number that was measured.", default=False)

    def begin(self, station: Station, new: NewRun) -> Run:
        serial, recipe = new.unit.serial, recipe_of(station.bench)
        folder = new.folder or fresh_folder(serial)
        if not serial.strip():
            raise InputError("The serial number is blank, and a unit's files are named by it.")
        _check_bench(station, recipe)
        if not self.retest:
            with station.claimed():
                station.connect()  # only the instruments can say whether they are simulated
            if query := serial_query(serial, list_runs(folder.parent), simulated=station.simulated):
                raise InputError(query + either(" To measure it again, give --retest."))
        target = target_of(recipe.target_deg, recipe.time_limit_s)
        calibrate = Calibrate(plan=plan_for(station, mode=recipe.mode), target=target)
        return _marked(calibrate.begin(station, NewRun(folder, new.unit)), JobBegun(job=self.name))

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        assert run.bench is not None
        recipe, table = recipe_of(run.bench), station.bench.turntable
        _check_bench(station, recipe)
        if not run.recipe_is_open:
            run = _marked(run, JobBegun(job=self.name))
        refusal: tuple[Finding, ...] = ()
        try:
            run = yield from _take_steps(station, run, recipe)
        except CheckFailed as failure:
            if getattr(failure, "__notes__", None):  # the bench could not be made safe
                raise
            refusal = failure.findings
        has_failed = bool(refusal) or run.verdict == "fail"
        ended = JobEnded(job=self.name, result="fail" if has_failed else "pass", findings=refusal)
        run = _marked(run, ended)
        if table is not None and table.loading_azimuth_deg is not None:
            yield from go_to_loading(station)
        return run


def recipe_of(bench: Bench) -> Recipe:
    """A bench without a [recipe] calibrates and verifies, and writes no files."""
    return bench.recipe or Recipe()


def _check_bench(station: Station, recipe: Recipe) -> None:
    """Refuse a bench on which no unit could pass."""
    if failed_map := map_against(station.bench, station.profile):
        raise AllonError(message(failed_map))
    if station.bench.acceptance.min_gain_dbi is not None:
        for unjudged_gain in reference_findings([bench_scale(station.bench)], has_limit=True):
            raise InputError(message(unjudged_gain))
    if recipe.scan and (unjudged := _scan(recipe, station.bench).unjudged):
        raise InputError(unjudged[0].text + " The turntable cannot reach <key recipe.steer_deg>.")
    if station.bench.correction.is_designed:
        planes = scan_planes(station.bench) if recipe.scan else ()
        for aim_deg in [(0.0, 0.0), *starmap(in_plane, product(planes, recipe.steer_deg))]:
            check_aim(station.bench, station.bench.correction, aim_deg)


def _scan(recipe: Recipe, bench: Bench) -> Scan:
    return Scan(steers_deg=recipe.steer_deg).quick(bench)


def _take_steps(station: Station, run: Run, recipe: Recipe) -> Procedure[Run]:
    """Finish what was interrupted, then take each owed step once.

    A step that is still owed afterwards has found a fault of the bench, and ends the recipe.
    """
    for kind in (Calibrate, Tune, Scan):
        if begun := run.pending.get(kind.name):
            run = yield from kind.from_table(begun.settings).carry_out(station, run)
    jobs: dict[str, Job] = {"tune": Tune(), "verify": Verify()}
    if recipe.scan:
        jobs["scan"] = _scan(recipe, station.bench)
    while run.owed_steps and (job := jobs.pop(run.owed_steps[0], None)):
        run = yield from job.carry_out(station, run)
    return run


def _marked(run: Run, entry: Entry) -> Run:
    with recording(run, "recipe") as recorder:
        recorder.add(entry)
    return recorder.run

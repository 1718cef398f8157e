"""Work on the current run: measuring it, adding tests to it, and revising it."""

from collections.abc import Callable
from functools import partial

from allon.calibration.result import Result
from allon.common.errors import AllonError, StorageError
from allon.figures.description import formatted
from allon.gui import wording
from allon.gui.app_state import AppState, StepName, loaded
from allon.gui.control import Activity
from allon.gui.worker import Setup
from allon.outputs.unit_files import Written, update_unit_files
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import Job, NewRun
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.resume import Resume
from allon.record.run import Run, open_run
from allon.record.storage.header import Unit, fresh_folder
from allon.service import revise
from allon.service.perform import perform

_PAGES: dict[str, tuple[Activity, StepName | None]] = {
    "calibrate": ("measure", "Measure"),
    "tune": ("tune", "Correction"),
    "verify": ("verify", "Verify"),
    "scan": ("scan", "Beam scan"),
    "pattern": ("pattern", "Beam scan"),
    "produce": ("produce", None),
}
"""Each job's activity, and the step that shows it. The recipe has a tab of its own."""


def measure(app: AppState, unit: Unit) -> None:
    """Start a new run with the open bench and the chosen states."""
    if app.setup is not None and app.plan is not None:
        app.keep_shaping_for(app.setup.bench)
        _begin(app, Calibrate(plan=app.plan, target=app.target), unit)


def produce_unit(app: AppState, unit: Unit) -> None:
    """Carry out the open bench's recipe. The page has already asked about a repeated serial."""
    _begin(app, Produce(retest=True), unit)


def continue_run(app: AppState, job: Job, activity: Activity | None = None) -> None:
    """Take more readings for the current run, on its own bench."""
    if (run := app.run) is not None and (setup := app.setup_for(run)) is not None:
        _work(app, activity or _PAGES[job.name][0], setup, job, run)


def resume_run(app: AppState, run: Run) -> None:
    """Go to the step that was interrupted, and finish its work."""
    activity, step = _PAGES[next(iter(run.pending), "calibrate")]
    app.log(f"Resuming {run.folder}")
    if step is None:
        app.production_wanted.emit()
    else:
        app.step_wanted.emit(step)
    continue_run(app, Resume(), activity)


def next_unit(app: AppState, run: Run) -> None:
    """Keep the run's bench, states and correction, ready for another serial number."""
    if (setup := app.setup_for(run)) is None:
        return
    app.aligned, app.mounted = setup.bench.turntable is not None, None
    app.use_plan(run.header.plan, run.target)
    app.use_run(None)
    app.step_wanted.emit("Measure" if app.aligned else "Align")
    if not app.connected:
        app.connect_bench()


def amend(app: AppState, unit: Unit, *, retest: bool = False) -> None:
    """Correct the serial number, operator or notes. The run keeps the old values too."""

    def amended(run: Run) -> None:
        app.use_run(run)
        app.log(f"Amended {run.folder}")

    if (run := app.run) is not None and _is_idle(app):
        change = partial(revise.amend, run, retest=retest, **vars(unit))
        app.opening.start(lambda: loaded(change()), amended, partial(_not_revised, app, run))


def solve_again(
    app: AppState, *, phase_sign: int | None = None, gate_ns: float | None = None
) -> None:
    """Add a solution to the current run. A new phase sign or gate also goes into the open bench."""
    if (run := app.run) is None or not _is_idle(app):
        return

    def work() -> tuple[Run, str]:
        again = revise.solve_again(run, phase_sign=phase_sign, gate_ns=gate_ns)
        return loaded(again.run), again.text

    def solved(answer: tuple[Run, str]) -> None:
        new, text = answer
        app.use_run(new)
        if (setup := app.setup) and setup.suits(run) and new.phase_sign != run.phase_sign:
            app.revise_bench(setup.bench.with_value("array.phase_sign", new.phase_sign))
            text += f" The open bench now has “Phase sign” {new.phase_sign} too."
        sweep = setup.bench.sweep if setup and setup.suits(run) else None
        if app.setup and sweep and gate_ns is not None and sweep.gate_ns != new.gate_ns:
            app.revise_bench(app.setup.bench.with_value("sweep.gate_ns", new.gate_ns))
            text += " The open bench's “Time gate” is changed too, for the next units."
        app.log(text)
        app.solved_again.emit(text)

    app.step_wanted.emit("Result")
    app.opening.start(work, solved, partial(_not_revised, app, run))


def _not_revised(app: AppState, run: Run, error: Exception) -> None:
    app.failed.emit(error)
    if isinstance(error, StorageError):  # the run may have changed, though its files have not
        app.open(run.folder, app.show_run)


def _is_idle(app: AppState) -> bool:
    if app.control.busy or app.opening.busy:
        app.failed.emit(AllonError("The run is in use. Try again when the work on it has ended."))
        return False
    return True


def _begin(app: AppState, job: Job, unit: Unit) -> None:
    if app.setup is not None:
        folder = fresh_folder(unit.serial, app.runs_folder)
        app.use_run(None)
        _work(app, _PAGES[job.name][0], app.setup, job, NewRun(folder, unit))


def _work(app: AppState, activity: Activity, setup: Setup, job: Job, run: Run | NewRun) -> None:
    def done(run: Run) -> None:
        app.use_run(run)
        if activity == "produce":
            app.use_shaping(run.shaping)
            app.log(f"{run.unit.serial}: {run.unit_result or 'no result'}.")
        elif run.measured:
            app.log(_outcome(activity, run, run.result))
            if activity == "measure":
                app.measured.emit()

    def reopened(run: Run) -> None:
        failure = app.failure
        app.use_run(run)
        app.failure = failure
        app.changed.emit()

    app.mounted = run.folder
    start_job(app, activity, setup, job, run, done, reopened)


def start_job(
    app: AppState,
    activity: Activity,
    setup: Setup,
    job: Job,
    run: Run | NewRun,
    done: Callable[[Run], object],
    reopened: Callable[[Run], object],
) -> None:
    """If the job ends early, `reopened` gets the run as far as it came."""
    changed: list[Run] = []  # a unit whose files must follow, once the bench is free

    def work(station: Station) -> Procedure[Run]:
        return loaded((yield from perform(station, job, run, changed.append)))

    def finish(finished: Run) -> None:
        done(finished)
        _write_files(app, changed)

    def unreadable(error: Exception) -> None:
        app.logged.emit(wording.fault(error), True)
        app.changed.emit()

    def reopen() -> None:
        _write_files(app, changed)
        if (folder := run.folder) and folder.is_dir() and not app.control.closing:
            app.opening.start(lambda: loaded(open_run(folder)), reopened, unreadable)

    app.jogged_deg = None
    app.start(activity, setup, work, finish, reopen)


def _write_files(app: AppState, runs: list[Run]) -> None:
    """In the background, so that the next unit need not wait for a report."""

    def written(files: list[Written]) -> None:
        for file in files:
            if file.error:
                app.failed.emit(AllonError("A file of the unit was not written. " + file.error))
            else:
                app.log(f"Saved {file.path}")
        app.changed.emit()

    for run in runs:
        app.writing.add(partial(update_unit_files, run), written, app.failed.emit)
        app.changed.emit()


def _outcome(activity: Activity, run: Run, result: Result) -> str:
    if activity == "verify" and run.verification is not None:
        difference = formatted(run.verification.difference_db, "+.2f", " dB")
        return f"Verify is finished. The gain is {difference} from the prediction."
    if activity == "tune" and result.tunings:
        return f"Tuned. {result.tunings[-1].text}"
    if activity in ("scan", "pattern"):
        return f"The {activity} is finished."
    return f"Solved {result.states} readings: {result.verdict}."

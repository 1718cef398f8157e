"""Work on the current run: measuring it, adding tests to it, and revising it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from allon.calibration.result import Result
from allon.common.errors import AllonError
from allon.gui import wording
from allon.gui.app_state import AppState, StepName, loaded
from allon.gui.control import Activity
from allon.gui.worker import Setup
from allon.outputs.unit_files import Written, check_recipe_folder, write_recipe_files
from allon.procedures.calibrate import calibrate, create_run
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.produce import produce
from allon.procedures.resume import resume
from allon.record.run import Run, open_run
from allon.record.storage.header import Unit, fresh_folder
from allon.service import revise

RunProcedure = Callable[[Station, Run], Procedure[Run]]


def measure(app: AppState, unit: Unit) -> None:
    """Start a new run with the open bench and the chosen states."""
    setup, plan, target = app.setup, app.plan, app.target
    if setup is None or plan is None:
        return
    folder = fresh_folder(unit.serial, app.runs_folder)

    def procedure(station: Station) -> Procedure[Run]:
        return calibrate(station, create_run(station, plan, folder, unit, target))

    app.use_run(None, None)
    app.keep_shaping_for(setup.bench)
    amount = f"to {target.sigma_deg:g}°" if target else f"{len(plan.codes)} states"
    app.log(f"Measuring {amount} into {folder}")
    _work(app, "measure", setup, folder, procedure)


def produce_unit(app: AppState, unit: Unit) -> None:
    """Carry out the open bench's recipe on one unit. Its files are written in the background."""
    if (setup := app.setup) is None:
        return
    folder = fresh_folder(unit.serial, app.runs_folder)

    def procedure(station: Station) -> Procedure[Run]:
        check_recipe_folder(station.bench)
        return produce(station, unit, folder)

    app.use_run(None, None)
    app.log(f"Measuring {unit.serial} into {folder}")
    _work(app, "produce", setup, folder, procedure)


def continue_run(app: AppState, activity: Activity, procedure: RunProcedure) -> None:
    """Take more readings for the current run, on its own bench."""
    if (run := app.run) is not None and (setup := app.setup_for(run)) is not None:
        _work(app, activity, setup, run.folder, lambda station: procedure(station, run))


def resume_run(app: AppState, run: Run) -> None:
    """Go to the step that was interrupted, and finish its work."""
    step: StepName = "Measure"
    activity: Activity = "measure"
    if run.recipe_pending:
        activity = "produce"
    elif run.measured and run.tune_pending:
        step, activity = "Correction", "tune"
    elif run.measured and run.verify_pending:
        step, activity = "Verify", "verify"
    elif run.measured and run.scan_pending:
        step, activity = "Beam scan", "scan"
    app.log(f"Resuming {run.folder}")
    if activity == "produce":
        app.production_wanted.emit()
    else:
        app.step_wanted.emit(step)
    continue_run(app, activity, resume)


def next_unit(app: AppState, run: Run) -> None:
    """Keep the run's bench, states and correction, ready for another serial number."""
    if (setup := app.setup_for(run)) is None:
        return
    app.aligned, app.mounted = setup.bench.turntable is not None, None
    app.use_plan(run.header.plan, run.target)
    app.use_run(None, None)
    app.step_wanted.emit("Measure" if app.aligned else "Align")
    if not app.connected:
        app.connect_bench()


def amend(app: AppState, unit: Unit, *, retest: bool = False) -> None:
    """Correct the serial number, operator or notes. The run keeps the old values too."""

    def amended(answer: tuple[Run, Result | None]) -> None:
        app.use_run(*answer)
        app.log(f"Amended {answer[0].folder}")

    if (run := app.run) is not None and _is_idle(app):
        change = partial(revise.amend, run, retest=retest, **vars(unit))
        app.opening.start(lambda: loaded(change()), amended, app.failed.emit)


def solve_again(
    app: AppState, *, phase_sign: int | None = None, gate_ns: float | None = None
) -> None:
    """Add a solution to the current run. A new phase sign or gate also goes into the open bench."""
    if (run := app.run) is None or not _is_idle(app):
        return

    def work() -> tuple[tuple[Run, Result | None], str]:
        again = revise.solve_again(run, phase_sign=phase_sign, gate_ns=gate_ns)
        return loaded(again.run), again.text

    def solved(answer: tuple[tuple[Run, Result | None], str]) -> None:
        (new, result), text = answer
        app.use_run(new, result)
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
    app.opening.start(work, solved, app.failed.emit)


def _is_idle(app: AppState) -> bool:
    if app.control.busy or app.opening.busy:
        app.failed.emit(AllonError("The run is in use. Try again when the work on it has ended."))
        return False
    return True


def _work(
    app: AppState,
    activity: Activity,
    setup: Setup,
    folder: Path,
    procedure: Callable[[Station], Procedure[Run]],
) -> None:
    def work(station: Station) -> Procedure[tuple[Run, Result | None]]:
        return loaded((yield from procedure(station)))

    def done(answer: tuple[Run, Result | None]) -> None:
        app.use_run(*answer)
        if activity == "produce":
            _finish_unit(app, answer[0])
        elif (result := answer[1]) is not None:
            app.log(_outcome(activity, answer[0], result))
            if activity == "measure":
                app.measured.emit()

    def reopened(answer: tuple[Run, Result | None]) -> None:
        failure = app.failure
        app.use_run(*answer)
        app.failure = failure
        if activity == "produce":  # as when only the move to the loading position was stopped
            _finish_unit(app, answer[0])
        app.changed.emit()

    def unreadable(error: Exception) -> None:
        app.logged.emit(wording.fault(error), True)
        app.changed.emit()

    def reopen() -> None:
        if folder.is_dir() and not app.control.closing:
            app.opening.start(lambda: loaded(open_run(folder)), reopened, unreadable)

    app.mounted, app.jogged_deg = folder, None
    app.start(activity, setup, work, done, reopen)


def _finish_unit(app: AppState, run: Run) -> None:
    def written(files: list[Written]) -> None:
        for each in files:
            if each.error:
                text = f"A file of {run.unit.serial} was not written. {each.error}"
                app.failed.emit(AllonError(text))
            else:
                app.log(f"Saved {each.path}")
        app.changed.emit()

    if run.unit_result is not None:
        app.use_shaping(run.shaping)
        app.log(f"{run.unit.serial}: {run.unit_result}.")
        if run.bench is not None and run.bench.recipe is not None and run.bench.recipe.files:
            app.writing.add(lambda: list(write_recipe_files(run)), written, app.failed.emit)
            app.changed.emit()


def _outcome(activity: Activity, run: Run, result: Result) -> str:
    if activity == "verify" and run.verification is not None:
        difference = wording.number(run.verification.difference_db, "+.2f", " dB")
        return f"Verify is finished. The gain is {difference} from the prediction."
    if activity == "tune" and result.tunings:
        return f"Tuned. {result.tunings[-1].text}"
    if activity == "scan":
        return "The scan is finished."
    return f"Solved {result.states} readings: {result.verdict}."

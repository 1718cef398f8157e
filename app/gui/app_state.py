"""The application state, which all tabs share: the bench, the plan, the run and its result."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from PySide6.QtCore import QObject, Signal

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result
from allon.common.errors import AllonError, InputError, Stopped
from allon.common.folders import runs_folder
from allon.gui import wording
from allon.gui.control import Activity, BenchControl, as_procedure
from allon.gui.preferences import recall, remember
from allon.gui.tasks import Task
from allon.gui.worker import Setup
from allon.procedures.calibrate import calibrate, create_run
from allon.procedures.events import Procedure
from allon.procedures.link_watch import check_links
from allon.procedures.resume import resume
from allon.procedures.station import Station
from allon.record.header import Unit, fresh_folder
from allon.record.run import Run, open_run

StepName = Literal[
    "Bench", "Codebook", "Align", "Measure", "Result", "Verify", "Beam scan", "Export"
]
T = TypeVar("T")
RunProcedure = Callable[[Station, Run], Procedure[Run]]


@dataclass(frozen=True)
class Failure:
    """Why the latest work on the bench ended early."""

    activity: Activity
    error: Exception

    @property
    def stopped(self) -> bool:
        return isinstance(self.error, Stopped)


def solved(run: Run) -> tuple[Run, Result | None]:
    """Slow, so never called on the window's thread."""
    return run, run.result if run.measured else None


def _connect(station: Station) -> None:
    station.connect()
    check_links(station)  # learns whether RF is on, and where the axes are


def run_name(run: Run) -> str:
    return f"{run.unit.serial} {run.created:%Y-%m-%d %H:%M:%S}".strip()


class AppState(QObject):
    changed = Signal()
    step_wanted = Signal(str)
    measured = Signal()
    logged = Signal(str, bool)
    failed = Signal(object)
    """An error that belongs to no one page."""
    stop_pressed = Signal()
    setting_wanted = Signal(str)
    """The dotted key of a setting of the bench, to be shown in its form."""

    def __init__(self, parent: QObject, demo_stage_s: float) -> None:
        super().__init__(parent)
        self.control = BenchControl(self, demo_stage_s)
        self.setup: Setup | None = None
        """None while there is no bench, or while its settings are refused."""
        self.bench_unsaved = False
        self.plan: Plan | None = None
        self.library: Path | None = None
        self.aligned = False
        self.jogged_deg: tuple[float, float] | None = None
        """Where the operator has jogged to, if that is not boresight."""
        self.run: Run | None = None
        self.result: Result | None = None
        self.mounted: Path | None = None
        """The run whose unit is in the chamber, as far as the window knows."""
        self.shaping = Shaping()
        self._shaped_for: Bench | None = None
        self.failure: Failure | None = None
        self.exported = False
        self.opening = Task(self)
        self.control.changed.connect(self.changed)
        self.control.logged.connect(self.logged)

    @property
    def connected(self) -> bool:
        return self.control.connected and self.setup == self.control.setup

    @property
    def runs_folder(self) -> Path:
        return Path(recall("runs_folder") or runs_folder())

    def keep_runs_in(self, folder: Path) -> None:
        remember("runs_folder", str(folder))
        self.changed.emit()

    def log(self, text: str) -> None:
        self.logged.emit(text, False)

    def use_setup(self, setup: Setup | None) -> None:
        """Links to other instruments are closed, so that every badge is about the open bench."""
        self.setup, linked = setup, self.control.setup
        if setup is not None and linked is not None and setup.chamber != linked.chamber:
            self.control.disconnect_bench()
            self.mounted = self.jogged_deg = None
        self.use_plan(self.plan)

    def stop(self) -> None:
        """What the Stop button and Esc do."""
        self.stop_pressed.emit()
        self.control.stop()

    def revise_bench(self, bench: Bench) -> None:
        """Change the open bench from outside its form, and connect to it again."""
        if self.setup is not None:
            self.bench_unsaved = self.setup.profile is None
            self.use_setup(Setup(bench, self.setup.profile))
            self.connect_bench()

    def use_plan(self, plan: Plan | None) -> None:
        """A plan outlives a change of bench as long as it fits the array."""
        if plan is not None and self.setup is not None:
            array, size = self.setup.bench.array, (plan.codes.shape[1], plan.phase_states)
            plan = plan if size == (len(array.elements), array.levels) else None
        self.plan = plan
        self.changed.emit()

    def use_shaping(self, shaping: Shaping) -> None:
        self.shaping = shaping
        self.changed.emit()

    def use_run(self, run: Run | None, result: Result | None) -> None:
        if run is None or self.run is None or run.folder != self.run.folder:
            self.exported, self.failure = False, None
            if run is not None:
                self._shape_for(run.bench)
        self.run, self.result = run, result
        self.changed.emit()

    def close_run_of_other_bench(self) -> None:
        """A run of another bench must not stand as this one's result, nor bring its bench back."""
        if (run := self.run) is not None and not (self.setup and self.setup.suits(run)):
            self.log(f"The run {run_name(run)} is not of this bench. It stays in the Runs tab.")
            self.use_run(None, None)

    def connect_bench(self) -> None:
        def connected(_: None) -> None:
            for link in self.control.status.links.values():
                self.log(f"Connected: {link.detail}")

        if self.setup is not None:
            self.close_run_of_other_bench()
            self._start("connect", self.setup, as_procedure(_connect), connected)

    def open(self, folder: Path, then: Callable[[Run], object]) -> None:
        """Make a stored run the current one."""

        def opened(answer: tuple[Run, Result | None]) -> None:
            self.make_current(*answer, then)

        self.opening.start(lambda: solved(open_run(folder)), opened, self.failed.emit)

    def make_current(self, run: Run, result: Result | None, then: Callable[[Run], object]) -> None:
        if self.control.busy and self.control.activity != "connect":
            self.failed.emit(AllonError(f"The bench is busy. Open {run.folder} when it is done."))
        else:
            self.use_run(run, result)
            if proof := run.verification or next(reversed(run.scans), None):
                self.use_shaping(proof.shaping)  # so that exports hold the codes that were tested
            then(run)

    def show_run(self, run: Run) -> None:
        self.log(f"Opened {run.folder}")
        self.step_wanted.emit("Result" if run.measured else "Measure")

    def measure(self, unit: Unit) -> None:
        setup, plan, folder = self.setup, self.plan, fresh_folder(unit.serial, self.runs_folder)
        if setup is None or plan is None:
            return

        def procedure(station: Station) -> Procedure[Run]:
            return calibrate(station, create_run(station, plan, folder, unit))

        self.use_run(None, None)
        self._shape_for(setup.bench)
        self.log(f"Measuring {len(plan.codes)} states into {folder}")
        self._work("measure", setup, folder, procedure)

    def continue_run(self, activity: Activity, procedure: RunProcedure) -> None:
        """More work on the current run, on its own bench."""
        if (run := self.run) is not None and (setup := self.setup_for(run)) is not None:
            self._work(activity, setup, run.folder, lambda station: procedure(station, run))

    def resume(self, run: Run) -> None:
        scanning = run.measured and run.scan_pending
        self.log(f"Resuming {run.folder}")
        self.step_wanted.emit("Beam scan" if scanning else "Measure")
        self.continue_run("scan" if scanning else "measure", resume)

    def next_unit(self, run: Run) -> None:
        """The same bench, states and corrections, ready for another serial number."""
        if (setup := self.setup_for(run)) is None:
            return
        self.plan, self.aligned = run.plan, setup.bench.turntable is not None
        self.mounted = None
        self.use_run(None, None)
        self.step_wanted.emit("Measure" if self.aligned else "Align")
        if not self.connected:
            self.connect_bench()

    def setup_for(self, run: Run) -> Setup | None:
        """The open bench if it suits the run; else the run's own, which is then opened.

        None, with the reason reported, if neither can be used.
        """
        try:
            if self.setup is None or not self.setup.suits(run):
                setup = Setup.of(run)
                if self.bench_unsaved:
                    raise InputError("Save or close the bench that you are editing first.")
                self.log("Using the bench that is recorded in the run.")
                self.use_setup(setup)
        except InputError as error:
            self.failed.emit(error)
            return None
        return self.setup

    def _shape_for(self, bench: Bench | None) -> None:
        """The operator's corrections carry over from unit to unit, but not to another bench."""
        if bench is None or bench != self._shaped_for:
            self.shaping, self._shaped_for = bench.correction if bench else Shaping(), bench

    def _work(
        self,
        activity: Activity,
        setup: Setup,
        folder: Path,
        procedure: Callable[[Station], Procedure[Run]],
    ) -> None:
        def work(station: Station) -> Procedure[tuple[Run, Result | None]]:
            return solved((yield from procedure(station)))

        def done(answer: tuple[Run, Result | None]) -> None:
            self.use_run(*answer)
            if activity == "measure" and self.result is not None:
                self.log(f"Solved {self.result.states} readings: {self.result.verdict}.")
                self.measured.emit()
            elif activity == "verify" and (found := answer[0].verification):
                difference = wording.number(found.difference_db, "+.2f", " dB")
                self.log(f"Verified: {difference} from the prediction.")
            elif activity == "scan":
                self.log("The scan is finished.")

        def reopen() -> None:
            if folder.is_dir() and not self.control.closing:
                self.opening.start(lambda: solved(open_run(folder)), self._reopened, self._unread)

        self.mounted, self.jogged_deg = folder, None
        self._start(activity, setup, work, done, reopen)

    def _reopened(self, answer: tuple[Run, Result | None]) -> None:
        self.run, self.result = answer
        self.changed.emit()

    def _unread(self, error: Exception) -> None:
        self.logged.emit(wording.fault(error), True)
        self.changed.emit()

    def _start(
        self,
        activity: Activity,
        setup: Setup,
        procedure: Callable[[Station], Procedure[T]],
        done: Callable[[T], object],
        after_failure: Callable[[], object] = lambda: None,
    ) -> None:
        def failed(error: Exception) -> None:
            self.failure = Failure(activity, error)
            if self.failure.stopped:
                self.log("Stopped.")
            after_failure()

        self.failure = None
        self.opening.forget()
        self.control.start(activity, setup, procedure, done, failed)

"""The application state, which all tabs share: the bench, the plan, the run and its result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from PySide6.QtCore import QObject, Signal

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.calibration.target.goal import Target
from allon.common.errors import AllonError, InputError, Stopped
from allon.common.storage import runs_folder
from allon.figures.cuts import PLAIN_VIEW
from allon.figures.overlays import Overlay
from allon.gui.control import Activity, BenchControl, as_procedure
from allon.gui.current_codes import CurrentCodes
from allon.gui.preferences import recall, remember
from allon.gui.tasks import Task, TaskQueue
from allon.gui.worker import Setup
from allon.procedures.events import Procedure
from allon.procedures.hardware.link_watch import check_links
from allon.procedures.hardware.station import Station
from allon.record.entries.scans import Scan
from allon.record.failed_maps import map_against
from allon.record.run import Run, open_run

StepName = Literal[
    "Bench", "Codebook", "Align", "Measure", "Result", "Correction", "Verify", "Beam scan", "Export"
]
T = TypeVar("T")


@dataclass(frozen=True)
class Failure:
    """Why the latest work on the bench ended early."""

    activity: Activity
    error: Exception

    @property
    def stopped(self) -> bool:
        return isinstance(self.error, Stopped)


def loaded(run: Run) -> Run:
    """The run, with all that pages read of it cached. Too slow for their thread."""
    if run.measured:
        _ = run.patterns
        _ = run.acceptance, run.scans, run.verifications, run.assessment.standings, run.result
        _ = run.pending, run.unit_verdict  # in production these need the codes
    return run


def _plan_needs(setup: Setup) -> tuple[int, int, bool]:
    array = setup.bench.array
    return len(array.elements), array.levels, setup.bench.power_only


def _connect(station: Station) -> None:
    station.connect()
    if station.profile is not None:  # a demo should not greet a newcomer with RF ON
        station.secure()
    check_links(station)  # learns where the axes are


def run_name(run: Run) -> str:
    return f"{run.unit.serial} {run.created:%Y-%m-%d %H:%M:%S}".strip()


class AppState(QObject):
    changed = Signal()
    step_wanted = Signal(str)
    measured = Signal()
    logged = Signal(str, bool)
    failed = Signal(object)
    """An error that belongs to no one page."""
    solved_again = Signal(str)
    """How the new solution differs from the one before."""
    test_wanted = Signal(object)
    """The outcome of an earlier test, whose page is to be filled in to repeat it."""
    map_opened = Signal(object)
    production_wanted = Signal()
    bench_page_wanted = Signal(str)
    bench_save_wanted = Signal()
    stop_pressed = Signal()
    setting_wanted = Signal(str)
    """The dotted key of a setting of the bench, to be shown in its form."""

    def __init__(self, parent: QObject, demo_stage_s: float) -> None:
        super().__init__(parent)
        self.control = BenchControl(self, demo_stage_s)
        self.setup: Setup | None = None
        """None while there is no bench, or while its settings are refused."""
        self.bench_unsaved = False
        self.excluded: set[int] = set()
        """The elements that a remedy has excluded from the open bench, which Undo puts back."""
        self.plan: Plan | None = None
        self.target: Target | None = None
        self._planned_for: tuple[int, int, bool] | None = None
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
        self.failed_map: Finding | None = None
        """What stands against the connected bench."""
        self.exported = False
        self.cut_view = PLAIN_VIEW
        """Polar or normalised, in Verify, in the beam scan and in the report."""
        self.scan_overlays: list[Overlay[Scan]] = []
        """What the beam scan shows over the run's own cuts. The report does so too."""
        self.opening, self.writing = Task(self), TaskQueue(self)
        self.codes = CurrentCodes(self)
        self.codes.changed.connect(self.changed)
        self.opening.busy_changed.connect(self.changed)
        self.control.changed.connect(self._follow_bench)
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

    def _follow_bench(self) -> None:
        if not self.connected:
            self.failed_map = None
        elif self.setup is not None and self.control.activity is None:
            profile = self.setup.profile.as_table() if self.setup.profile else None
            self.failed_map = map_against(self.setup.bench, profile)
        self.changed.emit()

    def log(self, text: str) -> None:
        self.logged.emit(text, False)

    def use_setup(self, setup: Setup | None) -> None:
        """Links to other instruments are closed, so that every badge is about the open bench.

        The plan is kept for as long as it suits the bench.
        """
        if setup is not None:
            same = self.setup is not None and self.setup.chamber == setup.chamber
            self.excluded &= set(setup.bench.array.exclude) if same else set()
        self.setup, linked = setup, self.control.setup
        if setup is not None and linked is not None and setup.chamber != linked.chamber:
            self.control.disconnect_bench()
            self.mounted = self.jogged_deg = None
        if setup is not None and _plan_needs(setup) != self._planned_for:
            self.plan = None
        self.changed.emit()

    def stop(self) -> None:
        """What the Stop button and Esc do."""
        self.stop_pressed.emit()
        self.control.stop()

    def revise_bench(self, bench: Bench) -> None:
        """Change the open bench from outside its form. If it was connected, it is again."""
        if self.setup is not None:
            was_connected, self.bench_unsaved = self.connected, self.setup.profile is None
            self.use_setup(Setup(bench, self.setup.profile))
            if was_connected:
                self.connect_bench()
            else:
                self.close_run_of_other_bench()

    def use_plan(self, plan: Plan | None, target: Target | None = None) -> None:
        """The states for the open bench. With a target, more are added as needed."""
        self.plan, self.target = plan, target
        self._planned_for = _plan_needs(self.setup) if self.setup else None
        self.changed.emit()

    def use_shaping(self, shaping: Shaping) -> None:
        self.shaping = shaping
        self.codes.follow(self.run, shaping)
        self.changed.emit()

    def use_run(self, run: Run | None) -> None:
        if run is None or self.run is None or run.folder != self.run.folder:
            self.exported, self.failure, self.scan_overlays = False, None, []
            if run is not None:
                self.keep_shaping_for(run.bench)
        self.run, self.result = run, run.result if run and run.measured else None
        self.use_shaping(self.shaping)

    def close_run_of_other_bench(self) -> None:
        """A run of another bench must not stand as this one's result, nor bring its bench back."""
        if (run := self.run) is not None and not (self.setup and self.setup.suits(run)):
            self.log(f"The run {run_name(run)} is not of this bench. It stays in the Runs tab.")
            self.use_run(None)

    def connect_bench(self) -> None:
        def connected(_: None) -> None:
            for link in self.control.status.links.values():
                self.log(f"Connected: {link.detail}")

        if self.setup is not None:
            self.close_run_of_other_bench()
            self.start("connect", self.setup, as_procedure(_connect), connected)

    def open(self, folder: Path, then: Callable[[Run], object]) -> None:
        """Make a stored run the current one."""
        opened = partial(self.make_current, then=then)
        self.opening.start(lambda: loaded(open_run(folder)), opened, self.failed.emit)

    def make_current(self, run: Run, then: Callable[[Run], object]) -> None:
        if self.control.busy and self.control.activity != "connect":
            self.failed.emit(AllonError(f"The bench is busy. Open {run.folder} when it is done."))
        elif run.is_map:  # it is about the bench, and no calibration
            if self.setup is not None or self.setup_for(run) is not None:
                self.map_opened.emit(run)
        else:
            self.use_run(run)
            if run.measured:
                self.use_shaping(run.shaping)
            then(run)

    def show_run(self, run: Run) -> None:
        self.log(f"Opened {run.folder}")
        self.step_wanted.emit("Result" if run.measured else "Measure")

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

    def keep_shaping_for(self, bench: Bench | None) -> None:
        """The operator's corrections carry over from unit to unit, but not to another bench."""
        if bench is None or bench != self._shaped_for:
            self.shaping, self._shaped_for = bench.correction if bench else Shaping(), bench

    def start(
        self,
        activity: Activity,
        setup: Setup,
        procedure: Callable[[Station], Procedure[T]],
        done: Callable[[T], object],
        after_failure: Callable[[], object] = lambda: None,
    ) -> None:
        """Start a procedure. If it ends early, `failure` says why, for its page to show."""

        def failed(error: Exception) -> None:
            self.failure = Failure(activity, error)
            if self.failure.stopped:
                self.log("Stopped.")
            after_failure()

        self.failure = None
        self.opening.forget()
        self.control.start(activity, setup, procedure, done, failed)

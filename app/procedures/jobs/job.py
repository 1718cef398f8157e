"""What every job is, and the session at the bench in which it measures."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Self

from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.calibration.planning.plan import Plan
from allon.calibration.result import message
from allon.calibration.solution import Finding
from allon.calibration.target.goal import Target
from allon.common.errors import InputError, StorageError
from allon.common.settings import Section
from allon.common.units import duration_text
from allon.drivers.protocols import FindsFrequency
from allon.procedures.events import Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.hardware.status import Status
from allon.procedures.same_bench import check_same_array, check_simulated_or_real
from allon.record.entries.jobs import JobBegun
from allon.record.entries.readings import DriverWarning, Identities, LogLine, SourceFound
from allon.record.failed_maps import map_against
from allon.record.recorder import Recorder, recording
from allon.record.run import Run, open_run
from allon.record.storage.header import Header, Unit, check_unused, fresh_folder, write_header


@dataclass(frozen=True)
class Cost:
    readings: int
    seconds: float
    """An estimate for real instruments."""
    moves: int = 0

    @property
    def text(self) -> str:
        moves = f" and {self.moves:,} moves" if self.moves else ""
        return f"{self.readings:,} readings{moves}, about {duration_text(self.seconds)}"


@dataclass(frozen=True)
class NewRun:
    """Where the run that a job begins is kept, and whose it is."""

    folder: Path | None = None
    """Default: a new one in the user's folder of runs."""
    unit: Unit = field(default_factory=Unit)


@dataclass(frozen=True, kw_only=True)
class Job(Section):
    """A piece of work at the bench. Its fields are settings, which the journal keeps."""

    name: ClassVar[str]
    resumable: ClassVar[bool] = True
    """Whether resuming takes it up after a stop or an error."""

    def begin(self, station: Station, new: NewRun) -> Run:
        """For a job that makes a run of its own: make it, with `create_run`."""
        raise InputError(f"The job {self.name} needs a run that has been calibrated.")

    def prepared(self, bench: Bench, run: Run) -> Self:
        """With every default filled in. Raises InputError if it cannot be done."""
        return self

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        """None if it is over in moments, or only measuring can tell."""
        return None

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        """Measure what the run lacks of this job, in a `session`. It may be run again."""
        raise NotImplementedError

    def carry_out(self, station: Station, run: Run) -> Procedure[Run]:
        """Check the job, say what it will take, and take its steps."""
        run = run.reopened()
        check_same_array(station.bench, run)
        job = self.prepared(station.bench, run)
        if cost := job.cost(station.bench, run):
            where = " on real instruments; these are simulated" if station.simulated else ""
            station.instruments.tell(Notice("info", f"{job.name.title()}: {cost.text}{where}."))
        return (yield from job.steps(station, run))

    @contextmanager
    def session(self, station: Station, run: Run, *, band: bool = False) -> Iterator[Recorder]:
        """The bench, set up, journalled and left safe.

        The run's lock comes first: a second copy must not turn off the RF of the one that has it.
        """
        with (
            recording(run, self.name, lambda: station.bench_in_use) as recorder,
            _logged(station, recorder),
            station.measuring(band=band),
        ):
            check_simulated_or_real(station, run)
            _tell_of_other_instruments(station, run)
            recorder.add(Identities(identities=dict(station.instruments.identities)))
            yield recorder
            _record_source(station, recorder)

    def record_start(self, station: Station, recorder: Recorder) -> None:
        """From here until `recorder.end_job` it is unfinished, in place of any earlier such job."""
        failed_map = None if recorder.run.is_map else map_against(station.bench, station.profile)
        if failed_map:
            station.instruments.tell(Notice("warning", message(failed_map)))
        against = (failed_map,) if failed_map else ()
        recorder.begin_job(
            JobBegun(
                job=self.name,
                settings=self.as_table(),
                resumable=self.resumable,
                bench_findings=against,
            )
        )


def create_run(station: Station, new: NewRun, plan: Plan, target: Target | None = None) -> Run:
    """Make the run's folder, so that one which cannot be written is found before measuring.

    It connects first, so that an absent instrument is named at once and leaves no empty run.
    """
    bench, folder = station.bench, new.folder or fresh_folder(new.unit.serial)
    check_unused(folder)
    header = Header(
        plan=plan,
        bench=bench,
        unit=new.unit,
        phase_sign=bench.array.phase_sign,
        frequencies_hz=tuple(bench.frequencies_hz.tolist()),
        main_index=bench.main_index,
        profile=station.profile,
        power_only=bench.power_only,
        target=target,
    )
    with station.claimed(), station.guarded():
        station.connect()
        write_header(folder, header)
    station.instruments.tell(Notice("info", f"Measuring into {folder}"))
    return open_run(folder)


def _record_source(station: Station, recorder: Recorder) -> None:
    meter = station.instruments.meter
    if isinstance(meter, FindsFrequency) and (found_hz := meter.found_frequency_hz):
        if_hz = getattr(meter, "intermediate_frequency_hz", None)  # only behind a mixer
        recorder.add(SourceFound(frequency_hz=found_hz, intermediate_frequency_hz=if_hz))


def _tell_of_other_instruments(station: Station, run: Run) -> None:
    for name, identity in station.instruments.identities.items():
        if (before := run.instruments.get(name, identity)) != identity:
            text = f'The {INSTRUMENT_TITLES[name]} is "{identity}"; the run began with "{before}".'
            station.instruments.tell(Notice("warning", text))


@contextmanager
def _logged(station: Station, recorder: Recorder) -> Iterator[None]:
    def keep(news: Notice | Status) -> None:
        if isinstance(news, Notice):
            with suppress(StorageError):  # a full disk must not get in the way of making safe
                recorder.add(LogLine(level=news.level, text=news.text))

    def keep_warning(text: str) -> None:
        if text not in warned:
            warned.add(text)
            with suppress(StorageError):
                recorder.add(DriverWarning(finding=Finding("instrument", "note", text, "")))

    warned: set[str] = set()
    wiring = station.instruments.wiring
    keep_before, wiring.keep = wiring.keep, keep_warning
    station.instruments.listeners.append(keep)
    try:
        yield
    finally:
        wiring.keep = keep_before
        station.instruments.listeners.remove(keep)

"""Adding to a run: one writer at a time, and always a word on how it ended."""

import dataclasses
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version

from allon.bench.bench import Bench
from allon.calibration.beams.corrections import Beam
from allon.calibration.result import Result
from allon.common.errors import Stopped, StorageError
from allon.common.remedy import joined
from allon.record.catalogue import write_summary
from allon.record.entries.base import Conditions, Entry, EntryType, as_record, take_conditions
from allon.record.entries.designs import CodesKept, unstored_codes
from allon.record.entries.jobs import JobBegun, JobEnded, JobResult
from allon.record.entries.readings import BenchChange, End, Ending, Session
from allon.record.entries.solutions import Solved, write_result
from allon.record.run import Run
from allon.record.storage.header import JOURNAL_FILE, raise_format_version
from allon.record.storage.journal import Journal
from allon.record.storage.locks import run_lock


class Recorder:
    def __init__(self, run: Run, journal: Journal, bench_now: Callable[[], Bench] | None) -> None:
        self._run, self._journal, self._bench_now = run, journal, bench_now
        self._entries: list[Entry] = list(run.entries)
        self._conditions = Conditions(bench=bench_now() if bench_now else None)
        self.segment = run.next_segment
        """Raise it after a break, over which the bench's gain may have moved."""
        self._one_writer = threading.Lock()
        self.job = ""
        """The name of the job that is under way."""

    @property
    def run(self) -> Run:
        """With everything added so far."""
        if len(self._entries) != len(self._run.entries):
            self._run = dataclasses.replace(self._run, entries=tuple(self._entries))
        return self._run

    @property
    def conditions(self) -> Conditions:
        return self._conditions

    def begin_job(self, entry: JobBegun) -> None:
        """Unless `end_job` comes first, the job ends with the session, unfinished."""
        self.job = self.add(entry).job

    def end_job(self, result: JobResult) -> None:
        if self.job:
            self.add(JobEnded(job=self.job, result=result))
            self.job = ""

    def add(self, entry: EntryType) -> EntryType:
        """Write the entry, and return it with its time, segment and conditions."""
        with self._one_writer:  # an alarm is logged from the thread that makes the bench safe
            if self._bench_now and (bench := self._bench_now()) is not self._conditions.bench:
                if bench != self._conditions.bench:
                    self._append(BenchChange(bench=bench))
                self._conditions = dataclasses.replace(self._conditions, bench=bench)
            return self._append(entry)

    def keep_result(self, result: Result) -> None:
        """Store a result of the readings so far. From now on the run opens with this one."""
        number = len(self.run.of_type(Solved)) + 1
        entry = self.add(write_result(self._run.folder, number, result))
        self._run.results[entry.number, entry.checksum] = result

    def keep_first_result(self) -> None:
        """Store the result of a measured run that has none, so that what follows rests on it."""
        if (run := self.run).measured and run.solved is None:
            self.keep_result(run.calibration)

    def keep_codes(self, beams: Iterable[Beam], solution: int | None = None) -> None:
        """Store the codes of those beams that were designed, unless the run has theirs already.

        `solution` is the number of the one on which they rest. Default: the latest.
        """
        self.keep_first_result()
        run = self.run if solution is None else self.run.with_solution(solution)
        if (new := unstored_codes(run.calibration, beams)) and run.solved:
            self.add(CodesKept(solution=run.solved.number, beams=new))

    def _append(self, entry: EntryType) -> EntryType:
        entry = dataclasses.replace(entry, time=round(time.time(), 3), segment=self.segment)
        self._journal.append(as_record(entry))
        self._conditions = take_conditions(entry, self._conditions, self._run.header.bench)
        self._entries.append(entry)
        return entry


@contextmanager
def recording(
    run: Run, task: str, bench_now: Callable[[], Bench] | None = None
) -> Iterator[Recorder]:
    """A session of the run. `bench_now` gives the bench in use, whose every change is recorded."""
    with run_lock(run.folder), closing(Journal(run.folder / JOURNAL_FILE)) as journal:
        raise_format_version(run.folder)
        recorder = Recorder(run.reopened(), journal, bench_now)
        bench = bench_now() if bench_now else None
        changed = None if bench == run.header.bench else bench
        recorder.add(Session(task=task, bench=changed, allon_version=version("allon")))
        try:
            yield recorder
        except BaseException as error:
            with suppress(StorageError):  # the first fault is the one to report
                _end(recorder, *_ending(error))
            raise
        _end(recorder, "done", "")


def _ending(error: BaseException) -> tuple[Ending, str]:
    alarms = " ".join(getattr(error, "__notes__", ()))
    if isinstance(error, Stopped | GeneratorExit | KeyboardInterrupt):
        return "stopped", alarms
    return "fault", joined([str(error), alarms])


def _end(recorder: Recorder, ending: Ending, message: str) -> None:
    recorder.end_job("error" if ending == "fault" else "stopped")
    recorder.add(End(ending=ending, message=message))
    run = recorder.run
    if not run.measured or run.solved:  # stopping must not wait for a solve
        write_summary(run)

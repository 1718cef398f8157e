"""Adding to a run: one writer at a time, and always a word on how it ended."""

import dataclasses
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from allon.common.errors import Stopped, StorageError
from allon.record.catalogue import write_summary
from allon.record.header import JOURNAL_FILE
from allon.record.journal import Journal, Record
from allon.record.locks import run_lock
from allon.record.run import Ending, Run


class Recorder:
    def __init__(self, run: Run, journal: Journal) -> None:
        self._opened, self._journal, self.plan = run, journal, run.plan
        self._records: list[Record] = list(run.journal.records)
        self.part: int = max((each.get("part", -1) for each in self._records), default=-1) + 1
        """Readings of one part were taken without a break."""

    @property
    def run(self) -> Run:
        """With everything added so far."""
        journal = dataclasses.replace(self._opened.journal, records=tuple(self._records))
        return dataclasses.replace(self._opened, journal=journal)

    def add(self, kind: str, /, **fields: object) -> None:
        record = {"type": kind, "time": round(time.time(), 3), "part": self.part} | fields
        self._journal.append(record)
        self._records.append(record)


@contextmanager
def recording(run: Run, task: str, **about: object) -> Iterator[Recorder]:
    with run_lock(run.folder), closing(Journal(run.folder / JOURNAL_FILE)) as journal:
        recorder = Recorder(run.reopened(), journal)
        recorder.add("session", task=task, **about)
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
    return "fault", f"{error} {alarms}".strip()


def _end(recorder: Recorder, ending: Ending, message: str) -> None:
    recorder.add("end", ending=ending, message=message)
    run = recorder.run
    if not run.measured or run.solved:  # stopping must not wait for a solve
        write_summary(run)

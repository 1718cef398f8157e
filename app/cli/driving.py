"""What the commands that drive a bench share: its station, progress, and how to go on."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TypeVar

from allon.bench.file import load_bench
from allon.cli.printing import note
from allon.cli.progress import Terminal
from allon.common.errors import AllonError, InputError, LinkError
from allon.outputs.unit_files import Written, update_unit_files
from allon.procedures.events import CheckFailed, Procedure, drive
from allon.procedures.hardware.connect import open_station, station_for
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.job import Job, NewRun
from allon.record.run import Run, open_run
from allon.record.storage.header import fresh_folder
from allon.record.storage.locks import InUse
from allon.service.perform import perform

_Outcome = TypeVar("_Outcome")


class CommandBench:
    """A command's station, and the terminal that shows its progress."""

    def __init__(self, station: Station, terminal: Terminal) -> None:
        self.station, self._terminal = station, terminal
        self.files: list[Written] = []
        """Those of a unit in production, after the latest job."""

    def drive(self, procedure: Procedure[_Outcome]) -> _Outcome:
        try:
            return drive(procedure, self._terminal.watch)
        finally:
            self._terminal.clear()

    def perform(self, job: Job, run: Run | NewRun) -> Run:
        """Whatever cuts the work short, its error says what was kept and how to go on."""
        if isinstance(run, NewRun):
            run = replace(run, folder=run.folder or fresh_folder(run.unit.serial))
        try:
            return self.drive(perform(self.station, job, run, self._write_files))
        except (InputError, InUse):
            raise
        except (AllonError, KeyboardInterrupt) as error:
            with suppress(AllonError):
                _add_what_is_kept(error, open_run(run.folder or ""))
            raise

    def _write_files(self, run: Run) -> None:
        self.files = update_unit_files(run)
        for file in self.files:
            if file.error:
                note(f"Warning: {file.error}")


@contextmanager
def open_bench(args: argparse.Namespace, run: Run | None = None) -> Iterator[CommandBench]:
    """That of --bench or --demo. For a stored run, its own unless --bench is given."""
    terminal = Terminal()
    if run is None:
        station = open_station(args.bench, args.demo, terminal.listen)
    else:
        station = station_for(run, terminal.listen, bench=args.bench and load_bench(args.bench))
    with station:
        try:
            yield CommandBench(station, terminal)
        except LinkError as error:
            if run is not None and args.bench is None and run.header.profile is None:
                error.add_note(
                    "These are the addresses stored in the run. If they have changed, "
                    "add --bench FILE."
                )
            raise


def _add_what_is_kept(error: BaseException, run: Run) -> None:
    if not run.measured or isinstance(error, CheckFailed):
        vars(error)["answer"] = run.as_dict()
    if run.unfinished and run.can_be_resumed and "allon resume" not in str(error):
        error.add_note(f'Every reading so far is kept. To go on: allon resume "{run.folder}"')
    elif run.measured:
        error.add_note(f'The calibration is kept: allon show "{run.folder}"')

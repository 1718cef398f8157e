"""What the commands that drive a bench share: its station, progress, and how to go on."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from allon.bench.file import load_bench
from allon.cli.progress import Terminal
from allon.common.errors import AllonError, InputError, LinkError
from allon.procedures.events import Procedure, drive
from allon.procedures.hardware.connect import station_for
from allon.procedures.hardware.station import Station
from allon.procedures.session import check_same_array
from allon.procedures.steps import CheckFailed
from allon.record.run import Run, open_run
from allon.record.storage.locks import InUse

_Outcome = TypeVar("_Outcome")


def drive_shown(procedure: Procedure[_Outcome], terminal: Terminal) -> _Outcome:
    try:
        return drive(procedure, terminal.watch)
    finally:
        terminal.clear()


@contextmanager
def station_of(args: argparse.Namespace, run: Run) -> Iterator[tuple[Station, Terminal]]:
    terminal, bench = Terminal(), args.bench and load_bench(args.bench)
    with station_for(run, terminal.listen, bench=bench) as station, resumable(run.folder):
        if not run.is_map:
            check_same_array(station.bench, run)
        try:
            yield station, terminal
        except LinkError as error:
            if bench is None and run.header.profile is None:
                error.add_note(
                    "These are the addresses stored in the run. If they have changed, "
                    "add --bench FILE."
                )
            raise


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Whatever cuts the work short, say what was kept and how to go on."""
    try:
        yield
    except (InputError, InUse):
        raise
    except (AllonError, KeyboardInterrupt) as error:
        with suppress(AllonError):
            run = open_run(folder)
            if not run.measured or isinstance(error, CheckFailed):
                vars(error)["answer"] = run.as_dict()
            if run.unfinished and run.can_be_resumed and "allon resume" not in str(error):
                error.add_note(f'Every reading so far is kept. To go on: allon resume "{folder}"')
            elif run.measured:
                error.add_note(f'The calibration is kept: allon show "{folder}"')
        raise

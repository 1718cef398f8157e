"""Outputs replace earlier outputs, but never what they were made from or a run's own record."""

from contextlib import suppress
from pathlib import Path

from allon.common.errors import InputError
from allon.common.text import read_bytes
from allon.record.storage.header import HEADER_FILE, JOURNAL_FILE, STATES_FILE

SOURCE_JOINT = " with the states in "
"""Stands between the names of the readings and of the states in an imported run's source."""


def check_output(path: Path, *inputs: Path | None) -> None:
    with suppress(OSError):  # a path that cannot be looked at is reported when it is written
        record = path.name.lower() in (HEADER_FILE, STATES_FILE, JOURNAL_FILE)
        if record and all((path.parent / each).exists() for each in (HEADER_FILE, JOURNAL_FILE)):
            raise InputError(f"{path} is part of a run's own record. Choose another name.")
        if any(each and each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path} is also an input, and would be lost. Choose another name.")


def check_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists, and would be lost. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}.")


def check_bench_output(path: Path, original: Path | None) -> None:
    """A revised bench goes into a new file, or over the one that it came from."""
    if not (original and path.is_file() and original.is_file() and path.samefile(original)):
        check_new(path)


def check_not_source(path: Path, source: str) -> None:
    """A run knows the files it came from only by name, and an export may bear that name too."""
    readings, _, states = source.casefold().partition(SOURCE_JOINT)
    with suppress(OSError):
        names = {path.name.casefold(), path.absolute().parent.name.casefold()}
        named = source and (readings in names or path.name.casefold() == states)
        if named and path.is_file() and path.stat().st_size and b"verdict" not in read_bytes(path):
            raise InputError(
                f"{path} looks like one of the files that this run was solved from, "
                "and would be lost. Choose another name."
            )

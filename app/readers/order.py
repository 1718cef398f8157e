"""Which state a row or a file belongs to."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import islice
from pathlib import Path

import numpy as np

from allon.bench.lists import format_elements
from allon.common.arrays import Ints
from allon.common.errors import InputError
from allon.common.numerals import is_number
from allon.common.tables import Table
from allon.common.text import reading

MAX_FILES = 50_000

_STATE_COLUMNS = (
    *("state", "state number", "state no", "state index", "state id"),
    *("index", "idx", "row", "step", "number", "no", "nr", "id"),
)
_READABLE = re.compile(r"\.(s\d+p|ts|csv|tsv|txt|dat|prn|xlsx)")


def state_column(table: Table) -> int | None:
    """The column that numbers the states. pandas leaves its name empty."""
    column = table.column(*_STATE_COLUMNS)
    if column is None and table.header and not table.words[0]:
        column = 0
    if column is None or not any(is_number(row.cells[column]) for row in table.rows):
        return None
    return column


def state_order(numbers: Ints, name: str, states: int | None = None, of: str = "rows") -> Ints:
    """The indices that sort state numbers, which must count up without a gap or a repeat."""
    order = np.argsort(numbers, kind="stable")
    rising = numbers[order]
    steps = np.diff(rising)
    if (steps == 0).any():
        raise InputError(f"{name} has two {of} for state {rising[np.argmin(steps)]}.")
    if (steps > 1).any():
        gaps = (range(rising[at] + 1, rising[at + 1]) for at in np.flatnonzero(steps > 1)[:10])
        missing = format_elements(islice((number for gap in gaps for number in gap), 1000))
        raise InputError(
            f"{name} has {len(numbers)} {of} for {states or rising[-1] - rising[0] + 1} states: "
            f"their numbers run from {rising[0]} to {rising[-1]} but skip {missing}."
        )
    return order


def state_files(
    folder: Path, states: int | None = None, ignore: Collection[Path] = ()
) -> tuple[list[Path], list[Path]]:
    """The file of each state in order, and the other readable files, which are left aside."""
    readable = _readable_files(folder, ignore)
    numbered = [each for each in readable if re.search("[0-9]", each.stem)]
    kinds = Counter(each.suffix.lower() for each in numbered).most_common(2)
    if not kinds:
        raise InputError(f"{folder} holds no Touchstone or CSV files with a number in their names.")
    if len(kinds) > 1 and kinds[0][1] == kinds[1][1]:
        raise InputError(
            f"{folder} holds as many {kinds[0][0]} as {kinds[1][0]} files. Keep only one kind."
        )
    files = [each for each in numbered if each.suffix.lower() == kinds[0][0]]
    order = state_order(_file_numbers(files, folder), str(folder), states, "files")
    return [files[index] for index in order], sorted(set(readable) - set(files))


def _readable_files(folder: Path, ignore: Collection[Path]) -> list[Path]:
    with reading(folder):
        entries = list(islice(folder.iterdir(), MAX_FILES + 1))
        if len(entries) > MAX_FILES:
            raise InputError(f"{folder} is beyond the limit of {MAX_FILES:,} files.")
        return sorted(
            each
            for each in entries
            if _READABLE.fullmatch(each.suffix.lower())
            and not each.name.startswith((".", "~$"))  # left by macOS and by an open Excel
            and each.is_file()
            and not any(each.name == other.name and each.samefile(other) for other in ignore)
        )


def _file_numbers(files: list[Path], folder: Path) -> Ints:
    """The number in each name that tells the files apart: not a date, a serial or a frequency."""
    patterns = {re.sub("[0-9]+", "0", each.stem.casefold()): each for each in reversed(files)}
    if len(patterns) > 1:
        one, other = (each.name for each in islice(patterns.values(), 2))
        raise InputError(
            f"The files in {folder} are not named alike, such as {one} and {other}. "
            "Keep one file for each state in it, and no copies."
        )
    numbers = np.array(
        [[int(run[-18:]) for run in re.findall("[0-9]+", each.stem)] for each in files]
    )
    varying = [column for column in numbers.T if np.ptp(column)] or [numbers[:, 0]]
    counting = [each for each in varying if np.ptp(each) + 1 == len(set(each)) == len(each)]
    if len({tuple(np.argsort(each)) for each in counting}) > 1:
        raise InputError(f"The names in {folder} hold two numbers that could each be the state's.")
    best = min(counting or varying, key=lambda each: abs(np.ptp(each) + 1 - len(each)))
    return np.asarray(best, dtype=np.int64)

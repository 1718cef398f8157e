"""Which state a row or a file belongs to."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import islice
from pathlib import Path

import numpy as np

from allon.bench.lists import format_elements
from allon.common.arrays import Ints
from allon.common.cells import is_number
from allon.common.errors import InputError
from allon.common.tables import Table
from allon.common.text import reading

MAX_FILES = 50_000

_STATE_COLUMNS = (
    *("state", "state number", "state no", "state index", "state id"),
    *("index", "idx", "row", "step", "number", "no", "nr", "id"),
)
_KINDS = (r"s\d+p|ts", "csv|tsv|txt|dat|prn|xlsx", r"cti|citi|[sd]\d", "mat|npy|npz")
"""The suffixes of readable files. Of two kinds with a file for each state, the earlier is read.

An HP 8753 saves Touchstone as .S1 and CITI as .D1.
"""


class WrongCount(InputError):
    """There are more or fewer readings than states."""

    def __init__(self, message: str, count: int) -> None:
        super().__init__(message)
        self.count = count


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
    entries = _entries(folder, ignore)
    readable = [file for file in entries if _kind(file.suffix) is not None and file.is_file()]
    numbered = [file for file in readable if re.search("[0-9]", file.stem)]
    if not numbered:
        held = ", ".join(file.name for file in entries[:5]) + (", ..." if len(entries) > 5 else "")
        raise InputError(
            f"{folder} holds no Touchstone, CITI, CSV or MAT files with a number in their names"
            + (f", but {held}." if held else ": it is empty.")
        )
    suffix = _main_suffix(Counter(file.suffix.lower() for file in numbered), states, folder)
    files = [file for file in numbered if file.suffix.lower() == suffix]
    others = sorted(set(readable) - set(files))
    unnumbered = [file.name for file in others if file.suffix.lower() == suffix]
    if states and len(files) < states <= len(files) + len(unnumbered):
        raise InputError(
            f"{folder} has {len(files)} numbered files for {states} states. Without a number in "
            f"its name, the state of {' or '.join(unnumbered[:3])} is unknown. If it is a reading, "
            f"give it its number, in the form of {files[0].name}."
        )
    order = state_order(_file_numbers(files, folder), str(folder), states, "files")
    return [files[index] for index in order], others


def _entries(folder: Path, ignore: Collection[Path]) -> list[Path]:
    with reading(folder):
        entries = list(islice(folder.iterdir(), MAX_FILES + 1))
        if len(entries) > MAX_FILES:
            raise InputError(f"{folder} is beyond the limit of {MAX_FILES:,} files.")
        ignored = {file.name.casefold(): file for file in ignore}  # Windows takes any case
        return sorted(
            file
            for file in entries
            if not file.name.startswith((".", "~$"))  # left by macOS and by an open Excel
            and not ((other := ignored.get(file.name.casefold())) and file.samefile(other))
        )


def _kind(suffix: str) -> int | None:
    matches = (at for at, kind in enumerate(_KINDS) if re.fullmatch(kind, suffix[1:].lower()))
    return next(matches, None)


def _main_suffix(counts: Counter[str], states: int | None, folder: Path) -> str:
    ranks = {each: (count != states, -count, _kind(each) or 0) for each, count in counts.items()}
    best, *rest = sorted(ranks, key=ranks.__getitem__)
    if rest and ranks[rest[0]] == ranks[best]:
        raise InputError(f"{folder} holds as many {best} as {rest[0]} files. Keep only one kind.")
    return best


def _file_numbers(files: list[Path], folder: Path) -> Ints:
    """The number in each name that tells the files apart: not a date, a serial or a frequency."""
    patterns = {re.sub("[0-9]+", "0", file.stem.casefold()): file for file in reversed(files)}
    if len(patterns) > 1:
        one, other = (file.name for file in islice(patterns.values(), 2))
        raise InputError(
            f"The files in {folder} are not named alike, such as {one} and {other}. "
            "Keep one file for each state in it, and no copies."
        )
    digits = [re.findall("[0-9]+", file.stem) for file in files]
    numbers = np.array([[int(run[-18:]) for run in runs] for runs in digits])
    varying = [column for column in numbers.T if np.ptp(column)] or [numbers[:, 0]]
    counting = [each for each in varying if np.ptp(each) + 1 == len(set(each)) == len(each)]
    if len({tuple(np.argsort(column)) for column in counting}) > 1:
        raise InputError(f"The names in {folder} hold two numbers that could each be the state's.")
    best = min(counting or varying, key=lambda each: abs(np.ptp(each) + 1 - len(each)))
    return np.asarray(best, dtype=np.int64)

"""A table of numbers among titles, comments and blank rows, with its columns found by name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.common.cells import (
    Row,
    Sheet,
    could_be_thousands,
    decimal_mark,
    is_number,
    parse_number,
    read_sheet,
    split_line,
)
from allon.common.errors import InputError
from allon.common.text import quoted, within_memory

MAX_COLUMNS = 16_384
INVALID_READING = 9.9e37
"""SCPI instruments write 9.9E37 for infinity and 9.91E37 for "not a number"."""
INVALID_FAULT = "stands for an invalid or overloaded reading, not a value"

_UNIT = re.compile(
    r"[(\[]?(db\S{0,5}|[mµu]?w|deg(rees?)?|°|rad(ians?)?|[kmg]?hz|[mcµu]?m|in|m?s|v|-|)[)\]]?"
)
_LOST_VALUE = re.compile(r"(?i)#.*|n/?a|none|null|err(or)?|ovld|overload|time ?out|\?+|-{2,4}")
_NO_VALUE = re.compile(r"(?i)\d+([-/.])\d+\1\d\d|\d:\d\d|hz|log|s\d\d")
"""Titles and names with many digits: a date, a time, a frequency, "20log10(S21)"."""
_NAME = re.compile(r"[^\s=]*( [(\[].*)?")
_ROW_LABEL = re.compile(r"(state|index|idx|row|step|number)\D*$", re.IGNORECASE)
_LONGEST_PREAMBLE = 1000


def words_of(name: str) -> tuple[str, ...]:
    """A column's name without case or punctuation: "Phase [°]" and "phase_deg" are the same."""
    spaced = unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", name))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """The file, as messages name it."""
    header: tuple[str, ...]
    """One name for each column, or none at all."""
    rows: tuple[Row, ...]
    """All of one width."""
    notes: tuple[str, ...] = ()
    """Comments and titles."""
    separator: str = ""

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    @cached_property
    def words(self) -> tuple[tuple[str, ...], ...]:
        return tuple(map(words_of, self.header))

    @property
    def described(self) -> str:
        """The columns, for a message."""
        shown = ", ".join(map(quoted, self.header[:12])) + (", ..." if self.width > 12 else "")
        return f"its columns are {shown}" if self.header else "it has no header"

    def column(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        for name in map(words_of, names):
            found = [index for index, words in enumerate(self.words) if words == name]
            if len(found) > 1:
                raise InputError(f"{self.name} has two columns {quoted(self.header[found[0]])}.")
            if found:
                return found[0]
        return None

    def complexes(self, columns: Sequence[int]) -> Complexes:
        """Rows x columns, all finite."""
        cells = [row.cells[column] for row in self.rows for column in columns]
        values = {cell: parse_number(cell) for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            if fault := _fault(value):
                raise self._refusal_of(cell, columns, fault)
        self._check_decimal_marks(list(values), columns)
        flat = np.array([values[cell] for cell in cells], dtype=np.complex128)
        return flat.reshape(len(self.rows), len(columns))

    def numbers(self, column: int) -> Floats:
        values = self.complexes([column])[:, 0]
        self.require(values.imag == 0, column, "is complex, but a real number is needed")
        return values.real

    def integers(self, column: int) -> Ints:
        values = self.numbers(column)
        whole = (values == np.round(values)) & (np.abs(values) < 2**53)
        self.require(whole, column, "is not a whole number")
        return values.astype(np.int64)

    def require(self, good: np.ndarray, column: int, fault: str) -> None:
        """Refuse the first of a column's cells that is not good."""
        if not good.all():
            raise self.refusal(int(np.argmin(good)), column, fault)

    def refusal(self, row: int, column: int, fault: str) -> InputError:
        line, cells = self.rows[row]
        named = self.header and self.header[column]
        label = quoted(self.header[column]) if named else column + 1
        what = f"{quoted(cells[column])} {fault}" if cells[column] else "the value is missing"
        return InputError(f"{self.name}, line {line}, column {label}: {what}.")

    def _refusal_of(self, cell: str, columns: Sequence[int], fault: str) -> InputError:
        places = ((row, column) for row in range(len(self.rows)) for column in columns)
        row, column = next(at for at in places if self.rows[at[0]].cells[at[1]] == cell)
        return self.refusal(row, column, fault)

    @cached_property
    def _marked(self) -> dict[str, list[str]]:
        """The table's numbers with a decimal point, and those with a decimal comma."""
        cells = dict.fromkeys(cell for row in self.rows for cell in row.cells)
        marked: dict[str, list[str]] = {".": [], ",": [], "": []}
        for cell in filter(is_number, cells):
            marked[decimal_mark(cell)].append(cell)
        return marked

    def _check_decimal_marks(self, cells: list[str], columns: Sequence[int]) -> None:
        doubtful = [cell for cell in cells if could_be_thousands(cell)]
        if not doubtful or not self._marked[","]:
            return
        for cell in doubtful:
            mark = decimal_mark(cell)
            other = self._marked["." if mark == "," else ","]
            proven = any(not could_be_thousands(each) for each in self._marked[mark])
            if (other or self.separator == ",") and not proven:
                fault = "may hold a decimal mark or a thousands mark. Write it with neither"
                raise self._refusal_of(cell, columns, fault + ", or with more decimals")


def read_table(path: Path) -> Table:
    with within_memory(path):
        return find_table(read_sheet(path), str(path))


def find_table(sheet: Sheet, name: str) -> Table:
    rows = [row for row in sheet.rows if not row.is_comment]
    if any(len(row.cells) > MAX_COLUMNS for row in rows):
        raise InputError(f"{name} is beyond the limit of {MAX_COLUMNS:,} columns.")
    numeric = _numeric_columns(rows)
    if not numeric:
        raise InputError(f"{name} holds no table of numbers." if rows else f"{name} is empty.")
    header, start = _find_header(rows, numeric)
    body = [row for row in rows[start:] if row.cells != header]  # joined files repeat the header
    while len(numeric) > 1 and _is_remark(body[-1]):
        body.pop()
    outside = [row for row in sheet.rows if row.is_comment or row.line < body[0].line]
    header = header or _commented_header(sheet, body[0])
    notes = tuple(" ".join(row.cells) for row in outside if row.cells != header)
    return _squared(Table(name, header, tuple(body), notes, sheet.separator))


def _fault(value: complex | None) -> str:
    if value is None:
        return "is not a number"
    if not (abs(value.real) < INVALID_READING and abs(value.imag) < INVALID_READING):
        return INVALID_FAULT
    return ""


def _numbers_in(row: Row) -> frozenset[int]:
    return frozenset(index for index, cell in enumerate(row.cells) if is_number(cell))


def _numeric_columns(rows: list[Row]) -> frozenset[int]:
    """Where a typical row holds numbers."""
    patterns = Counter(filter(None, map(_numbers_in, rows[:: -max(1, len(rows) // 15)])))
    return max(patterns, key=lambda each: patterns[each] * len(each), default=frozenset())


def _find_header(rows: list[Row], numeric: frozenset[int]) -> tuple[tuple[str, ...], int]:
    """The column names and the first row of data. A spoilt first row is data, never a title."""
    start = next(index for index, row in enumerate(rows) if numeric <= _numbers_in(row))
    for index in range(start - 1, max(-1, start - _LONGEST_PREAMBLE), -1):
        row = rows[index]
        if len(numeric) == 1 and start == index + 1 and _is_spoilt(row, rows[start]):
            start = index
        elif _is_header(row, numeric):
            units = index > 0 and all(_UNIT.fullmatch(cell.lower()) for cell in row.cells)
            if units and _is_header(rows[index - 1], numeric):
                padded = (*row.cells, *[""] * len(rows[index - 1].cells))
                pairs = zip(rows[index - 1].cells, padded, strict=False)
                return tuple(_with_unit(*pair) for pair in pairs), start
            return row.cells, start
        elif 2 * len(numeric & _numbers_in(row)) >= len(numeric):
            start = index
    return (), start


def _is_spoilt(row: Row, below: Row) -> bool:
    """In a lone column, no neighbour shows that a row is data: only its own looks do."""
    cell = row.cells[-1]
    if len(row.cells) != len(below.cells) or _NO_VALUE.search(cell):
        return False
    mostly_digits = sum(map(str.isdigit, cell)) >= max(1, sum(map(str.isalpha, cell)))
    return is_lost_value(cell) or bool(mostly_digits and re.match(r"\W*\d", cell))


def is_lost_value(cell: str) -> bool:
    """Whether it is what a program writes in place of a number, such as "#N/A"."""
    return bool(_LOST_VALUE.fullmatch(cell))


def _is_header(row: Row, numeric: frozenset[int]) -> bool:
    values = [parse_number(cell) for cell in row.cells]
    if all(value is None for value in values):
        named = sum(bool(cell) for cell in row.cells)
        return len(row.cells) > max(numeric) and named >= len(numeric) - 1
    counted = [value.real for value in values[1:] if value is not None]
    steps = {later - earlier for earlier, later in pairwise(counted)}
    if 0 not in numeric or len(counted) != len(numeric) - 1 or not steps:
        return False
    if not row.cells[0]:  # pandas: ,0,1,2
        return steps == {1} and counted[0] in (0, 1)
    return min(steps) > 0 and bool(_ROW_LABEL.match(row.cells[0]))  # state,1,2,5


def _with_unit(name: str, unit: str) -> str:
    return name if set(words_of(unit)) <= set(words_of(name)) else f"{name} {unit}"


def _is_remark(row: Row) -> bool:
    """A closing line of words, such as END."""
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 1 and filled[0][0].isalpha() and not is_number(filled[0])


def _commented_header(sheet: Sheet, first: Row) -> tuple[str, ...]:
    """numpy's savetxt writes the header as a comment."""
    above = [row for row in sheet.rows[:_LONGEST_PREAMBLE] if row.line < first.line]
    if not above or not above[-1].is_comment:
        return ()
    cells = (above[-1].cells[0].lstrip("#!%/ "), *above[-1].cells[1:])
    if len(cells) == 1 and sheet.separator:
        cells = max((split_line(cells[0], each) for each in (sheet.separator, ",")), key=len)
    names = all(_NAME.fullmatch(cell) and not is_number(cell) for cell in cells)
    return cells if names and len(cells) == len(first.cells) else ()


def _squared(table: Table) -> Table:
    """With rows of one width, and without the empty columns left of a table in a spreadsheet."""
    usual = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    width = len(table.header) or usual
    for line, cells in table.rows:
        if len(cells) > width or (len(cells) < width and not table.header):
            where = "the header names" if table.header else "other lines have"
            hint = " With decimal commas, separate the columns by semicolons."
            raise InputError(
                f"{table.name}, line {line} has {len(cells)} values, but {where} {width}."
                + (hint if table.separator == "," and width < len(cells) <= 2 * width else "")
            )
    if width * len(table.rows) > 10 * sum(len(row.cells) for row in table.rows):
        raise InputError(f"{table.name} has {width} column names but only {usual} values a line.")
    filled = (table.header, *(row.cells for row in table.rows))
    left = min(next(index for index, cell in enumerate(cells) if cell) for cells in filled if cells)
    rows = (Row(line, (cells + ("",) * (width - len(cells)))[left:]) for line, cells in table.rows)
    return Table(table.name, table.header[left:], tuple(rows), table.notes, table.separator)

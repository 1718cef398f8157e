"""Lists that a bench file may keep in files of their own: element numbers and positions."""

import re
from collections.abc import Iterable
from itertools import groupby, takewhile
from pathlib import Path

import numpy as np

from allon.bench.array import MAX_ARRAY_ELEMENTS
from allon.common.arrays import Floats, Ints
from allon.common.cells import Row, could_be_thousands, parse_number, read_sheet
from allon.common.errors import InputError
from allon.common.remedy import verbatim
from allon.common.tables import Table, is_lost_value, read_table
from allon.common.text import quoted

_NUMBER_COLUMNS = (
    *("element", "elements", "element number", "element no", "element id"),
    *("active", "active elements", "exclude", "excluded", "excluded elements"),
    *("number", "no", "n", "id", "index"),
)
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3, "μm": 1e-3, "mil": 0.0254}
_MILLIMETRES |= {"mils": 0.0254, "in": 25.4, "inch": 25.4, "inches": 25.4}
_MILLIMETRES |= {
    f"{prefix}{metre}{plural}": size
    for prefix, size in (("milli", 1.0), ("centi", 10.0), ("", 1e3))
    for metre in ("metre", "meter")
    for plural in ("", "s")
}
_POSITION = ("pos", "position", "coord", "coordinate", "location", "center", "centre", "mid")
_NO_NUMBERING = {"x", "y", "z", "mm", "db", "deg", "rot", "rotation", "angle"}
_FLAT_MM = 0.01
"""More than a drawing's rounding, and a third of a degree at 28 GHz."""
_LONGEST_PREAMBLE = 100
Span = tuple[int, int]
_ITEM = re.compile(r"([0-9]{1,9})(?:\.0+)?(?:-([0-9]{1,9}))?")


def parse_elements(text: str) -> tuple[int, ...]:
    """The numbers in a list such as "1-16, 20", in rising order."""
    return _numbers_in(_spans(text))


def format_elements(numbers: Iterable[int]) -> str:
    """The shortest list that `parse_elements` reads back: "1-16, 20"."""
    parts = []
    for _, pairs in groupby(enumerate(sorted(set(numbers))), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in pairs]
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return ", ".join(parts)


def read_elements(path: Path) -> tuple[int, ...]:
    """A file of numbers and ranges, or a table with a column "element"."""
    rows = [row for row in read_sheet(path).rows if not row.is_comment]
    spans: set[Span] = set()
    listed = _listed(rows, str(path))
    for line, cells in listed:
        try:
            spans.update(_row_spans(cells, alone=len(listed) == 1))
        except InputError as error:
            raise InputError(verbatim(f"{path}, line {line}: {error}")) from None
    if not spans:
        raise InputError(f"{path} holds no element numbers.")
    return _numbers_in(spans)


def read_positions(path: Path) -> tuple[tuple[float, float], ...]:
    """(x, y) in mm of element 1, 2 and so on."""
    table = read_table(path)
    x_mm, y_mm = _coordinate(table, "x"), _coordinate(table, "y")
    z_columns = [at for at, words in enumerate(_bare_names(table)) if words[:1] == ("z",)]
    if any(np.ptp(table.numbers(column)) for column in z_columns):
        z_mm = _coordinate(table, "z")
        if np.ptp(z_mm) > _FLAT_MM:
            raise InputError(
                f"{path} has elements at different z, from {z_mm.min():zg} to {z_mm.max():zg} mm, "
                "but the array must be flat, in the plane of x and y."
            )
    order = _element_order(table)
    return tuple(zip(x_mm[order].tolist(), y_mm[order].tolist(), strict=True))


def _element_order(table: Table) -> Ints:
    """The row of element 1, 2 and so on."""
    column, count = table.column(*_NUMBER_COLUMNS), len(table.rows)
    order = np.arange(count)
    if column is not None:
        numbers = table.integers(column)
        if missing := set(range(1, count + 1)) - set(numbers.tolist()):
            raise InputError(
                f"{table.name} has {count} rows, so it must number the elements from 1 to "
                f"{count}, but it lacks {format_elements(missing)}."
                + (" It counts from 0: add 1 to each number." if numbers.min() == 0 else "")
            )
        order = np.argsort(numbers)
    if column is None or not table.words[column][0].startswith("element"):
        _refuse_other_numbering(table, order)
    return order


def _refuse_other_numbering(table: Table, order: Ints) -> None:
    """A column of another name, such as "Antenna", may number the elements, or their channels."""
    for column, words in enumerate(_bare_names(table)):
        cells = [table.rows[row].cells[column] for row in order]
        numbers = [] if _NO_NUMBERING.intersection(words) else _numbering(cells)
        if numbers != sorted(numbers):
            name = quoted(table.header[column]) if table.header[column] else column + 1
            raise InputError(
                f"{table.name}: column {name} numbers the rows in another order "
                f"({quoted(', '.join(cells[:6]))}). If those are the elements, name it "
                '"element" and count 1, 2, 3. If not, add such a column, or remove this one.'
            )


def _numbering(cells: list[str]) -> list[tuple[int, ...]]:
    """The numbers in labels of one pattern, such as "7" or "T1-E7", if they tell the rows apart."""
    labels = [re.sub(r"[.,]0*$", "", cell) for cell in cells if cell]
    patterns = {re.sub(r"\d+", "0", label) for label in labels}
    if len(patterns) != 1 or any(re.search(r"^-|\d[.,]\d", label) for label in labels):
        return []
    numbers = [tuple(map(int, re.findall(r"\d{1,9}", label))) for label in labels]
    may_have_slips = all(number <= (len(cells),) for number in numbers)
    fewest = 0.75 * len(cells) if may_have_slips else len(cells)
    return numbers if len(set(numbers)) >= fewest else []


def _row_spans(cells: tuple[str, ...], *, alone: bool) -> set[Span]:
    if not any(cells):
        raise InputError("The element number is missing.")
    if could_be_thousands(text := ",".join(cells)) and not alone:
        raise InputError(f"{quoted(text)} may be one number or two. Write one a line, as 1200.")
    values = [parse_number(cell) if "," not in cell else None for cell in cells]
    whole = (  # numpy writes 1.0e+00
        f"{value:.0f}" if isinstance(value, float) and value.is_integer() else cell
        for cell, value in zip(cells, values, strict=True)
    )
    return _spans(" ".join(whole).partition(" #")[0])


def _spans(text: str) -> set[Span]:
    joined = re.sub(r" ?(?:[-–—−:]|\.\.) ?", "-", " ".join(text.split()).strip("[]"))
    return {_span(item) for item in re.split(r"[ ,;]+", joined) if item}


def _numbers_in(spans: set[Span]) -> tuple[int, ...]:
    chosen = np.zeros(MAX_ARRAY_ELEMENTS + 1, dtype=np.bool_)
    for first, last in spans:
        chosen[first : last + 1] = True
    return tuple(np.flatnonzero(chosen).tolist())


def _span(item: str) -> Span:
    match = _ITEM.fullmatch(item)
    if not match:
        raise InputError(f"{quoted(item)} is not an element number or a range such as 1-16.")
    first, last = int(match[1]), int(match[2] or match[1])
    if first > last:
        raise InputError(f"The range {item} runs backwards.")
    if first < 1 or last > MAX_ARRAY_ELEMENTS:
        raise InputError(f"{quoted(item)}: elements count from 1 to {MAX_ARRAY_ELEMENTS}.")
    return first, last


def _listed(rows: list[Row], name: str) -> list[Row]:
    """The cells that hold element numbers. A title with a number in it needs a header below it."""
    for index, row in enumerate(rows[:_LONGEST_PREAMBLE]):
        if re.fullmatch(r"[\W\d]+", "".join(row.cells)):
            break
        header = Table(name, row.cells, tuple(rows[index + 1 :]))
        if (column := header.column(*_NUMBER_COLUMNS)) is not None:
            return _element_column(header, column)
    titles = list(takewhile(_is_title, rows))
    body = rows[len(titles) :]
    if titles and all(len(row.cells) == len(titles[-1].cells) > 1 for row in body):
        listed = ", ".join(map(quoted, titles[-1].cells[:12]))
        raise InputError(f'{name} needs a column "element", but its columns are {listed}.')
    return body


def _is_title(row: Row) -> bool:
    """Not a first element that is lost, or mistyped as one letter."""
    text = "".join(row.cells)
    return len(text) > 1 and not re.search(r"\d", text) and not is_lost_value(text)


def _element_column(table: Table, column: int) -> list[Row]:
    for flag in ("active", "on", "enabled", "exclude", "excluded"):
        if table.column(flag) not in (None, column):
            raise InputError(
                f'{table.name} has a column "{flag}", but every row of a list counts. '
                "Keep only the rows that are meant, and remove that column."
            )
    if not any(table.header[:column] + table.header[column + 1 :]):  # then a row may be a list
        return [Row(line, cells[column:]) for line, cells in table.rows]
    return [Row(line, cells[column : column + 1]) for line, cells in table.rows]


def _bare_names(table: Table) -> list[tuple[str, ...]]:
    return [tuple(word for word in words if word not in _POSITION) for words in table.words]


def _coordinate(table: Table, axis: str) -> Floats:
    names = _bare_names(table)
    found = [index for index, words in enumerate(names) if words[:1] == (axis,)]
    unit = " ".join(names[found[0]][1:]) if len(found) == 1 else ""
    if unit not in _MILLIMETRES:
        raise InputError(
            f"{table.name} needs one column {axis} with its unit, such as {axis}_mm "
            f"(or cm, m, um, in, mil), but {table.described}."
        )
    return table.numbers(found[0]) * _MILLIMETRES[unit]

"""Readings in a table: a CSV file or workbook of the lab's own, or an analyser's export."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from allon.common.cells import Row, Sheet, parse_number
from allon.common.errors import InputError
from allon.common.tables import Table, find_table, words_of
from allon.common.text import quoted
from allon.readers.analyser_layouts import blocks_of, layout_of
from allon.readers.column_names import SIZES, meaning_of
from allon.readers.columns import Column, describe_columns, is_positional, with_roles
from allon.readers.order import state_column
from allon.readers.points import Points, Selection
from allon.readers.spectrum_layouts import spectrum_blocks
from allon.readers.stimulus import (
    LOWEST_HZ,
    find_frequencies,
    find_sweep,
    frequency_rank,
    holds_frequency,
    stated_frequency,
    with_frequencies,
)
from allon.readers.traces import NoPhase, NoSuchTrace, find_trace

_DECIBELS = r"(db[^\s,;.)\]]+)"
_LEVEL_UNIT = re.compile(
    r"(?i)\W*(?:(?:level|amplitude|magnitude|data|reading|value)s?\W*(?:are )?)?(?:units?|in)\W+"
    + _DECIBELS
)


def table_points(sheet: Sheet, selection: Selection, source: str) -> Points:
    """The selected trace, from whichever channel of the file has it."""
    sheet = _with_decimal_commas(sheet, selection)
    blocks = spectrum_blocks(sheet, source) or blocks_of(sheet, source)
    if selection.variable:
        wanted = selection.variable.replace(" ", "").upper()
        blocks = [block for block in blocks if wanted in (block.name, block.name.partition("_")[0])]
        if not blocks:
            raise InputError(
                f"{source} has no variable or channel {quoted(selection.variable)}. "
                "In a table, choose with <option --parameter> or <option --columns>."
            )
    found, refusals = [], []
    for block in blocks:
        try:
            table = find_table(block.sheet, source)
            _check_lone_header(table, block.sheet, selection)
            points = _points(table, selection)
            found.append((block.name, replace(points, notes=(*block.notes, *points.notes))))
        except NoSuchTrace as refusal:
            refusals.append(refusal)
    if not found:
        raise max(refusals, key=lambda each: isinstance(each, NoPhase))
    asked_hz = selection.frequency_hz
    found = [pair for pair in found if holds_frequency(pair[1].frequencies_hz, asked_hz)] or found
    if not all(np.array_equal(found[0][1].values, points.values) for _, points in found):
        names = ", ".join(quoted(name) for name, _ in found[:12])
        kind = "traces" if found[0][0].startswith("TRACE") else "channels"
        raise InputError(
            f"{source} has the parameter in {len(found)} {kind}: {names}. Choose one "
            "(<option --variable>)."
        )
    return found[0][1]


def _check_lone_header(table: Table, sheet: Sheet, selection: Selection) -> None:
    """Above one column that is a reading short, an unknown word may be the first reading."""
    above = [row for row in sheet.rows if row.line < table.rows[0].line and not row.is_comment]
    if table.width > 1 or not above or selection.states != len(table.rows) + 1:
        return
    trace, part, _ = meaning_of(text := " ".join(above[-1].cells).strip())
    if not part and (trace not in ((), ("power",), ("s21",)) or not words_of(text)):
        raise InputError(
            f"{table.name}, line {above[-1].line}: {quoted(text)} is not a number. If it is the "
            f"column's name, there are only {len(table.rows)} readings for {selection.states} "
            "states. If it is the first reading, correct it or measure it again."
        )


def _with_decimal_commas(sheet: Sheet, selection: Selection) -> Sheet:
    """One column of powers such as -37,5 has no separator, so its comma was taken for one."""
    if sheet.separator != ",":
        return sheet
    rows = [row for row in sheet.rows if not row.is_comment]
    start = len(rows)
    while start and re.fullmatch(
        r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(rows[start - 1].cells)
    ):
        start -= 1
    names = rows[start - 1].cells if start else ()
    if is_positional(selection.columns):
        names = tuple(str(selection.columns).split(","))
    if len(names) != 1 or (names[0] != "w" and meaning_of(names[0]).part not in SIZES):
        return sheet
    if start == len(rows):
        return sheet
    return Sheet([Row(line, (",".join(cells),)) for line, cells in sheet.rows], ";")


def _points(table: Table, selection: Selection) -> Points:
    table = _upright(table, selection)
    layout = layout_of(table)
    if not any(layout.names) and not selection.columns:
        _refuse_split_numbers(table)
    table = replace(table, header=table.header or (layout.names if any(layout.names) else ()))
    columns = with_roles(_columns(table, layout.names), selection.columns, table.name)
    if not columns:
        raise InputError("<option --columns> skips every column.")
    trace = find_trace(columns, selection, table.name)
    others = [each for each in columns if each not in trace.columns]
    sweep = find_sweep(others)
    frequencies = find_frequencies(others, selection.frequency_hz, table.name)
    has_none = frequencies is None or frequencies.hertz.max() < LOWEST_HZ
    if has_none:
        timed, asked_hz = sweep == "time", selection.frequency_hz
        stated = stated_frequency(table.notes, table.name, timed=timed, asked_hz=asked_hz)
        frequencies = stated or frequencies
    points = with_frequencies(trace.in_unit(_stated_unit(table)).points(), frequencies, table.name)
    if frequencies is None and (unused := list(filter(frequency_rank, others))):
        note = f"Not taken as the frequency: {describe_columns(unused)}."
        points = replace(points, notes=(*points.notes, note))
    assumed = any(column.name != column.label and not column.role for column in trace.columns)
    return replace(
        points,
        states=_state_numbers(table, others, selection),
        sweep=sweep,
        units_of=layout.units_of if assumed else "",
    )


def _stated_unit(table: Table) -> str:
    """A unit such as dBµV, from a line "Unit: dBuV" above the table or from a column of units."""
    matches = [_LEVEL_UNIT.match(note[:200]) for note in table.notes[:300]]
    matches += [re.fullmatch(_DECIBELS, cell, re.IGNORECASE) for cell in table.rows[0].cells]
    return next((match[1] for match in matches if match), "")


def _upright(table: Table, selection: Selection) -> Table:
    """One row of readings without names as a column. MATLAB's vectors grow as rows."""
    if table.header or len(table.rows) > 1:
        return table
    line, cells = table.rows[0]
    one_role = is_positional(selection.columns) and "," not in str(selection.columns)
    if one_role or (table.width > 2 and all(map(_is_written_complex, cells))):
        return replace(table, rows=tuple(Row(line, (cell,)) for cell in cells))
    return table


def _refuse_split_numbers(table: Table) -> None:
    """Below a header that is too short, whole numbers alone mean that commas cut them in two."""
    cells = (cell for row in table.rows[:100] for cell in row.cells)
    are_whole = all(re.fullmatch(r"[-+]?\d+([eE][-+]?\d+)?", cell) for cell in cells)
    if are_whole and table.notes and table.separator == "," and table.width > 2:
        raise InputError(
            f"{table.name} has {table.width} values a line, but no header with as many names. "
            "With decimal commas, separate the columns by semicolons."
        )


def _columns(table: Table, names: tuple[str, ...]) -> list[Column]:
    written = [at for at in range(table.width) if _has_complex_cells(table, at)]
    # Beside a complex column, MATLAB and Octave write a real one as 1+0i.
    complex_columns = written
    if len(written) > 1:
        complex_columns = [at for at in written if table.complexes([at]).imag.any()] or written
    columns = [
        Column(
            label=(table.header[at] if table.header else "") or f"column {at + 1}",
            name=name,
            values=cache(partial(_values, table, at, at in complex_columns)),
            require=partial(_require, table, at),
            is_complex=at in complex_columns,
        )
        for at, name in enumerate(names)
    ]
    if complex_columns and not table.header:
        return [column if column.is_complex else _named_by_values(column) for column in columns]
    return columns


def _named_by_values(column: Column) -> Column:
    """A real column without a name beside complex readings, if its values show what it is."""
    try:
        values = column.values()
    except InputError:
        return column
    steps = np.diff(np.unique(values))
    if values.min() >= 1e8 and (steps > 1e3).all():  # Unix times lie closer together
        return replace(column, name="frequency_hz")
    if values.min() in (0, 1) and len(steps) == len(values) - 1 and (steps == 1).all():
        return replace(column, name="state", role="state")
    return column


def _values(table: Table, column: int, is_complex: bool) -> np.ndarray:
    return table.complexes([column])[:, 0] if is_complex else table.numbers(column)


def _require(table: Table, column: int, good: np.ndarray, fault: str) -> None:
    table.require(good, column, fault)


def _has_complex_cells(table: Table, column: int) -> bool:
    return any(_is_written_complex(row.cells[column]) for row in table.rows)


def _is_written_complex(cell: str) -> bool:
    ends_so = cell.rstrip(")").endswith(("i", "j", "I", "J"))
    return ends_so and isinstance(parse_number(cell), complex)


def _state_numbers(table: Table, others: list[Column], selection: Selection) -> np.ndarray | None:
    column = next((column for column in others if column.role == "state"), None)
    if column is None and not is_positional(selection.columns):
        at = state_column(table)
        label = None if at is None else table.header[at] or f"column {at + 1}"
        column = next((each for each in others if each.label == label and not each.role), None)
    return None if column is None else column.integers()

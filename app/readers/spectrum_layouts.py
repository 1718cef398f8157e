"""Spectrum analysers' files, whose settings, such as "RBW,1000", look like names or like data.

So the data are found first, and the columns' names are then made from the settings.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from allon.common.cells import Row, Sheet, is_number, parse_number
from allon.common.errors import InputError
from allon.common.text import quoted
from allon.readers.analyser_layouts import MAX_CHANNELS, Block, as_comments
from allon.readers.stimulus import LOWEST_HZ

_LONGEST_PREAMBLE = 300
_DATA_FOLLOW = re.compile(r"(?i)(?:trace )?data:?|values (\d{1,9})")
_UNIT = re.compile(r"(?i)[kmg]?hz|[mµμun]?s|db\S{0,6}|[mµμunp]?[vw]")
_AXIS_NAME = re.compile(r"(?i)freq\w*\W+[kmg]?hz\W*|state")
_UNIT_KEY = r"[ _-]?(?:axis[ _])?units?"


def spectrum_blocks(sheet: Sheet, source: str) -> list[Block]:
    """One block for each trace, or none if this is no spectrum analyser's file."""
    rows = sheet.rows
    if not _setting(rows[:_LONGEST_PREAMBLE], "y" + _UNIT_KEY):
        return _with_unit_cells(sheet) or _below_settings(sheet)
    starts = [at + 1 for at, row in enumerate(rows) if _DATA_FOLLOW.fullmatch(_text(row))]
    if len(starts) > MAX_CHANNELS:
        raise InputError(f"{source} is beyond the limit of {MAX_CHANNELS} traces.")
    settings: list[Row] = []
    blocks: list[Block] = []
    previous_end = 0
    for start, following in pairwise([*(starts or _unmarked_start(rows)), len(rows)]):
        numbered = [at for at in range(start, following) if is_number(rows[at].cells[0])]
        if not numbered:
            continue
        own, data = rows[previous_end : numbered[0]], rows[numbered[0] : numbered[-1] + 1]
        _check_count(rows[start - 1], data, source)
        settings, previous_end = [*settings, *own], numbered[-1] + 1
        number = _setting(own, r"trace(?= \d)").strip(":") or len(blocks) + 1
        names, notes = _names(settings, own, data, f"Trace{number}" if len(starts) > 1 else "Level")
        body = [*as_comments(settings, sheet.separator), Row(own[-1].line, names), *data]
        blocks.append(Block(f"TRACE{number}", Sheet(body, sheet.separator), notes))
    return blocks


def _text(row: Row) -> str:
    return " ".join(filter(None, row.cells[:8]))


def _setting(rows: Sequence[Row], key: str) -> str:
    """The first word of the latest setting whose name fits this pattern."""
    pattern = re.compile(rf"(?i)[!#% ]*(?:{key})[:=,;\s]+([^,;\s]+)")
    matches = (pattern.match(_text(row)) for row in reversed(rows))
    return next((match[1] for match in matches if match), "")


def _unmarked_start(rows: Sequence[Row]) -> list[int]:
    """Where pairs of numbers begin, unless the line above names their units itself."""
    start = len(rows)
    while len(rows[start - 1].cells) == 2 and is_number(rows[start - 1].cells[0]):
        start -= 1
    above = _text(rows[start - 1])
    is_header = re.search(r"(?i)db|[(\[_][mµu]?w", above) and "unit" not in above.lower()
    return [] if is_header else [start]


def _check_count(mark: Row, data: Sequence[Row], source: str) -> None:
    match = _DATA_FOLLOW.fullmatch(_text(mark))
    if match and match[1] and len(data) < int(match[1]):
        raise InputError(
            f"{source} is cut short: line {mark.line} announces {match[1]} values, but "
            f"{len(data)} follow."
        )


def _names(
    settings: Sequence[Row], own: Sequence[Row], data: Sequence[Row], trace: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The columns' names, and notes on what they hold. `own` are this trace's own settings."""
    x_unit, y_unit = (_setting(settings, axis + _UNIT_KEY) for axis in "xy")
    if not x_unit:  # Siglent writes Hz, or seconds at zero span
        x_unit = "Hz" if abs(parse_number(data[-1].cells[0]) or 0) >= LOWEST_HZ else "s"
    axis = f"{'Frequency' if x_unit.lower().endswith('hz') else 'Time'} ({x_unit})"
    if _AXIS_NAME.fullmatch(own[-1].cells[0]):
        axis = own[-1].cells[0]
    if re.fullmatch(r"(?i)[mµμu]?v(olts?)?", y_unit):
        trace += " magnitude"
    levels, notes = len(data[0].cells) - 1, []
    if re.match(r"(?i)max|min", mode := _setting(own, "trace (?:mode|type)")):
        notes.append(
            f"The trace's mode is {quoted(mode)}, a hold. It is right only if the trace was "
            "cleared for each state."
        )
    if not levels:
        return (f"{trace} ({y_unit})",), tuple(notes)
    if levels == 1:
        return (axis, f"{trace} ({y_unit})"), tuple(notes)
    if levels == 2 and re.match("(?i)auto", _setting(settings, "detector")):
        notes.append("Of the auto-peak detector's two levels at each point, the highest was read.")
        return (axis, f"{trace} ({y_unit})", "Lowest"), tuple(notes)
    return (axis, *(f"Trace{at + 1} ({y_unit})" for at in range(levels))), tuple(notes)


def _below_settings(sheet: Sheet) -> list[Block]:
    """Any other maker's file, with its settings as comments, so that the rest is a plain table."""
    rows = sheet.rows
    numeric = [all(map(is_number, row.cells)) for row in rows[:_LONGEST_PREAMBLE]]
    start = next((at for at, pair in enumerate(pairwise(numeric)) if all(pair)), 0)
    marks = [at for at in range(start) if _is_setting(rows[at])]
    if len(marks) < 2 or any(row.cells[0].upper().startswith("BEGIN") for row in rows[:start]):
        return []  # a single one may be a spoilt row of data
    end = marks[-1] + 1
    body = [*as_comments(rows[:end], sheet.separator), *rows[end:]]
    return [Block("", Sheet(body, sheet.separator))]


def _is_setting(row: Row) -> bool:
    """A name and its number or unit, or the line that announces the data."""
    name = row.cells[0]
    if not name[:1].isalpha() or is_number(name):
        return False
    has_value = any(map(is_number, row.cells[1:2])) or name.lower().endswith(("unit", "units"))
    return has_value or bool(_DATA_FOLLOW.fullmatch(_text(row)))


def _with_unit_cells(sheet: Sheet) -> list[Block]:
    """Rigol follows each number with its unit in a cell of its own: 26000000000,Hz,-37.16,dBm."""
    rows = sheet.rows
    start = next((at for at, row in enumerate(rows[:_LONGEST_PREAMBLE]) if _units(row)), None)
    if start is None or not (units := _units(rows[start]))[0].lower().endswith(("hz", "s")):
        return []
    if any(row.cells[1::2] != units for row in rows[start:]):
        return []
    names: list[str] = []
    for at, unit in enumerate(units):
        trace = f"Trace{sum(name.startswith('Trace') for name in names) + 1}"
        axis = "Time" if at == 0 else trace
        names.append(f"{'Frequency' if unit.lower().endswith('hz') else axis} ({unit})")
    data = [Row(line, cells[::2]) for line, cells in rows[start:]]
    header = Row(data[0].line - 1, tuple(names))
    body = [*as_comments(rows[:start], sheet.separator), header, *data]
    return [Block("", Sheet(body, sheet.separator))]


def _units(row: Row) -> tuple[str, ...]:
    """Every second cell, if the row is two or more numbers that are each followed by a unit."""
    numbers, units = row.cells[::2], row.cells[1::2]
    fits = len(numbers) == len(units) > 1 and all(map(_UNIT.fullmatch, units))
    return units if fits and all(map(is_number, numbers)) else ()

"""The complex values in one file of any format, before they are sorted into states."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats, Ints
from allon.common.cells import Sheet, read_sheet
from allon.common.errors import InputError
from allon.common.numerals import parse_number
from allon.common.tables import INVALID_FAULT, INVALID_READING, Table, find_table
from allon.common.text import quoted
from allon.readers import mat_npy
from allon.readers.order import state_column
from allon.readers.touchstone import is_touchstone, read_touchstone
from allon.readers.traces import (
    DEFAULT_PARAMETER,
    NoSuchTrace,
    find_frequency,
    find_trace,
    in_hertz,
)

_MOST_CHANNELS = 500


@dataclass(frozen=True, eq=False)
class Points:
    """Values in the file's order, with what the file says about each."""

    values: Complexes
    frequencies_hz: Floats | None = None
    states: Ints | None = None
    timed: bool = False
    """Whether they are a sweep in time, at one frequency."""
    doubts: tuple[str, ...] = ()
    """What looks wrong, if each value is the reading of another state."""


def read_points(path: Path, parameter: str | None) -> Points:
    if is_touchstone(path):
        frequencies_hz, values = read_touchstone(path, parameter or DEFAULT_PARAMETER)
        return Points(values, frequencies_hz)
    if path.suffix.lower() in mat_npy.SUFFIXES:
        return _from_variables(mat_npy.read_variables(path), parameter, str(path))
    found, refusals = [], []
    for block in _blocks(read_sheet(path), str(path)):
        try:
            found.append(_from_table(find_table(block, str(path)), parameter))
        except NoSuchTrace as refusal:
            refusals.append(refusal)
    if len(found) > 1:
        raise InputError(f"{path} has the parameter in {len(found)} channels. Save only one.")
    if not found:
        raise refusals[0]
    return found[0]


def _blocks(sheet: Sheet, name: str) -> list[Sheet]:
    """Keysight's files hold each channel's table between BEGIN and END."""
    rows = sheet.rows
    firsts = [next(filter(None, row.cells)).upper().partition(" ")[0] for row in rows]
    begins = [at for at, word in enumerate(firsts) if word == "BEGIN"]
    if len(begins) > _MOST_CHANNELS:
        raise InputError(f"{name} is beyond the limit of {_MOST_CHANNELS} channels.")
    blocks = []
    for begin, following in pairwise([*begins, len(rows)]):
        if "END" not in firsts[begin:following]:
            raise InputError(f"{name} is cut short: BEGIN in line {rows[begin].line} has no END.")
        blocks.append(Sheet(rows[begin + 1 : firsts.index("END", begin)], sheet.separator))
    return blocks or [sheet]


def _from_table(table: Table, parameter: str | None) -> Points:
    if not table.header and table.notes and table.separator == "," and _is_split(table):
        raise InputError(
            f"{table.name} has {table.width} values a line, but no header with as many names. "
            "With decimal commas, separate the columns by semicolons."
        )
    names = table.header or ("",) * table.width
    complex_columns = [at for at in range(table.width) if _is_complex(table, at)]
    if not table.header and len(table.rows) == 1 and len(complex_columns) == table.width:
        return Points(table.complexes(complex_columns)[0])  # MATLAB's vectors grow as rows
    trace = find_trace(names, complex_columns, parameter, table.name)
    doubts: tuple[str, ...] = ()
    if trace.parts == ("complex",):
        values = table.complexes(trace.columns)[:, 0]
    else:
        first, second = map(table.numbers, trace.columns)
        good, fault = trace.plausible(first)
        table.require(good, trace.columns[0], fault)
        values, doubts = trace.combined(first, second), trace.doubts(second)
    frequency, state = find_frequency(names), state_column(table)
    return Points(
        values,
        None
        if frequency is None
        else in_hertz(table.numbers(frequency), names[frequency], table.name),
        None if state is None else table.integers(state),
        timed=any(words[:1] == ("time",) for words in table.words),
        doubts=doubts,
    )


def _is_split(table: Table) -> bool:
    """Whether decimal commas may have cut the numbers in two."""
    return table.width > 2 and not _is_complex(table, 0)


def _is_complex(table: Table, column: int) -> bool:
    cells = (row.cells[column] for row in table.rows)
    written = (cell for cell in cells if cell.rstrip(")").endswith(("i", "j", "I", "J")))
    return any(isinstance(parse_number(cell), complex) for cell in written)


def _from_variables(found: mat_npy.Variables, parameter: str | None, name: str) -> Points:
    found = _without_scalars(found)
    names, arrays = list(found), [np.atleast_1d(each.squeeze()) for each in found.values()]
    complex_columns = [at for at, each in enumerate(arrays) if each.dtype.kind == "c"]
    if "readings" in names and names.index("readings") in complex_columns and parameter is None:
        complex_columns = [names.index("readings")]
    if len(names) == 1 and not complex_columns:
        raise InputError(
            f"{name} holds only real numbers, {mat_npy.described(found)}, which do not say how "
            "they give size and phase. Save the readings as complex numbers."
        )
    trace = find_trace(names, complex_columns, parameter, name)
    parts = [arrays[at] for at in trace.columns]
    if parts[0].ndim > 2 or parts[0].shape != parts[-1].shape:
        raise InputError(f"{name} needs one row a state, but holds {mat_npy.described(found)}.")
    for at in trace.columns:
        _require(np.abs(arrays[at]) < INVALID_READING, arrays[at], names[at], name, INVALID_FAULT)
    values = parts[0].astype(np.complex128)
    doubts: tuple[str, ...] = ()
    if len(parts) == 2:
        first, second = (each.astype(np.float64) for each in parts)
        good, fault = trace.plausible(first)
        _require(good, first, names[trace.columns[0]], name, fault)
        values, doubts = trace.combined(first, second), trace.doubts(second)
    frequencies_hz = None
    if (frequency := find_frequency(names)) is not None:
        listed = arrays[frequency].real.astype(np.float64).ravel()
        frequencies_hz = in_hertz(listed, names[frequency], name)
    points = _spread(values, frequencies_hz, name)
    return replace(points, states=_state_numbers(found, values, name), doubts=doubts)


def _without_scalars(found: mat_npy.Variables) -> mat_npy.Variables:
    """A saved workspace also holds loop counters and the last reading, under any name."""
    if all(each.size == 1 for each in found.values()):
        return found
    kept = (key for key in found if found[key].size > 1 or find_frequency([key]) is not None)
    return {key: found[key] for key in kept}


def _state_numbers(found: mat_npy.Variables, values: Complexes, name: str) -> Ints | None:
    """The state of each point, from a variable "state" with a number for each row."""
    key = next((key for key in found if key.lower() == "state"), None)
    if key is None or found[key].squeeze().shape != values.shape[:1]:
        return None
    numbers = found[key].ravel().real.astype(np.float64)
    whole = (numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)
    _require(whole, numbers, key, name, "is not a whole number")
    return np.repeat(numbers.astype(np.int64), values.size // len(values))


def _require(good: np.ndarray, values: np.ndarray, key: str, name: str, fault: str) -> None:
    if not good.all():
        place = np.argwhere(~good)[0]
        where = f"{name}, {quoted(key or 'array')}, row {place[0] + 1}"
        raise InputError(f"{where}: {values[tuple(place)]:g} {fault}.")


def _spread(values: Complexes, frequencies_hz: Floats | None, name: str) -> Points:
    """A vector or a matrix of states x frequencies as a list of points."""
    if frequencies_hz is None and values.ndim == 1:
        return Points(values)
    if frequencies_hz is not None and len(frequencies_hz) in (values.shape[-1], 1 // values.ndim):
        return Points(values.ravel(), np.broadcast_to(frequencies_hz, values.shape).ravel())
    raise InputError(
        f"{name} holds {' x '.join(map(str, values.shape))} readings. They need one row a state, "
        'and a variable "frequencies_hz" (in a MAT or NPZ file) with one value for each column.'
    )

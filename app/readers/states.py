"""Reading files of states and codebooks: one row a state, one column an element."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from allon.bench.lists import parse_elements
from allon.codebooks.codebook import Codebook
from allon.common.arrays import Complexes, Ints
from allon.common.cells import is_number, parse_sheet
from allon.common.errors import InputError
from allon.common.tables import Table, find_table, words_of
from allon.common.text import quoted, read_bytes, within_memory
from allon.readers.order import state_column, state_order
from allon.readers.phases import HOW_TO_SETTLE, UNITS, Refusal, evident_unit, fits_unit, to_codes
from allon.readers.variables import (
    Variables,
    describe_variables,
    field_name,
    holds_variables,
    named_variables,
    parent_name,
    parse_variables,
)

FORMAT_VERSION = 1

_UNIT_WORDS = {"code": "codes", "deg": "degrees", "degree": "degrees", "rad": "radians"}
_UNIT_WORDS |= {unit: unit for unit in UNITS}
_FACT = re.compile(
    r"\b(format[_ ]version|phase[_ ]states|(?:phase[_ ])?bits|units?|element[_ ]numbers)"
    r"\s*[:=]\s*([a-z]+|[0-9][-0-9 ]*)"
)
_VARIABLE_NAMES = ("codes", "states", "codebook")


@dataclass(frozen=True, eq=False)
class StatesFile:
    codes: Ints
    """M x N."""
    elements: tuple[int, ...] | None = None
    """The element in each column, where the file says."""
    declared: bool = False
    """Whether the file itself says how many phase states it is for."""
    leading_lines: int = 0
    """How many lines of comments and names stand above the first state."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""


def read_states(path: Path, phase_states: int, unit: str | None = None) -> Ints:
    """The codes, M x N. `unit`, one of UNITS, settles a file that does not name its own."""
    return load_states(path, phase_states, unit).codes


def read_codebook(path: Path, phase_states: int) -> Codebook:
    return Codebook(read_states(path, phase_states), phase_states, origin=Path(path).name)


def load_states(
    path: Path, phase_states: int, unit: str | None = None, variable: str | None = None
) -> StatesFile:
    """As `read_states`, with what else the file says. `variable` picks a matrix in a MAT file."""
    path = Path(path)
    if unit not in (None, *UNITS):
        raise InputError(f"The unit of states is one of {', '.join(UNITS)}, not {unit}.")
    content, name = read_bytes(path), str(path)
    with within_memory(path):
        if holds_variables(path, content):
            found = parse_variables(content, name)
            named = named_variables(found, variable, name) if variable else found
            key = _states_variable(named, name, phase_states, unit)
            is_sure = len(named) == 1 or field_name(key).lower() in _VARIABLE_NAMES
            note = f"The states were taken from {describe_variables({key: found[key]})}."
            states = _from_variables(found, key, name, phase_states, unit)
            return replace(states, notes=() if is_sure else (note,))
        if variable:
            raise InputError(f"{path} is a table, so it has no variable {quoted(variable)}.")
        sheet = parse_sheet(content, name)
        table = find_table(sheet, name)
        above = sum(row.line < table.rows[0].line for row in sheet.rows)
        return replace(_from_table(table, phase_states, unit), leading_lines=above)


def _from_table(table: Table, phase_states: int, asked: str | None) -> StatesFile:
    notes = (note.lower()[:100_000] for note in table.notes)
    facts = {key.replace(" ", "_"): value for note in notes for key, value in _FACT.findall(note)}
    declared = _check_facts(facts, table.name, phase_states)
    index = state_column(table)
    columns, elements = _element_columns(table, index)
    values = table.complexes(columns)
    said = [
        facts.get("unit", ""),
        facts.get("units", ""),
        *(table.header[column] for column in columns if table.header),
    ]
    unit = _said_unit(said, asked, table.name)
    if not (table.header or unit or declared):
        _refuse_counting(values, table.name)
    unit = unit or evident_unit(values, phase_states, table.name)
    codes = to_codes(
        values, phase_states, unit, lambda row, at, fault: table.refusal(row, columns[at], fault)
    )
    if index is not None:
        codes = codes[state_order(table.integers(index), table.name)]
    if "element_numbers" in facts:
        elements = parse_elements(facts["element_numbers"])
    return _states(codes, elements, declared, table.name)


def _from_variables(
    variables: Variables, key: str, name: str, phase_states: int, asked: str | None
) -> StatesFile:
    found = {field_name(k): v for k, v in variables.items() if parent_name(k) == parent_name(key)}
    facts = {each.lower(): f"{value.item():g}" for each, value in found.items() if value.size == 1}
    declared = _check_facts(facts, name, phase_states)
    key = field_name(key)
    values = found[key].astype(np.complex128)
    refusal = _array_refusal(values, name)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0].tolist()
        raise refusal(row, column, "is not a number")
    unit = _said_unit([key], asked, name) or evident_unit(values, phase_states, name)
    numbers = found.get("element_numbers")
    listed = "" if numbers is None else " ".join(f"{number:g}" for number in numbers.flat)
    codes = to_codes(values, phase_states, unit, refusal)
    return _states(codes, parse_elements(listed) or None, declared, name)


def _states(codes: Ints, elements: tuple[int, ...] | None, declared: bool, name: str) -> StatesFile:
    if elements and len(elements) != codes.shape[1]:
        raise InputError(f"{name} names {len(elements)} elements but has {codes.shape[1]} columns.")
    return StatesFile(codes, elements, declared)


def _array_refusal(values: Complexes, name: str) -> Refusal:
    def refusal(row: int, column: int, fault: str) -> InputError:
        value = values[row, column]
        shown = f"{value if value.imag else value.real:g}"
        return InputError(f"{name}, row {row + 1}, column {column + 1}: {shown} {fault}.")

    return refusal


def _check_facts(facts: Mapping[str, str], name: str, phase_states: int) -> bool:
    """Whether the file declares its phase states, which must then be those asked for."""
    matches = {key: re.match(r"\d{1,9}", value) for key, value in facts.items()}
    numbers = {key: int(match[0]) for key, match in matches.items() if match}
    if numbers.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{name} was written by a newer version of allon. Update allon to read it."
        )
    bits = numbers.get("phase_bits", numbers.get("bits"))
    own = numbers.get("phase_states", None if bits is None else 1 << min(bits, 64))
    if own not in (None, phase_states):
        raise InputError(f"{name} is for {own} phase states, but {phase_states} were asked for.")
    return own is not None


def _said_unit(texts: Sequence[str], asked: str | None, name: str) -> str | None:
    words = {word for text in texts for word in words_of(text)}
    units = {_UNIT_WORDS[word] for word in words & set(_UNIT_WORDS)} | ({asked} if asked else set())
    if len(units) > 1:
        raise InputError(f"{name} is said to hold both {' and '.join(sorted(units))}.")
    return units.pop() if units else None


def _element_columns(table: Table, index: int | None) -> tuple[list[int], tuple[int, ...] | None]:
    """In the order of the element numbers in their names, if they have any."""
    columns = [each for each in range(table.width) if each != index and not _is_label(table, each)]
    found = {each: re.findall(r"\d{1,9}", table.header[each]) for each in columns if table.header}
    if not columns:
        raise InputError(f"{table.name} has no column of codes.")
    if not any(found.values()):
        return columns, None
    if odd := [table.header[column] for column in columns if not found[column]]:
        raise InputError(
            f"{table.name} has a column {quoted(odd[0])} that names no element. "
            'Remove it, or name it "state" if it counts the states.'
        )
    if any(len(digits) > 1 for digits in found.values()):  # such as r1c2: their order must do
        return columns, None
    numbers = {column: int(found[column][0]) for column in columns}
    if len(set(numbers.values())) < len(columns):
        raise InputError(f"{table.name} has two columns for one element: {table.described}.")
    elements = tuple(sorted(numbers.values()))
    return sorted(columns, key=numbers.__getitem__), elements if elements[0] else None


def _is_label(table: Table, column: int) -> bool:
    """A column of words, such as remarks, and not an element whose codes are lost or mistyped."""
    if any(is_number(row.cells[column]) for row in table.rows):
        return False
    if table.header:
        return not re.search(r"\d", table.header[column])
    return column == 0 and all(row.cells[0][:1].isalpha() for row in table.rows)


def _refuse_counting(values: Complexes, name: str) -> None:
    lines = [("column", values[:, 0], "states")]
    if len(values) != values.shape[1]:  # a square table has no row to spare for a header
        lines.append(("row", values[0], "elements"))
    for what, line, label in lines:
        if len(line) > 3 and line[0] in (0, 1) and (np.diff(line) == 1).all():
            raise InputError(
                f"The first {what} of {name} counts up, so it may only number the {label}. "
                f"If it does, remove it. If not: {HOW_TO_SETTLE}"
            )


def _states_variable(found: Variables, name: str, phase_states: int, unit: str | None) -> str:
    """The matrix named for the states, or else the only one that could hold them."""
    tables = [key for key, values in found.items() if values.ndim == 2]
    matrices = [key for key in tables if min(found[key].shape) > 1]
    named = [key for key in matrices if field_name(key).lower() in _VARIABLE_NAMES]
    own = [key for key in matrices if key != "ans"]  # MATLAB's name for the last result
    valid = [key for key in own if _could_be_states(found[key], phase_states, unit)]
    codes = [key for key in tables if key == "codes"]
    if not (codes or named):
        most_rows = max((len(found[key]) for key in valid), default=0)
        _refuse_patterns(found, most_rows, name, phase_states, unit)
    has_real_matrix = any(not np.iscomplexobj(found[key]) for key in matrices)
    if not tables or (len(found) > 1 and not (codes or named or valid or has_real_matrix)):
        raise InputError(
            f"{name} holds no matrix of states, but {describe_variables(found)}. A cell array is "
            "read only if each item is one state's row of numbers, all of one length. Save a "
            "matrix named codes, with one row a state and one column an element."
        )
    for candidates in (codes, named or valid or matrices or tables):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{name} holds several variables that could be the states: "
        f"{describe_variables({key: found[key] for key in candidates})}. "
        "Name one (<option --states-variable>)."
    )


def _refuse_patterns(
    found: Variables, most_rows: int, name: str, phase_states: int, unit: str | None
) -> None:
    """Unless a matrix, of `most_rows` rows, could hold as many states as there are patterns."""
    for key, values in found.items():
        are_patterns = values.squeeze().ndim > 2 and max(values.shape) > most_rows
        if are_patterns and _could_be_states(values.reshape(-1, 1), phase_states, unit):
            raise InputError(
                f"{name} holds {describe_variables({key: values})}: a pattern for each state, "
                "which leaves the order of the elements open. Save a matrix named codes, with one "
                "row a state and one column an element. For a pattern p as seen from the probe, "
                "that row is reshape(p.', 1, []) in MATLAB."
            )


def _could_be_states(values: np.ndarray, phase_states: int, unit: str | None) -> bool:
    if len(values) < values.shape[1] or not np.isfinite(values).all() or np.abs(values).max() < 0.9:
        return False
    units = (unit,) if unit else UNITS
    return any(fits_unit(values.astype(np.complex128), phase_states, option) for option in units)

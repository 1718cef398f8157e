"""One table with its facts, as a CSV, JSON or MAT file."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from allon.common.spreadsheet import csv_lines, suffix_of
from allon.common.storage import write_file
from allon.outputs.export_tables import MEANINGS, Columns
from allon.outputs.mat_file import write_mat

SUFFIXES = (".csv", ".json", ".mat")
Facts = dict[str, object]
_ADDED_LATER = (
    "codes_tested",
    "tuned",
    "tested",
    "standing",
    "test_note",
    "correction_flags",
    "solution_verdict",
    "not_checked",
    "solved_by",
)
"""These stand last in a CSV file, so that the columns of version 1 keep their places."""
_IN_EVERY_ROW = ("frequency_hz", "verdict", "simulated", "standing")


def write_table(
    path: Path, table: str, columns: Columns, facts: Facts, elements: list[int]
) -> None:
    """In the format that the name's suffix says. `elements` numbers a beam table's codes."""
    suffix = suffix_of(path, SUFFIXES)
    if suffix == ".csv":
        _write_csv(path, columns, facts, elements)
    elif suffix == ".json":
        _write_json(path, table, columns, facts)
    else:
        _write_mat(path, columns, facts)


def _write_csv(path: Path, columns: Columns, facts: Facts, elements: list[int]) -> None:
    """One header and no comments, which every program loads. The facts are further columns."""
    flat: dict[str, list[object]] = {}
    for name, values in columns.items():
        names = [name] if values.ndim == 1 else [f"{name}_{element}" for element in elements]
        flat |= zip(names, values.reshape(len(values), -1).T.tolist(), strict=True)
    count = len(next(iter(flat.values())))
    meanings = " | ".join(f"{name}: {MEANINGS[name]}" for name in columns)
    for name, fact in (facts | {"columns": meanings}).items():
        cell = " ".join(map(str, fact)) if isinstance(fact, list) else fact
        flat.setdefault(name, [cell] + [cell if name in _IN_EVERY_ROW else None] * (count - 1))
    for name in _ADDED_LATER:
        if name in flat:
            flat[name] = flat.pop(name)
    text = csv_lines([list(flat), *zip(*flat.values(), strict=True)])
    # Without the mark Excel assumes a local code page; with it some programs misname a column.
    write_file(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _write_json(path: Path, table: str, columns: Columns, facts: Facts) -> None:
    listed = zip(*(values.tolist() for values in columns.values()), strict=True)
    rows = (dict(zip(columns, row, strict=True)) for row in listed)
    about = _known(facts) | {"columns": {name: MEANINGS[name] for name in columns}}
    lines = [f' "{name}": {json.dumps(value)}' for name, value in about.items()]
    body = ",\n".join(f"  {json.dumps(_known(row))}" for row in rows)
    write_file(path, "{\n" + ",\n".join([*lines, f' "{table}": [\n{body}\n ]']) + "\n}\n")


def _known(values: Mapping[str, object]) -> Facts:
    """JSON has no NaN: an unknown number is null."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in values.items()
    }


def _write_mat(path: Path, columns: Columns, facts: Facts) -> None:
    variables = {name: _for_matlab(value) for name, value in (facts | columns).items()}
    write_mat(path, variables | {"columns": {name: MEANINGS[name] for name in columns}})


def _for_matlab(value: object) -> object:
    """Numbers as doubles, and lists of text as cell arrays."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    array = np.asarray(math.nan if value is None else value)
    if array.dtype.kind == "U" or not array.size:
        return array.astype(object)
    return array if array.dtype.kind == "b" else array.astype(float)

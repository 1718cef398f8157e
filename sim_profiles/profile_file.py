"""A profile's TOML file, with the tables of measurements that it names read in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.common.tables import Table, read_table
from allon.common.text import read_toml

_FLOOR_DB = -400.0


def read_profile_table(path: Path) -> dict[str, Any]:
    """File names count from the profile's own folder."""
    profile = read_toml(path)
    if gains := _inline(profile.get("elements"), path.parent, _gain_rows):
        _take_positions(gains, profile.get("bench"))
    _inline(profile.get("shifters"), path.parent, _state_rows)
    return profile


def _inline(section: Any, folder: Path, rows_of: Callable[[Table], Floats]) -> Table | None:
    if not isinstance(section, dict) or not isinstance(section.get("measured"), str):
        return None
    table = read_table(folder / section["measured"])
    section["measured"] = rows_of(table).tolist()
    return table


def _gain_rows(table: Table) -> Floats:
    return np.column_stack([table.integers(_required(table, "element")), *_responses(table)])


def _state_rows(table: Table) -> Floats:
    owner = table.column("element")
    owners = [] if owner is None else [table.integers(owner)]
    states = table.integers(_required(table, "state", "code"))
    return np.column_stack([*owners, states, *_responses(table)])


def _responses(table: Table) -> tuple[Floats, Floats]:
    """Gain in dB and phase in degrees, from those columns or from real and imaginary parts."""
    real, imaginary = table.column("re", "real"), table.column("im", "imag")
    if real is None or imaginary is None or table.column("gain_db") is not None:
        gain, phase = _required(table, "gain_db"), _required(table, "phase_deg")
        return table.numbers(gain), table.numbers(phase)
    values = table.numbers(real) + 1j * table.numbers(imaginary)
    with np.errstate(divide="ignore"):
        return np.maximum(20 * np.log10(np.abs(values)), _FLOOR_DB), np.angle(values, deg=True)


def _take_positions(table: Table, bench: Any) -> None:
    """The gains' table lays the array out, unless the bench does."""
    array = bench.get("array") if isinstance(bench, dict) else None
    if not isinstance(array, dict) or array.keys() & {"rows", "columns", "positions_mm"}:
        return
    places = [table.numbers(_required(table, name)) for name in ("x_mm", "y_mm")]
    order = np.argsort(table.integers(_required(table, "element")))
    array["positions_mm"] = np.column_stack(places)[order].tolist()


def _required(table: Table, *names: str) -> int:
    column = table.column(*names)
    if column is None:
        raise InputError(f"{table.name} needs a column named {names[0]}, but {table.described}.")
    return column

"""A profile's TOML file, with the tables of measurements that it names read in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np

from allon.bench.file import read_lists
from allon.bench.lists import read_positions
from allon.common.arrays import Floats
from allon.common.errors import InputError
from allon.common.tables import Table, read_table
from allon.common.text import read_toml

_FLOOR_DB = -400.0


def read_profile_table(path: Path) -> dict[str, Any]:
    """File names count from the profile's own folder."""
    profile, folder = read_toml(path), path.parent
    array, elements = _section(profile, "bench", "array"), _section(profile, "elements")
    laid_out = array.keys() & {"rows", "columns", "positions_mm"}
    if not laid_out and isinstance(elements.get("measured"), str):
        array["positions_mm"] = read_positions(folder / elements["measured"])
    read_lists(array, folder)
    read_lists(_section(profile, "bench", "beamformer"), folder, "beamformer")
    if isinstance(elements.get("patterns"), str):
        elements["patterns"] = str(folder.absolute() / elements["patterns"])
    _inline(elements, folder, _gain_rows)
    _inline(_section(profile, "shifters"), folder, _state_rows)
    return profile


def _section(table: Any, *keys: str) -> dict[str, Any]:
    """Empty where the file has none, or something else: the profile's own checks will say so."""
    for key in keys:
        table = table[key] if isinstance(table.get(key), dict) else {}
    return cast(dict[str, Any], table)


def _inline(section: dict[str, Any], folder: Path, rows_of: Callable[[Table], Floats]) -> None:
    if isinstance(section.get("measured"), str):
        section["measured"] = rows_of(read_table(folder / section["measured"])).tolist()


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


def _required(table: Table, *names: str) -> int:
    column = table.column(*names)
    if column is None:
        raise InputError(f"{table.name} needs a column named {names[0]}, but {table.described}.")
    return column

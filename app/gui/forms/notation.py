"""How numbers and other settings are written in a line of text, and read back as people type."""

import re
import typing
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import tomlkit

from allon.bench.lists import format_elements, parse_elements
from allon.common.errors import InputError
from allon.common.settings import Setting
from allon.common.text import parse_toml

_BY_SUFFIX = {
    "hz": "Hz",
    "mm": "mm",
    "m": "m",
    "db": "dB",
    "dbm": "dBm",
    "dbi": "dBi",
    "deg": "°",
    "s": "s",
    "ns": "ns",
    "percent": "%",
}
_FAMILIES: tuple[dict[str, Decimal | int], ...] = (
    {"Hz": 1, "kHz": 10**3, "MHz": 10**6, "GHz": 10**9, "THz": 10**12},
    {"µm": 1, "um": 1, "mm": 10**3, "cm": 10**4, "m": 10**6, "in": 25_400, "mil": Decimal("25.4")},
    {"ps": 1, "ns": 10**3, "µs": 10**6, "us": 10**6, "ms": 10**9, "s": 10**12, "min": 6 * 10**13},
    {"°": 1, "deg": 1, "degrees": 1},
)
"""Units of one kind, each with its size."""
_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)\s*([^\d\s.,]*)", re.I)
_GIGA = Decimal(10**9)
OPTIONS_EXAMPLE = 'name = "value", other = 1'
_ELEMENT_LISTS = ("active", "exclude")


def unit_of(key: str) -> str:
    """The unit in which a setting is shown. Radio frequencies are shown in GHz."""
    name = key.rpartition(".")[2]
    if name.endswith("_deg_per_s"):
        return "°/s"
    if name.endswith(("frequency_hz", "start_hz", "stop_hz")):
        return "GHz"
    return _BY_SUFFIX.get(name.rpartition("_")[2], "") if "_" in name else ""


def write_number(value: float, unit: str = "") -> str:
    """A stored value in the unit of its field.

    Decimal arithmetic, so that a value comes back from its field exactly as it went in.
    """
    shown = Decimal(repr(value)) / _GIGA if unit == "GHz" else Decimal(repr(value))
    return f"{shown.normalize():f}"


def read_number(text: str, unit: str = "") -> float:
    """The value to store for `text`, typed into a field that is shown in `unit`."""
    found = _QUANTITY.fullmatch(text.strip().replace("−", "-").replace("μ", "µ"))
    if found and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", found[1]):
        raise InputError(f"{text} could mean thousands or a fraction. Write it with no comma.")
    try:
        if found is None:
            raise ValueError
        shown = Decimal(found[1].replace(",", ".")) * _factor(found[2], unit)
        value = float(shown * _GIGA if unit == "GHz" else shown)
    except (ArithmeticError, ValueError):
        raise InputError(f"“{text[:40]}” is not a number.") from None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def read_numbers(text: str, unit: str = "") -> list[float]:
    """A list with commas, semicolons or spaces between its items, such as "[-90°, 90 deg]"."""
    joined = re.sub(r"\s+(?=[^\W\d]|°)", "", text.strip("[]() "))
    return [read_number(item, unit) for item in re.split(r"[\s,;]+", joined) if item]


def in_gigahertz(text: str) -> str:
    """`text` with each number of 1000 or more, which is in Hz, written in GHz."""

    def convert(found: re.Match[str]) -> str:
        value = float(found[0])
        return f"{write_number(value, 'GHz')} GHz" if value >= 1e3 else found[0]

    return re.sub(r"(?<![\w.])\d+(?:\.\d+)?(?:e\+?\d+)?", convert, text)


def _factor(typed: str, unit: str) -> Decimal:
    """How many of the field's `unit` make one of the unit that was typed."""
    if not typed:
        return Decimal(1)
    if not unit:
        raise ValueError
    family = next((each for each in _FAMILIES if unit in each), {unit: 1})
    sizes = {name.lower(): size for name, size in family.items()}
    if typed.lower() not in sizes:
        raise InputError(f"“{typed[:20]}” is not a unit for this field, which is in {unit}.")
    return Decimal(sizes[typed.lower()]) / family[unit]


@dataclass(frozen=True)
class Notation:
    write: Callable[[Any], str]
    read: Callable[[str], Any]


def notation_of(setting: Setting) -> Notation:
    origin, unit = typing.get_origin(setting.kind), unit_of(setting.key)
    if setting.key in _ELEMENT_LISTS:
        return Notation(
            lambda numbers: format_elements(numbers) or "none",
            lambda text: () if text.lower() == "none" else parse_elements(text),
        )
    if setting.key == "nulls":
        return Notation(
            lambda pairs: "; ".join(", ".join(map(write_number, pair)) for pair in pairs),
            lambda text: [read_numbers(pair, "°") for pair in text.split(";") if pair.strip()],
        )
    if origin is dict:
        return Notation(_write_options, _read_options)
    if origin is tuple:
        return Notation(
            lambda values: ", ".join(write_number(value, unit) for value in values),
            lambda text: read_numbers(text, unit),
        )
    if setting.kind is str:
        return Notation(str, str)
    return Notation(partial(write_number, unit=unit), partial(read_number, unit=unit))


def _write_options(options: dict[str, Any]) -> str:
    table = tomlkit.inline_table()
    table.update(options)
    return table.as_string()[1:-1]


def _read_options(text: str) -> Any:
    try:
        return parse_toml(f"options = {{{text}}}", "")["options"]
    except InputError:
        raise InputError(f"Write them as {OPTIONS_EXAMPLE}.") from None

"""How each kind of setting is written in a line of text, and read back."""

import typing
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import tomlkit

from allon.bench.lists import format_elements, parse_elements
from allon.common.errors import InputError
from allon.common.settings import Setting
from allon.common.text import parse_toml
from allon.gui.forms.quantities import read_number, read_numbers, unit_of, write_number

OPTIONS_EXAMPLE = 'name = "value", other = 1'
_ELEMENT_LISTS = ("active", "exclude")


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

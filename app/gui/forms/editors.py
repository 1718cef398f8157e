"""One editor for each kind of setting. The settings themselves do the checking."""

import re
import typing
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import tomlkit
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from allon.bench.lists import format_elements, parse_elements
from allon.common.errors import InputError
from allon.common.settings import Setting
from allon.common.text import parse_toml
from allon.gui.look.theme import set_look
from allon.gui.widgets.controls import Choice, label
from allon.gui.widgets.layout import add, row

_UNITS = {"hz": "Hz", "mm": "mm", "m": "m", "db": "dB", "dbm": "dBm", "deg": "°", "s": "s"}
_IN_GIGAHERTZ = ("frequency_hz", "start_hz", "stop_hz")
_ELEMENT_LISTS = ("active", "exclude")
_WORDS: dict[object, str] = {
    "keysight-pna": "Keysight PNA",
    "rohde-schwarz": "Rohde & Schwarz ZNA, ZNB",
    "copper-mountain": "Copper Mountain",
    "emcenter": "ETS-Lindgren EMCenter",
    "maturo-ncd": "maturo NCD",
    "none": "None",
    "taylor": "Taylor",
    "chebyshev": "Chebyshev",
}
_WHEN_EMPTY = {
    "active": "all",
    "exclude": "none",
    "address": "TCPIP0::host::5025::SOCKET",
    "phase_bits": "or give the phase states",
    "phase_states": "or give the phase bits",
    "attenuator_step_db": "none",
    "attenuator_range_db": "none",
    "elevation_axis": "none",
    "distance_m": "far field",
    "parameter": "S21",
    "channel_map": "1, 2, 3, …",
    "options": 'name = "value", other = 1',
}


class Editor(QWidget):
    """The value None stands for a key that is left out."""

    edited = Signal()

    def __init__(self, setting: Setting, field: QWidget) -> None:
        super().__init__()
        self.setting, self.field = setting, field
        field.setAccessibleName(setting.label)
        self.row = row((field, 1), gap=6)
        self.setLayout(self.row)

    def value(self) -> Any:
        raise NotImplementedError

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def mark(self, wrong: bool) -> None:
        set_look(self.field, "state", "wrong" if wrong else "")


class SwitchEditor(Editor):
    def __init__(self, setting: Setting) -> None:
        self.box = QCheckBox(setting.label)
        super().__init__(setting, self.box)
        self.box.clicked.connect(self.edited)

    def value(self) -> bool:
        return self.box.isChecked()

    def show_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))


class ChoiceEditor(Editor):
    def __init__(self, setting: Setting) -> None:
        self.choice = Choice({each: _WORDS.get(each, str(each)) for each in setting.choices})
        super().__init__(setting, self.choice)
        self.choice.activated.connect(self.edited)

    def value(self) -> Any:
        return self.choice.value

    def show_value(self, value: Any) -> None:
        self.choice.choose(value)


@dataclass(frozen=True)
class _Notation:
    write: Callable[[Any], str]
    read: Callable[[str], Any]


class TextEditor(Editor):
    def __init__(self, setting: Setting) -> None:
        self.line = QLineEdit(maxLength=1_000_000)
        super().__init__(setting, self.line)
        self._notation = _notation(setting)
        self._given: Any = None
        self.line.setPlaceholderText(self._placeholder())
        self.line.textEdited.connect(self.edited)
        if unit := unit_of(setting.key):
            shown = label(unit, "muted")
            shown.setFixedWidth(30)
            add(self.row, shown)

    def value(self) -> Any:
        text = self.line.text().strip()
        if self.setting.kind is str and self.line.text() == self._given:
            return self._given  # spaces and all, as the file had it
        if text:
            return self._notation.read(text)
        is_text = self.setting.kind is str and not self.setting.optional
        return "" if is_text and self.setting.default is not None else None

    def show_value(self, value: Any) -> None:
        self._given = value
        as_hinted = value is None or (self.setting.key == "exclude" and not value)
        self.line.setText("" if as_hinted else self._notation.write(value))
        self.line.setCursorPosition(0)

    def _placeholder(self) -> str:
        default = self.setting.default
        if self.setting.key in _WHEN_EMPTY:
            return _WHEN_EMPTY[self.setting.key]
        return "" if default is None or self.setting.kind is str else self._notation.write(default)


def editor_for(setting: Setting) -> Editor:
    if setting.kind is bool:
        return SwitchEditor(setting)
    return ChoiceEditor(setting) if setting.choices else TextEditor(setting)


def unit_of(key: str) -> str:
    return "GHz" if key in _IN_GIGAHERTZ else _UNITS.get(key.rpartition("_")[2], "")


def _notation(setting: Setting) -> _Notation:
    origin, power = typing.get_origin(setting.kind), 9 if setting.key in _IN_GIGAHERTZ else 0
    if setting.key in _ELEMENT_LISTS:
        return _Notation(
            lambda numbers: format_elements(numbers) or "none",
            lambda text: () if text.lower() == "none" else parse_elements(text),
        )
    if origin is dict:
        return _Notation(_write_options, _read_options)
    if origin is tuple:
        return _Notation(
            lambda values: ", ".join(map(_write_number, values)),
            lambda text: [_read_number(item) for item in re.split(r"[\s,;]+", text) if item],
        )
    if setting.kind is str:
        return _Notation(str, str)
    return _Notation(lambda value: _write_number(value, power), lambda t: _read_number(t, power))


def _write_number(value: float, power: int = 0) -> str:
    """Decimal arithmetic, so that a value comes back from its field exactly as it went in."""
    return f"{Decimal(repr(value)).scaleb(-power).normalize():f}"


def _read_number(text: str, power: int = 0) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{text} could mean thousands or a fraction. Write it with no comma.")
    try:
        value = float(Decimal(text.replace(",", ".").replace("−", "-")).scaleb(power))
    except (ArithmeticError, ValueError):
        raise InputError(f"“{text[:40]}” is not a number.") from None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def _write_options(options: dict[str, Any]) -> str:
    table = tomlkit.inline_table()
    table.update(options)
    return table.as_string()[1:-1]


def _read_options(text: str) -> Any:
    try:
        return parse_toml(f"options = {{{text}}}", "")["options"]
    except InputError:
        raise InputError(f"Write them as {_WHEN_EMPTY['options']}.") from None

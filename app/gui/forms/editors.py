"""One editor for each kind of setting. The settings themselves do the checking."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from allon.bench.curve import read_curve
from allon.bench.element_patterns import read_patterns
from allon.common.errors import AllonError
from allon.common.settings import Setting
from allon.gui.forms.notation import OPTIONS_EXAMPLE, notation_of, unit_of
from allon.gui.look.theme import set_look
from allon.gui.widgets.controls import Choice, Line, button, label
from allon.gui.widgets.dialogs import ask_open, tell
from allon.gui.widgets.layout import add, row

_WORDS: dict[object, str] = {
    "keysight-pna": "Keysight PNA",
    "rohde-schwarz": "Rohde & Schwarz ZNA, ZNB",
    "copper-mountain": "Copper Mountain",
    "emcenter": "ETS-Lindgren EMCenter",
    "maturo-ncd": "maturo NCD",
    "keysight-x-series": "Keysight X-series",
    "rohde-schwarz-fsv": "Rohde & Schwarz FSV, FSW",
    "pluto": "ADALM-Pluto",
    "scpi": "SCPI signal generator",
    "text": "Text commands",
    "adar1000": "ADAR1000",
    "azimuth-over-elevation": "Azimuth over elevation",
    "elevation-over-azimuth": "Elevation over azimuth",
    "auto": "Automatic",
    "installed": "Installed VISA library",
    "none": "None",
    "standard": "Standard",
    "precise": "Precise",
    "taylor": "Taylor",
    "chebyshev": "Chebyshev",
    "optimal": "Optimal",
}
_WHEN_EMPTY = {
    "active": "all",
    "exclude": "none",
    "nulls": "such as 35, 10; -40, 0",
    "address": "such as 192.168.1.20 or COM3",
    "phase_bits": "or give the phase states",
    "phase_states": "or give the phase bits",
    "attenuator_step_db": "none",
    "attenuator_range_db": "none",
    "elevation_axis": "none",
    "distance_m": "measure it, or tick Plane wave",
    "azimuth_backlash_deg": "up to 1",
    "elevation_backlash_deg": "up to 1",
    "loading_azimuth_deg": "boresight",
    "loading_elevation_deg": "boresight",
    "frequency_hz": "the bench's",
    "gate_ns": "no gate",
    "target_deg": "use the mode",
    "time_limit_s": "none",
    "folder": "each run's own",
    "elements_file": "such as {serial}.csv",
    "beams_file": "such as {serial}-beams.csv",
    "cuts_file": "such as {serial}-cuts.csv",
    "report_file": "such as {serial}.pdf",
    "parameter": "S21",
    "variable": "the only one",
    "states_variable": "the only one",
    "channel_map": "1, 2, 3, …",
    "options": OPTIONS_EXAMPLE,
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


class DriverEditor(Editor):
    """The drivers that allon has, and a place to type the name of a plug-in."""

    def __init__(self, setting: Setting) -> None:
        self.choice = Choice({each: _WORDS.get(each, each) for each in setting.offered})
        self.line = QLineEdit()
        self.line.setStyleSheet("border: none; padding: 0; min-height: 0; background: none")
        self.choice.setLineEdit(self.line)
        self.choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
        super().__init__(setting, self.choice)
        self.choice.activated.connect(self.edited)
        self.line.textEdited.connect(self.edited)

    def value(self) -> str | None:
        text = self.line.text().strip()
        named = (each for each in self.setting.offered if _WORDS.get(each) == text)
        return next(named, text) or None

    def show_value(self, value: Any) -> None:
        self.choice.choose(value)
        self.line.setText(_WORDS.get(value, value) if value in self.setting.offered else value)


class FileEditor(Editor):
    """Something measured, which is loaded from its file and never typed."""

    def __init__(
        self, setting: Setting, kinds: str, read: Callable[[Path], Any], say: Callable[[Any], str]
    ) -> None:
        self.summary = Line()
        super().__init__(setting, self.summary)
        self._kinds, self._read, self._say = kinds, read, say
        self._loaded: Any = None
        self.load_button = button("Load…", self._load, "quiet")
        self.clear_button = button("Clear", lambda: self._use(None), "quiet")
        add(self.row, self.load_button, self.clear_button)

    def value(self) -> Any:
        return self._loaded

    def show_value(self, value: Any) -> None:
        self._loaded = value
        self.summary.setText("none" if value is None else self._say(value))
        self.clear_button.setEnabled(value is not None)

    def _use(self, loaded: Any) -> None:
        self.show_value(loaded)
        self.edited.emit()

    def _load(self) -> None:
        if path := ask_open(self, "benches", f"Load the {self.setting.label.lower()}", self._kinds):
            try:
                self._use(self._read(path))
            except AllonError as error:
                tell(self, str(error), alarm=True)


class TextEditor(Editor):
    def __init__(self, setting: Setting) -> None:
        self.line = QLineEdit(maxLength=1_000_000)
        super().__init__(setting, self.line)
        self._notation = notation_of(setting)
        self._given: Any = None
        self.line.setPlaceholderText(self._placeholder())
        self.line.textEdited.connect(self.edited)
        if unit := unit_of(setting.key):
            shown = label(unit, "muted")
            shown.setFixedWidth(30)
            add(self.row, shown)

    def value(self) -> Any:
        text = self.line.text().strip()
        if text and self.setting.kind is str and self.line.text() == self._given:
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
        if self.setting.key == "frequency_hz" and not self.setting.optional:
            return "such as 26 GHz"
        if self.setting.key in _WHEN_EMPTY:
            return _WHEN_EMPTY[self.setting.key]
        if self.setting.optional and self.setting.key.startswith(("max_", "min_")):
            return "no limit"
        return "" if default is None or self.setting.kind is str else self._notation.write(default)


def editor_for(setting: Setting) -> Editor:
    if setting.kind is bool:
        return SwitchEditor(setting)
    if setting.key == "attenuator_curve":
        return FileEditor(setting, "Curves (*.csv)", read_curve, lambda rows: f"{len(rows)} codes")
    if setting.key == "patterns":
        return FileEditor(
            setting,
            "Patterns (*.json)",
            lambda path: read_patterns(path).as_table(),
            lambda table: f"{len(table['directions_deg'])} directions",
        )
    if setting.offered:
        return DriverEditor(setting)
    return ChoiceEditor(setting) if setting.choices else TextEditor(setting)

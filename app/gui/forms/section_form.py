"""A form for any section of settings, built from their declarations."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from allon.common.errors import InputError
from allon.common.settings import Section, Setting, SettingError, settings_of
from allon.drivers.registry import driver_names
from allon.gui import wording
from allon.gui.forms.editors import Editor, SwitchEditor, editor_for
from allon.gui.forms.notation import in_gigahertz, unit_of, write_number
from allon.gui.widgets.controls import label
from allon.gui.widgets.layout import form

S = TypeVar("S", bound=Section)


class FieldError(InputError):
    """A refusal in a form's own words, with the dotted key of the field at fault."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class SectionForm(QWidget):
    """Editors are known by dotted keys. A section inside this one follows under its heading."""

    edited = Signal()

    def __init__(self, settings: Iterable[Setting], prefix: str = "") -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self.rows = form({})
        self.setLayout(self.rows)
        self._add(settings, prefix)

    def show_table(self, table: Mapping[str, Any]) -> None:
        for key, editor in self.editors.items():
            *sections, name = key.split(".")
            inner = table
            for section in sections:
                inner = inner.get(section, {})
            editor.show_value(inner.get(name, editor.setting.default))

    def fill(self, table: dict[str, Any]) -> dict[str, Any]:
        """Put what the form holds into a table such as a file would give."""
        for key, editor in self.editors.items():
            *sections, name = key.split(".")
            inner = table
            for section in sections:
                inner = inner.setdefault(section, {})
            try:
                if not editor.isHidden() and (value := editor.value()) is not None:
                    inner[name] = value
            except InputError as error:
                raise FieldError(key, f"{editor.setting.label}: {error}") from None
        return table

    def read(self, section: type[S]) -> S:
        """The checked settings. The field at fault, if there is one, is marked."""
        try:
            self.mark(None)
            return checked(section, self.fill({}), self.editors)
        except FieldError as error:
            self.mark(error.key)
            raise

    def mark(self, wrong: str | None) -> None:
        for key, editor in self.editors.items():
            editor.mark(key == wrong)

    def show_rows(self, keys: Iterable[str], shown: bool) -> None:
        """A row that is hidden counts as left out."""
        for key in keys:
            self.rows.setRowVisible(self.editors[key], shown)

    def _add(self, settings: Iterable[Setting], prefix: str) -> None:
        for setting in sorted(settings, key=_has_heading):
            if _has_heading(setting):
                heading = label(setting.label, "heading")
                heading.setContentsMargins(0, 8, 0, 0)
                self.rows.addRow(heading)
                self._add(settings_of(setting.kind), f"{prefix}{setting.key}.")
            else:
                self._add_row(setting, prefix + setting.key)

    def _add_row(self, setting: Setting, key: str) -> None:
        if setting.key == "driver" and setting.offered:
            setting = replace(setting, offered=tuple(driver_names(key.partition(".")[0])))
        editor = self.editors[key] = editor_for(setting)
        editor.edited.connect(self.edited)
        where = f"\nIn the bench file: {key}" if key in wording.BENCH_SETTINGS else ""
        editor.setToolTip(
            wording.tooltip(f"{wording.in_window_words(setting.help)}{where}".strip())
        )
        if isinstance(editor, SwitchEditor):
            self.rows.addRow(editor)
            return
        caption = label(setting.label, "muted")
        caption.setMinimumHeight(28)
        caption.setToolTip(editor.toolTip())
        self.rows.addRow(caption, editor)


def _has_heading(setting: Setting) -> bool:
    """Whether it is a section whose keys are typed. Patterns are loaded whole."""
    return setting.is_section and setting.key != "patterns"


def checked(section: type[S], table: Mapping[str, Any], editors: Mapping[str, Editor]) -> S:
    try:
        return section.from_table(table)
    except SettingError as error:
        if error.key not in editors:
            raise FieldError(error.key, wording.fault(error)) from None
        raise FieldError(error.key, _refusal(editors[error.key].setting, error)) from None


def _refusal(setting: Setting, error: SettingError) -> str:
    """The error with labels in place of keys, and with numbers in the unit of the field."""
    unit = unit_of(setting.key)
    allowed = wording.in_window_words(error.allowed).replace(" in quotes", "")
    if unit == "GHz":
        allowed = in_gigahertz(allowed)
    elif unit and allowed == setting.allowed and allowed[-1].isdigit():
        allowed += unit if unit == "°" else f" {unit}"
    if error.value is None:
        needed = "" if setting.kind is str else f": it must be {allowed}"
        return f"{setting.label} is missing{needed}."
    return f"{setting.label} must be {allowed}.{_unit_hint(setting, error.value)}"


def _unit_hint(setting: Setting, value: object) -> str:
    """For a frequency that was typed in Hz or MHz into a field that is in GHz."""
    if unit_of(setting.key) != "GHz" or not isinstance(value, int | float):
        return ""
    for factor in (1e9, 1e3):
        if setting.high is not None and 1e8 <= value / factor <= setting.high < value:
            meant = write_number(value / factor, "GHz")
            return f" This field is in GHz: for {meant} GHz, type {meant}."
    return ""

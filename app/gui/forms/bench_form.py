"""Every setting of a bench, on a page for each instrument."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QScrollArea, QTabWidget

from allon.bench.array import ArraySettings
from allon.bench.bench import Bench
from allon.common.settings import Setting, settings_of
from allon.gui import wording
from allon.gui.forms.editors import Editor
from allon.gui.forms.section_form import FieldError, SectionForm, checked
from allon.gui.widgets.controls import Choice, label
from allon.gui.widgets.layout import add, column, scrolling

Positions = tuple[tuple[float, ...], ...]
_PAGES = {
    "Array": ("array",),
    "RF": ("frequency_hz", "vna", "sweep", "receiver", "source", "probe"),
    "Beamformer": ("beamformer",),
    "Turntable": ("turntable",),
    "Production": ("recipe", "acceptance"),
}
_OTHER_PAGE = "More"
_SWITCHES = {
    "turntable": "The bench has a turntable",
    "recipe": "A recipe for the Production tab",
    "sweep": "Measure a band of frequencies",
    "gain_reference": "A gain reference, for gain in dBi",
    "source": "A signal generator feeds the array",
}
_METERS = {"vna": "A VNA: gain and phase", "receiver": "A receiver: power only"}
_NEEDS_METER = {"vna": "vna", "sweep": "vna", "receiver": "receiver", "source": "receiver"}
"""Sections that a bench can have only with one kind of measuring instrument."""
_GRID = ("array.rows", "array.columns", "array.pitch_x_mm", "array.pitch_y_mm")
_SUGGESTED = {
    "turntable": {"driver": "emcenter", "azimuth_axis": "1A", "elevation_axis": "1B"},
    "sweep": {"points": 21},
    "vna": {"driver": "keysight-pna", "power_dbm": -10, "if_bandwidth_hz": 100},
    "receiver": {"driver": "keysight-x-series"},
    "source": {"driver": "scpi", "power_dbm": -10},
}


class BenchForm(QTabWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self.switches: dict[str, QCheckBox] = {}
        self.positions: Positions | None = None
        self._forms: dict[str, SectionForm] = {}
        self.meter = Choice(_METERS)
        self.meter.activated.connect(self._show_sections)
        self.meter.activated.connect(self.edited)
        self.setUsesScrollButtons(False)

    def show_table(self, table: Mapping[str, Any]) -> None:
        if not self._forms:
            self._build()
        for form in self._forms.values():
            form.show_table(_SUGGESTED | dict(table))
        for key, switch in self.switches.items():
            switch.setChecked(key in table)
        self.meter.choose("receiver" if "receiver" in table else "vna")
        self._show_sections()
        self.use_positions(table["array"].get("positions_mm"))

    def use_positions(self, positions: Positions | None) -> None:
        """A list of positions takes the place of the grid's settings."""
        self.positions = positions
        self._forms["array"].show_rows(_GRID, positions is None)

    def array(self) -> ArraySettings:
        """The array alone, so that its map can be drawn while other settings are unfinished."""
        return ArraySettings.from_table(
            self._with_positions(self._forms["array"].fill({}))["array"]
        )

    def bench(self) -> Bench:
        """The checked settings. The field at fault, if there is one, is marked."""
        table: dict[str, Any] = {}
        wrong = None
        try:
            for key, form in self._forms.items():
                if self._is_used(key):
                    form.fill(table)
            return checked(Bench, self._with_positions(table), self.editors)
        except FieldError as error:
            wrong = error.key
            raise
        finally:
            for form in self._forms.values():
                form.mark(wrong)

    def page_of(self, key: str) -> int:
        pages = [self.widget(index) for index in range(self.count())]
        editor = self.editors.get(key)
        found = (i for i, page in enumerate(pages) if page and editor and page.isAncestorOf(editor))
        return next(found, 0)

    def go_to(self, key: str) -> None:
        self.setCurrentIndex(self.page_of(key))
        editor, page = self.editors.get(key), self.currentWidget()
        if editor and isinstance(page, QScrollArea) and editor.isVisibleTo(page):
            page.ensureWidgetVisible(editor)
            editor.field.setFocus()

    def _suits_meter(self, key: str) -> bool:
        return bool(_NEEDS_METER.get(key, self.meter.value) == self.meter.value)

    def _is_used(self, key: str) -> bool:
        is_on = key not in self.switches or self.switches[key].isChecked()
        return is_on and self._suits_meter(key)

    def _show_sections(self) -> None:
        for key, form in self._forms.items():
            form.setVisible(self._is_used(key))
        for key, switch in self.switches.items():
            switch.setVisible(self._suits_meter(key))

    def _with_positions(self, table: dict[str, Any]) -> dict[str, Any]:
        if self.positions is not None:
            table["array"]["positions_mm"] = self.positions
        return table

    def _build(self) -> None:
        """Late, when the form is in its place: Qt styles every field anew at each move."""
        declared = {each.key: each for each in settings_of(Bench)}
        placed = {key for keys in _PAGES.values() for key in keys}
        others = tuple(key for key in declared if key not in placed)
        for title, keys in (_PAGES | {_OTHER_PAGE: others}).items():
            self._add_page(title, [declared[key] for key in keys])

    def _add_page(self, title: str, settings: list[Setting]) -> None:
        page = column(gap=6)
        page.setContentsMargins(0, 2, 6, 0)
        self.addTab(scrolling(page), title)
        for setting in settings:
            form = self._forms[setting.key] = _form_for(setting)
            form.edited.connect(self.edited)
            self.editors |= form.editors
            if setting.key == "frequency_hz":
                caption = label("Measure with", "muted")
                caption.setMinimumHeight(28)
                form.rows.addRow(caption, self.meter)
            if setting.optional and setting.key not in _METERS:
                add(page, self._switch(setting))
            elif title in (_OTHER_PAGE, "Production") or setting.key == "probe":
                add(page, label(setting.label, "heading"))
            add(page, form)
        add(page, None)
        _align([self._forms[setting.key] for setting in settings])

    def _switch(self, setting: Setting) -> QCheckBox:
        switch = self.switches[setting.key] = QCheckBox(_SWITCHES.get(setting.key, setting.label))
        switch.setToolTip(wording.tooltip(setting.help))
        switch.clicked.connect(self._show_sections)
        switch.clicked.connect(self.edited)
        return switch


def _form_for(setting: Setting) -> SectionForm:
    if not setting.is_section:
        return SectionForm([setting])
    inside = [each for each in settings_of(setting.kind) if each.key != "positions_mm"]
    return SectionForm(inside, f"{setting.key}.")


def _align(forms: list[SectionForm]) -> None:
    """Give the captions of all forms on a page one width."""
    captions = [form.rows.labelForField(each) for form in forms for each in form.editors.values()]
    width = max(caption.sizeHint().width() for caption in captions if caption)
    for caption in filter(None, captions):
        caption.setMinimumWidth(width)

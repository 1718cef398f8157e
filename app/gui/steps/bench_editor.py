"""The page on which a bench is edited and connected: its form, its elements and its links."""

from collections.abc import Iterable, Mapping
from typing import cast

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QSizePolicy, QWidget

from allon.bench.array import ArraySettings
from allon.bench.bench import Bench
from allon.bench.instruments import INSTRUMENT_TITLES
from allon.bench.lists import read_elements, read_positions
from allon.calibration.beams.geometry import positions_mm
from allon.common.errors import AllonError, InputError
from allon.gui.forms.bench_form import BenchForm
from allon.gui.forms.editors import TextEditor
from allon.gui.forms.section_form import FieldError
from allon.gui.plots.array_map import ArrayMap
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Chip, Choice, Line, Menu, button, label
from allon.gui.widgets.dialogs import ask_open
from allon.gui.widgets.layout import add, column, holder, row
from allon.gui.widgets.scanner import on_focus_change
from allon.gui.wording import in_window_words
from allon.procedures.hardware.status import LinkStatus

_TOOLS = {
    None: "Map locked",
    "active": "Click: switch on or off",
    "exclude": "Click: mark as defective",
}
_LISTS = "Lists (*.csv *.tsv *.txt *.xlsx)"


class LinkPanel(Card):
    def __init__(self, *buttons: QPushButton) -> None:
        super().__init__()
        self.chips = {name: Chip() for name in INSTRUMENT_TITLES}
        self.details = {name: Line(role="small") for name in INSTRUMENT_TITLES}
        self._tiles = {}
        for name, title in INSTRUMENT_TITLES.items():
            heading = row(label(title[0].upper() + title[1:], "heading"), self.chips[name], None)
            self._tiles[name] = holder(column(heading, self.details[name], gap=2))
        tiles = ((tile, 1) for tile in self._tiles.values())
        add(self.body, row(*tiles, row(*buttons, gap=6), gap=18))
        self.body.setContentsMargins(14, 8, 12, 8)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def show_links(
        self, bench: Bench | None, links: Mapping[str, LinkStatus], connecting: bool
    ) -> None:
        """`bench` is None while its settings are unfinished."""
        instruments = bench.instruments if bench else {}
        shown = {*(instruments or links or ("vna", "beamformer")), "turntable"}
        for name, chip in self.chips.items():
            settings, link = instruments.get(name), links.get(name)
            detail = link.detail if link else settings.address if settings else ""
            if bench is not None and settings is None:
                chip.say("None", "plain")
                detail = "You point the array by hand."
            elif link is not None and link.connected:
                chip.say("Connected", "good")
            elif connecting:
                chip.say("Connecting…", "info")
            elif link is not None:
                chip.say("Failed", "bad")
                detail = in_window_words(detail)
            else:
                chip.say("Not connected", "plain")
            self.details[name].setText(detail)
            self._tiles[name].setVisible(name in shown)


class BenchEditor(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.form = BenchForm()
        self.picker = ElementPicker(self.form)
        self.name = Line(role="heading")
        self.open_button = button("Open…", role="quiet", shortcut="Ctrl+O")
        self.save_button = button("Save", role="quiet", shortcut="Ctrl+S")
        self.save_as_button = button("Save as…", role="quiet", shortcut="Ctrl+Shift+S")
        self.close_button = button("New or demo", role="quiet", tip="Close this bench")
        self.connect_button = button("Connect", role="primary", shortcut="F5")
        self.disconnect_button = button("Disconnect")
        self.links = LinkPanel(self.disconnect_button, self.connect_button)
        self.problem = label(role="problem", wrap=True)
        self.show_button = button("Show", lambda: self.form.go_to(self._wrong_key), "quiet")
        self._problem_row = holder(row((self.problem, 1), self.show_button))
        self._wrong_key = ""
        self.help = label(role="small", wrap=True)
        self.help.setContentsMargins(0, 4, 0, 0)
        self.help.hide()
        files = (self.open_button, self.save_button, self.save_as_button, self.close_button)
        settings = Card(
            "", row((self.name, 1), *files, gap=0), (self.form, 1), self.help, self._problem_row
        )
        settings.body.setContentsMargins(12, 8, 8, 8)
        settings.body.setSpacing(2)
        settings.setFixedWidth(480)
        self.editable = holder(row(settings, (self.picker, 1)))
        self.setLayout(column((self.editable, 1), self.links))
        self.form.currentChanged.connect(self.help.hide)
        on_focus_change(self._explain)

    def read(self) -> Bench | None:
        """The bench, or None with the reason shown under the form."""
        self.picker.refresh()
        try:
            bench = self.form.bench()
        except FieldError as error:
            self._wrong_key = error.key
            self.problem.setText(f"{self.form.tabText(self.form.page_of(error.key))} · {error}")
            self._problem_row.show()
            return None
        self._problem_row.hide()
        return bench

    def _explain(self, _: QWidget | None, focused: QWidget | None) -> None:
        """Say what the field with the focus means."""
        for editor in self.form.editors.values():
            if editor.field is focused:
                self.help.setText(f"{editor.setting.label}: {in_window_words(editor.setting.help)}")
                self.help.show()


class ElementPicker(ArrayMap):
    """It edits the form's lists of active and excluded elements, which stay the one record."""

    failed = Signal(object)

    def __init__(self, form: BenchForm) -> None:
        super().__init__("Array", editable=True, empty="Complete the array's settings to see it.")
        self._form = form
        self._array: ArraySettings | None = None
        self._active: set[int] = set()
        self.tool = Choice(_TOOLS)
        self.tool.setAccessibleName("What a click on the map does")
        self.tool.setMinimumWidth(190)
        self.tool.currentIndexChanged.connect(self._use_tool)
        self.all_button = button("All", lambda: self._write("active", None), "quiet")
        self.none_button = button("None", lambda: self._switch_on(set()), "quiet")
        self.undo_button = button("Undo", self._undo, "quiet", shortcut="Ctrl+Z")
        self._history: list[tuple[str, str, set[int]]] = []
        """Before each change on the map: the field's key, its text, and the elements then on."""
        self.undo_button.setEnabled(False)
        self.load_button = button("Load", role="menu")
        self.load_button.setMenu(self._load_menu())
        controls = row(self.tool, None, gap=12)
        add(
            controls,
            row(self.undo_button, self.all_button, self.none_button, self.load_button, gap=2),
        )
        controls.setContentsMargins(0, 4, 2, 4)
        add(self.body, controls)
        self.picked.connect(self._pick)

    def reset(self) -> None:
        """For another bench: lock the map against stray clicks, and forget what Undo would undo."""
        self._history.clear()
        self.undo_button.setEnabled(False)
        self.tool.choose(None)

    def refresh(self) -> None:
        """Follow the form. While its array is unfinished the last good one stays in view."""
        try:
            array = self._array = self._form.array()
        except InputError:
            self.set_empty(self._array is None)
            return
        self._active = set(range(1, array.size + 1) if array.active is None else array.active)
        self.set_positions(positions_mm(array))
        self._draw(array)

    def _draw(self, array: ArraySettings) -> None:
        on = self._active - set(array.exclude)
        self.show_choice(sorted(on), array.exclude)
        how = "" if self.tool.value is None else " · click or drag to change"
        self.title.setText(f"{len(on)} of {array.size} elements on{how}")

    def _pick(self, numbers: list[int]) -> None:
        if self._array is None or self.tool.value is None:
            return
        marking = self.tool.value == "exclude"
        before = set(self._array.exclude) if marking else self._active
        after = before - set(numbers) if before.issuperset(numbers) else before | set(numbers)
        if marking:
            self._write("exclude", after)
        else:
            self._switch_on(after)

    def _switch_on(self, numbers: set[int]) -> None:
        """Drawn here too, since the form refuses an array with every element off."""
        if self._array is not None:
            self._write("active", numbers if len(numbers) < self._array.size else None)
            self._active = numbers
            self._draw(self._array)

    def _write(self, key: str, numbers: Iterable[int] | None) -> None:
        self._history.append((key, self._field(key).line.text(), self._active))
        self.undo_button.setEnabled(True)
        self._field(key).show_value(numbers)
        self._form.edited.emit()

    def _undo(self) -> None:
        key, text, self._active = self._history.pop()
        self.undo_button.setEnabled(bool(self._history))
        self._field(key).line.setText(text)
        self._form.edited.emit()
        self._use_tool()

    def _field(self, key: str) -> TextEditor:
        return cast(TextEditor, self._form.editors[f"array.{key}"])

    def _use_tool(self) -> None:
        if self._array is not None:
            self._draw(self._array)

    def _load_menu(self) -> Menu:
        menu = Menu(self)
        menu.addAction("Active elements from a file…", lambda: self._load_list("active"))
        menu.addAction("Defective elements from a file…", lambda: self._load_list("exclude"))
        menu.addSeparator()
        menu.addAction("Element positions from a file…", self._load_positions)
        grid = menu.addAction("A full grid instead of positions", self._use_grid)
        menu.aboutToShow.connect(lambda: grid.setEnabled(self._form.positions is not None))
        return menu

    def _load_list(self, key: str) -> None:
        if path := ask_open(self, "benches", "Load a list of elements", _LISTS):
            try:
                self._write(key, read_elements(path))
            except AllonError as error:
                self.failed.emit(error)

    def _load_positions(self) -> None:
        if path := ask_open(self, "benches", "Load positions (columns x_mm and y_mm)", _LISTS):
            try:
                self._form.use_positions(read_positions(path))
            except AllonError as error:
                self.failed.emit(error)
            else:
                self._form.edited.emit()

    def _use_grid(self) -> None:
        self._form.use_positions(None)
        self._form.edited.emit()

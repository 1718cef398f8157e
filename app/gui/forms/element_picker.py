"""The map on which the operator chooses the elements to calibrate."""

from collections.abc import Iterable
from typing import cast

from PySide6.QtCore import Signal

from allon.bench.array import ArraySettings
from allon.bench.lists import read_elements, read_positions
from allon.calibration.beams.geometry import positions_mm
from allon.common.errors import AllonError, InputError
from allon.gui.forms.bench_form import BenchForm
from allon.gui.forms.editors import TextEditor
from allon.gui.plots.array_map import ArrayMap
from allon.gui.widgets.controls import Choice, Menu, button
from allon.gui.widgets.dialogs import ask_open
from allon.gui.widgets.layout import add, row

_TOOLS = {
    None: "Map locked",
    "active": "Click: switch on or off",
    "exclude": "Click: mark as defective",
}
_LISTS = "Lists (*.csv *.tsv *.txt *.xlsx)"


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

"""The engineer's options for cuts, behind one button."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Generic

from PySide6.QtCore import Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from allon.common.errors import InputError
from allon.figures.cuts import CURVES, CutView
from allon.figures.overlays import Overlay, Test
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.tasks import Task
from allon.gui.widgets.controls import Menu, button
from allon.gui.widgets.dialogs import ask_folder, tell
from allon.gui.widgets.layout import row
from allon.record.run import Run, open_run


class ViewMenu(QWidget):
    """Polar or rectangular, normalised or absolute, and which curves."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.menu = Menu(self)
        self.polar = self._option("Polar", False)
        self.normalised = self._option("Normalised to each beam's peak", False)
        self.menu.addSeparator()
        self.curves = {key: self._option(name, True) for key, name in CURVES.items()}
        self.button = button("View", role="menu")
        self.button.setMenu(self.menu)
        self.setLayout(row(self.button))

    @property
    def view(self) -> CutView:
        curves = tuple(key for key, option in self.curves.items() if option.isChecked())
        return CutView(self.polar.isChecked(), self.normalised.isChecked(), curves)

    def share(self, app: AppState) -> None:
        """Make polar and normalised one choice with the other menus that share, and the report."""

        def chosen() -> CutView:
            return CutView(self.polar.isChecked(), self.normalised.isChecked())

        def tell_app() -> None:
            app.cut_view = chosen()
            app.changed.emit()

        def follow_app() -> None:
            if chosen() != app.cut_view:
                self.polar.setChecked(app.cut_view.polar)
                self.normalised.setChecked(app.cut_view.normalised)
                self.changed.emit()

        self.polar.triggered.connect(tell_app)
        self.normalised.triggered.connect(tell_app)
        app.changed.connect(follow_app)
        follow_app()

    def _option(self, text: str, checked: bool) -> QAction:
        option = self.menu.addAction(text.replace("&", "&&"))
        option.setCheckable(True)
        option.setChecked(checked)
        option.triggered.connect(self.changed)
        return option


class OverlayMenu(ViewMenu, Generic[Test]):
    """It also lists the tests of this run, and of others that are opened, to draw them over."""

    def __init__(self, tests_of: Callable[[Run], Sequence[Test]], kind: str) -> None:
        """`kind` names such a test in a sentence: "beam scan"."""
        super().__init__()
        self._tests_of, self._kind = tests_of, kind
        self._run: Run | None = None
        self._present: Test | None = None
        self._others: dict[Path, Run] = {}
        self._ticks: dict[str, bool] = {}
        """What the user has chosen, by the overlays' keys."""
        self._kept = ""
        """The key of the test that stays in view unasked, after the correction has changed."""
        self.offered: dict[QAction, Overlay[Test]] = {}
        self.opening = Task(self)
        self.menu.addSeparator()
        self.open_action = self.menu.addAction("Overlay another run…", self._ask_run)

    @property
    def overlays(self) -> list[Overlay[Test]]:
        return [overlay for option, overlay in self.offered.items() if option.isChecked()]

    def follow(self, run: Run, present: Test | None, *, untested: bool) -> None:
        """`present` is the test of the present codes. If they are `untested`, the latest stays."""
        if self._run is None or run.folder != self._run.folder:
            self._others, self._ticks, self._kept = {}, {}, ""
        kept, tests = self._kept, self._tests_of(run)
        if untested and tests:
            kept = _key(run, tests[-1])
        if run is not self._run or present is not self._present or kept != self._kept:
            self._run, self._present, self._kept = run, present, kept
            self._offer(run)

    def _offer(self, present_run: Run) -> None:
        for option in self.offered:
            self.menu.removeAction(option)
            option.deleteLater()
        self.offered = {}
        for run in (self._others | {present_run.folder: present_run}).values():
            for test in self._tests_of(run):
                if test is not self._present:
                    overlay, key = Overlay.of(run, test, present_run), _key(run, test)
                    option = self._option(overlay.name, self._ticks.get(key, key == self._kept))
                    option.toggled.connect(partial(self._ticks.__setitem__, key))
                    self.offered[option] = overlay
        self.changed.emit()

    def _ask_run(self) -> None:
        def refuse(error: Exception) -> None:
            tell(self, wording.fault(error))

        if folder := ask_folder(self, "runs", "Choose the folder of a run to overlay"):
            self.opening.start(partial(self._read, folder), self._add, refuse)

    def _read(self, folder: Path) -> Run:
        run = open_run(folder)
        if not (run.measured and run.result and self._tests_of(run)):
            raise InputError(f"The run in {run.folder} has no {self._kind} to overlay.")
        return run

    def _add(self, run: Run) -> None:
        if self._run is not None:
            self._others[run.folder] = run
            self._ticks[_key(run, self._tests_of(run)[-1])] = True
            self._offer(self._run)


def _key(run: Run, test: Test) -> str:
    """It lasts when the run is opened again."""
    return f"{run.folder} {test.plan.segment} {test.plan.when}"

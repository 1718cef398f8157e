"""The Runs tab."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from allon.calibration.beams.corrections import Beam
from allon.figures.colours import VERDICT_TONES
from allon.gui.app_state import AppState, run_name
from allon.gui.control import as_procedure
from allon.gui.runs_tab.comparing import Compared, compare_runs
from allon.gui.runs_tab.listing import RunList
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import Line, button
from allon.gui.widgets.dialogs import ask_folder, confirm, reveal
from allon.gui.widgets.layout import add, column, holder, row
from allon.gui.widgets.lazy import Lazy
from allon.procedures.apply import apply_calibration
from allon.record.catalogue import Summary, list_runs
from allon.record.run import Run

if TYPE_CHECKING:
    from allon.gui.runs_tab.comparison_page import ComparisonPage

_MOST_COMPARED = 8


class RunsTab(QWidget):
    import_wanted = Signal()

    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app = app
        self._listing, self._comparing = Task(self), Task(self)
        self.list, self.banner = RunList(), Banner(closable=True)
        self.comparison = Lazy(self._build_comparison)
        self._count = Line(role="muted")
        self.buttons = {
            "open": button("Open", partial(self._with_run, app.show_run), "primary"),
            "compare": button(
                "Compare", self._compare, tip="Select two or more with Ctrl or Shift"
            ),
            "resume": button("Resume", partial(self._with_run, app.resume)),
            "apply": button("Apply to the array", partial(self._with_run, self._apply)),
            "next": button("Next unit like this", partial(self._with_run, app.next_unit)),
            "reveal": button("Show files", lambda: reveal(self.list.selected[0].folder)),
        }
        self.import_button = button("Import readings…", self.import_wanted.emit)
        self.folder_button = button("Folder…", self._choose_folder, tip="Where runs are kept")
        add(self.list.filters, self.folder_button, self.import_button)
        actions = row((self._count, 1), *reversed(self.buttons.values()), gap=8)
        self._pages = QStackedWidget()
        self._pages.addWidget(holder(column((self.list, 1), self.banner, actions)))
        self._pages.addWidget(self.comparison)
        self.setLayout(column(self._pages, margin=14))
        self.list.table.selection_changed.connect(self._follow)
        self.list.table.row_opened.connect(self.buttons["open"].click)
        self._comparing.busy_changed.connect(self._follow)
        app.opening.busy_changed.connect(self._follow)
        app.control.changed.connect(self._bench_changed)
        self._follow()

    def reload(self) -> None:
        work = partial(list_runs, self._app.runs_folder)
        self._listing.start(work, self.list.show_runs, self.banner.report)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.reload()

    def _bench_changed(self) -> None:
        self._follow()
        if self.isVisible() and not self._app.control.busy:
            self.reload()

    def _follow(self) -> None:
        chosen, waiting = self.list.selected, self._app.opening.busy or self._comparing.busy
        one = chosen[0] if len(chosen) == 1 else None
        free = one is not None and one.verdict != "unreadable" and not self._app.control.busy
        allowed = {
            "open": free,
            "compare": 2 <= len(chosen) <= _MOST_COMPARED and all(map(_is_solved, chosen)),
            "resume": free and one is not None and one.unfinished,
            "apply": free and one is not None and _is_solved(one) and one.verdict != "fail",
            "next": free and one is not None and one.mode != "imported",
            "reveal": one is not None,
        }
        for name, each in self.buttons.items():
            each.setEnabled(allowed[name] and not waiting)
        counted = f"{len(self.list.shown):,} of {len(self.list.runs):,} runs"
        self._count.setText("Solving…" if waiting else f"{counted} in {self._app.runs_folder}")

    def _choose_folder(self) -> None:
        if folder := ask_folder(self, "runs", "Keep and look for runs in"):
            self._app.keep_runs_in(folder)
            self.reload()

    def _with_run(self, act: Callable[[Run], object]) -> None:
        self.banner.clear()
        self._app.open(self.list.selected[0].folder, act)

    def _apply(self, run: Run) -> None:
        shaping = self._app.shaping
        question = (
            f"Apply the calibration of {run_name(run)} ({shaping.description})?\n\n"
            "It is right only for that very unit. The beam will point at boresight."
        )
        if confirm(self, question, "Apply") and (setup := self._app.setup_for(run)):
            procedure = as_procedure(lambda station: apply_calibration(station, run, shaping))
            done = partial(self._applied, run)
            self._app.control.start("apply", setup, procedure, done, self.banner.report)

    def _applied(self, run: Run, beam: Beam) -> None:
        text = f"The array now holds the corrections of {run_name(run)}."
        self._app.mounted = run.folder
        self._app.log(text)
        self.banner.say("warn" if beam.warnings else "good", text, " ".join(beam.warnings))

    def _compare(self) -> None:
        def show(compared: Compared) -> None:
            self.comparison.page.show_compared(compared)
            self._pages.setCurrentWidget(self.comparison)

        work = partial(compare_runs, [each.folder for each in self.list.selected])
        self._comparing.start(work, show, self.banner.report)

    def _build_comparison(self) -> "ComparisonPage":
        from allon.gui.runs_tab.comparison_page import ComparisonPage  # the list needs no plots

        page = ComparisonPage()
        page.back_button.clicked.connect(lambda: self._pages.setCurrentIndex(0))
        return page


def _is_solved(summary: Summary) -> bool:
    return summary.verdict in VERDICT_TONES

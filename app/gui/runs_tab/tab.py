"""The Runs tab."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton, QStackedWidget, QWidget

from allon.calibration.beams.corrections import Beam
from allon.common.remedy import joined
from allon.figures.colours import VERDICT_TONES
from allon.gui import wording
from allon.gui.app_state import AppState, run_name
from allon.gui.control import as_procedure
from allon.gui.look.theme import Tone
from allon.gui.run_work import next_unit, resume_run
from allon.gui.runs_tab.listing import RunList
from allon.gui.runs_tab.summary_pages import Compared, ComparisonPage, YieldPage, compare_runs
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import Line, Menu, button
from allon.gui.widgets.dialogs import ask_folder, confirm, reveal
from allon.gui.widgets.layout import Lazy, add, column, holder, row
from allon.outputs.unit_files import Written, write_many
from allon.procedures.apply import apply_calibration
from allon.record.catalogue import Summary, list_runs
from allon.record.entries.channel_maps import MAP_MODES
from allon.record.run import Run

_MOST_COMPARED = 8
_EXPORTS = {
    ".csv": "Elements as CSV…",
    ".json": "Elements as JSON…",
    ".mat": "Elements as MAT…",
    ".pdf": "Reports as PDF…",
    ".html": "Reports as HTML…",
}


class RunsTab(QWidget):
    import_wanted = Signal()

    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app = app
        self._listing, self._comparing = Task(self), Task(self)
        self.list, self.banner = RunList(), Banner(closable=True)
        self.comparison = Lazy(partial(ComparisonPage, self._show_list))
        self.yields = Lazy(partial(YieldPage, self._show_list))
        self._count = Line(role="muted")
        self.buttons = {
            "open": button("Open", partial(self._with_run, app.show_run), "primary"),
            "compare": button("Compare", self._compare),
            "export": self._export_button(),
            "resume": button("Resume", partial(self._with_run, partial(resume_run, app))),
            "apply": button("Apply to the array", partial(self._with_run, self._apply)),
            "next": button("Next unit like this", partial(self._with_run, partial(next_unit, app))),
            "reveal": button("Show files", lambda: reveal(self.list.selected[0].folder)),
        }
        self.import_button = button("Import readings…", self.import_wanted.emit)
        self.folder_button = button("Folder…", self._choose_folder, tip="Where runs are kept")
        tip = "Of the selected runs, or else of all that are listed"
        self.yield_button = button("Yield and spread", self._show_yield, tip=tip)
        add(self.list.filters, self.yield_button, self.folder_button, self.import_button)
        actions = row((self._count, 1), *reversed(self.buttons.values()), gap=8)
        self._pages = QStackedWidget()
        self._pages.addWidget(holder(column((self.list, 1), self.banner, actions)))
        self._pages.addWidget(self.comparison)
        self._pages.addWidget(self.yields)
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
        for name, reason in _obstacles(chosen, self._app.control.busy).items():
            self.buttons[name].setEnabled(not (reason or waiting))
            self.buttons[name].setToolTip(wording.tooltip(reason))
        counted = f"{len(self.list.shown):,} of {len(self.list.runs):,} runs"
        self._count.setText("Opening…" if waiting else f"{counted} in {self._app.runs_folder}")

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
            refused = partial(self.banner.report, heading="Nothing was applied")
            self._app.control.start("apply", setup, procedure, done, refused)

    def _applied(self, run: Run, beam: Beam) -> None:
        text = f"The array now holds the corrections of {run_name(run)}."
        self._app.mounted = run.folder
        self._app.log(text)
        detail = wording.in_window_words(joined(beam.warnings))
        self.banner.say("warn" if beam.warnings else "good", text, detail)

    def _compare(self) -> None:
        def show(compared: Compared) -> None:
            self.comparison.page.show_compared(compared)
            self._pages.setCurrentWidget(self.comparison)

        work = partial(compare_runs, [each.folder for each in self.list.selected])
        self._comparing.start(work, show, self.banner.report)

    def _export_button(self) -> QPushButton:
        made, menu = button("Export", role="menu"), Menu(self)
        self.export_actions = {
            suffix: menu.addAction(title, partial(self._export, suffix))
            for suffix, title in _EXPORTS.items()
        }
        made.setMenu(menu)
        return made

    def _export(self, suffix: str) -> None:
        """Each run with its own correction, in the background."""
        runs = [each.folder for each in self.list.selected]
        if folder := ask_folder(self, "exports", "Export into"):
            self.banner.say("info", f"Writing {wording.counted(len(runs), 'file')}…")
            self._app.writing.add(
                lambda: list(write_many(runs, folder, suffix)),
                partial(self._exported, folder),
                self._app.failed.emit,
            )

    def _exported(self, folder: Path, files: list[Written]) -> None:
        errors = [each.error for each in files if each.error]
        warned = [f"{each.path.name}: " + each.warnings[0] for each in files if each.warnings]
        heading = f"Saved {len(files) - len(errors)} of {wording.counted(len(files), 'file')}"
        self._app.log(f"{heading} in {folder}")
        problems = [wording.in_window_words(each) for each in (*errors, *warned)]
        for each in problems:
            self._app.logged.emit(each, True)
        more = f" The log has {len(problems) - 1} more." if len(problems) > 1 else ""
        show = {"Show the folder": partial(reveal, folder)}
        tone: Tone = "bad" if errors else "warn" if warned else "good"
        self.banner.say(tone, heading, "".join(problems[:1]) + more, show)

    def _show_yield(self) -> None:
        chosen = self.list.selected
        runs, which = (chosen, "selected") if len(chosen) > 1 else (self.list.shown, "listed")
        self.yields.page.show_runs(runs, which)
        self._pages.setCurrentWidget(self.yields)

    def _show_list(self) -> None:
        self._pages.setCurrentIndex(0)


def _obstacles(chosen: list[Summary], bench_busy: bool) -> dict[str, str]:
    """For each button, why it cannot act on the selected runs, or "" if it can."""

    def first(*checks: tuple[bool, str]) -> str:
        return next((reason for applies, reason in checks if applies), "")

    not_one = (len(chosen) != 1, "Select one run.")
    unreadable = (any(each.verdict == "unreadable" for each in chosen), "It cannot be read.")
    unsolved = (any(each.verdict not in VERDICT_TONES for each in chosen), "A run has no result.")
    a_map = (any(run.mode in MAP_MODES for run in chosen), "A map or survey is no calibration.")
    openable = (not_one, unreadable, (bench_busy, "The bench is busy."))
    too_many = f"Select at most {_MOST_COMPARED} runs. For more, use Yield and spread."
    return {
        "open": first(*openable),
        "compare": first(
            (len(chosen) < 2, "Select two or more runs with Ctrl or Shift."),
            (len(chosen) > _MOST_COMPARED, too_many),
            unsolved,
            a_map,
        ),
        "export": first((not chosen, "Select one run or more."), a_map),
        "resume": first(*openable, (not any(e.unfinished for e in chosen), "It is finished.")),
        "apply": first(*openable, unsolved, a_map),
        "next": first(
            *openable, a_map, (any(e.mode == "imported" for e in chosen), "It was imported.")
        ),
        "reveal": first(not_one),
    }

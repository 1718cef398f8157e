"""The main window: the header, the tabs and the log."""

from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QActionGroup, QCloseEvent, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QSplitter, QStackedWidget

from allon.gui.app_state import AppState, StepName
from allon.gui.bug_report import save_bug_report
from allon.gui.control import MEASURING
from allon.gui.header import HeaderBar, Log, Messages
from allon.gui.look.theme import THEMES, apply_theme, logo
from allon.gui.preferences import recall, remember
from allon.gui.steps.tab import CalibrateTab
from allon.gui.widgets.controls import Menu
from allon.gui.widgets.dialogs import StoppableWindow, ask_folder, confirm, show_dialog, tell
from allon.gui.widgets.layout import Lazy, column, holder
from allon.gui.widgets.scanner import StrayKeys, leave_page
from allon.record.entries.channel_maps import MAP_MODES
from allon.record.run import Run

if TYPE_CHECKING:
    from allon.gui.codebooks_tab.tab import CodebooksTab
    from allon.gui.experiment_tab import ExperimentTab
    from allon.gui.manual import Manual
    from allon.gui.production_tab import ProductionTab
    from allon.gui.runs_tab.tab import RunsTab

DEMO_STAGE_S = 5.0
_SHORTCUTS = """Esc:  stop, and turn RF off where allon drives the source
F5:  start this step's work, or continue it
F6:  pause
Ctrl+Enter:  next step
Ctrl+1 to Ctrl+9:  go to a step
Ctrl+Tab:  next tab
Ctrl+O, Ctrl+S:  open or save the bench file
Ctrl+Z:  undo a change on the array's map
Alt+arrows:  jog the turntable
Ctrl+N:  next unit, from Export
Ctrl+F:  search the runs
Ctrl+C:  copy a table

In a plot the wheel zooms, a drag pans, and resting the pointer shows a value."""


class MainWindow(StoppableWindow):
    def __init__(self, demo_stage_s: float = DEMO_STAGE_S) -> None:
        super().__init__()
        apply_theme(recall("theme"))
        self.setWindowTitle("allon")
        self.setWindowIcon(logo())
        self.app = AppState(self, demo_stage_s)
        self.manual: Manual | None = None
        self.attended = True
        """Whether somebody is at the window to answer a question as it closes."""
        self._safe_to_close, self._demo_stage_s = False, demo_stage_s
        self.calibrate = CalibrateTab(self.app)
        self.production = Lazy(self._build_production)
        self.runs = Lazy(self._build_runs)
        self.codebooks = Lazy(self._build_codebooks)
        self.experiment = Lazy(self._build_experiment)
        self.log, self.messages = Log(), Messages(self.app)
        self._lay_out()
        self._wire()
        self.log.write(f"allon {version('allon')}. Runs are kept in {self.app.runs_folder}")

    @property
    def needs_stop(self) -> bool:
        return self.app.control.setup is not None or self._experiment_runs

    @property
    def _experiment_runs(self) -> bool:
        return self.experiment.built is not None and self.experiment.built.control.busy

    def show_step(self, name: StepName) -> None:
        self.header.tabs.setCurrentIndex(0)
        self.calibrate.go_to(name)

    def import_readings(self) -> None:
        from allon.gui.runs_tab.importing import ImportDialog

        show_dialog(ImportDialog(self.app, self))

    def show_manual(self) -> None:
        from allon.gui.manual import Manual

        if self.manual is None:
            self.manual = Manual(self)
            self.stop_on_escape(self.manual)
        self.manual.show()
        self.manual.activateWindow()

    def closeEvent(self, event: QCloseEvent) -> None:
        """The window stays, and stays alive, until the chamber is safe."""
        control = self.app.control
        event.setAccepted(self._safe_to_close)
        if self._safe_to_close or control.closing:
            return
        if self.attended and self.dialogs:
            self.dialogs[-1].activateWindow()
            return
        self.reject_dialogs()
        if self.attended and not self._may_close():
            return
        rf = " and RF is off" if control.switches_rf else ""
        self.log.write(f"Closing, once the axes are stopped{rf}.")
        self._splitter.setEnabled(False)
        control.shut_down()

    def _may_close(self) -> bool:
        if self.app.control.activity in MEASURING or self._experiment_runs:
            control = self.app.control
            by_hand = control.setup is not None and not control.switches_rf
            rf = ". Switch RF off by hand" if by_hand else " and turns RF off"
            question = (
                f"A measurement is running. Closing stops it{rf}.\n\n"
                "The readings taken so far are kept."
            )
            if not confirm(self, question, "Stop and close"):
                return False
            self.app.stop()
        return bool(self.calibrate.step("Bench").may_discard())

    def _block(self, blocked: bool) -> None:
        """While a dialog is open, only Stop stays in use."""
        for each in (self._splitter, self.messages, self.header.tabs, self.header.menu_button):
            each.setEnabled(not blocked and not self.app.control.closing)
        for action in (*self.actions(), *self.header.menu_button.menu().actions()):
            action.setEnabled(not blocked)

    def _show_setting(self, key: str) -> None:
        self.show_step("Bench")
        self.calibrate.step("Bench").show_setting(key)

    def _show_bench_page(self, title: str) -> None:
        self.show_step("Bench")
        self.calibrate.step("Bench").show_page(title)

    def _show_map(self, run: Run) -> None:
        title = MAP_MODES[run.plan.mode].capitalize()
        self._show_bench_page(title)
        self.calibrate.step("Bench").checks[title].page.show_run(run)

    def _finish_closing(self) -> None:
        for tab in (self.calibrate, self.codebooks.built, self.experiment.built):
            if tab is not None:
                tab.shutdown()
        if self.manual is not None:
            self.manual.close()
        self.app.writing.wait()
        remember("geometry", bytes(self.saveGeometry().toBase64().data()).decode())
        if self.app.control.alarms and self.attended:
            tell(self, "\n\n".join(self.app.control.alarms), alarm=True)
        self._safe_to_close = True
        self.close()

    def _lay_out(self) -> None:
        tabs = {
            "Calibrate": self.calibrate,
            "Production": self.production,
            "Runs": self.runs,
            "Codebooks": self.codebooks,
            "Paper's experiment": self.experiment,
        }
        self.header, self._stack = HeaderBar(self.app, list(tabs)), QStackedWidget()
        for tab in tabs.values():
            self._stack.addWidget(tab)
        self._splitter = QSplitter(
            Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=1
        )
        self._splitter.addWidget(self._stack)
        self._splitter.addWidget(self.log)
        self._splitter.setStretchFactor(0, 1)
        self.setCentralWidget(
            holder(column(self.header, self.messages, (self._splitter, 1), gap=0))
        )
        self.header.menu_button.setMenu(self._menu())
        if not self.restoreGeometry(QByteArray.fromBase64(recall("geometry").encode())):
            room = self.screen().availableGeometry()
            self.resize(min(1440, room.width()), min(880, room.height() - 32))

    def _wire(self) -> None:
        self._stray_keys = StrayKeys(self)
        self._stray_keys.scanned.connect(self._refuse_scan)
        self.header.tabs.currentChanged.connect(lambda: leave_page(self._stack))
        self.header.tabs.currentChanged.connect(self._stack.setCurrentIndex)
        self.header.tabs.currentChanged.connect(self.calibrate.end_live_level)
        self.stop_wanted.connect(self.app.stop)
        self.blocked.connect(self._block)
        self.app.map_opened.connect(self._show_map)
        self.app.production_wanted.connect(self._show_production)
        self.app.bench_page_wanted.connect(self._show_bench_page)
        self.app.setting_wanted.connect(self._show_setting)
        self.app.logged.connect(self.log.write)
        self.app.step_wanted.connect(self.show_step)
        self.app.control.finished.connect(self._finish_closing)
        welcome = self.calibrate.step("Bench").welcome
        welcome.import_wanted.connect(self.import_readings)
        welcome.experiment_wanted.connect(self._run_experiment)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._follow_system)
        turn = self.addAction("Next tab", QKeySequence("Ctrl+Tab"))
        turn.triggered.connect(self._next_tab)

    def _menu(self) -> Menu:
        menu = Menu(self)
        menu.addAction("Open a run…", self._open_run)
        menu.addAction("Import readings…", self.import_readings)
        menu.addSection("Look")
        self.theme_actions, group = {}, QActionGroup(self)
        for theme in THEMES:
            title = "Light or dark as the system" if theme == "system" else theme.title()
            action = self.theme_actions[theme] = menu.addAction(
                title, partial(_choose_theme, theme)
            )
            action.setCheckable(True)
            action.setChecked(theme == recall("theme", "system"))
            group.addAction(action)
        menu.addSection("Help")
        menu.addAction("Manual", self.show_manual)
        menu.addAction("Shortcuts", QKeySequence("F1"), lambda: tell(self, _SHORTCUTS))
        menu.addAction("Save a bug report…", lambda: save_bug_report(self, self.app))
        menu.addAction("About", lambda: tell(self, f"allon {version('allon')}"))
        menu.addAction("Quit", QKeySequence("Ctrl+Q"), self.close)
        return menu

    def _follow_system(self) -> None:
        apply_theme(recall("theme"))

    def _next_tab(self) -> None:
        tabs = self.header.tabs
        tabs.setCurrentIndex((tabs.currentIndex() + 1) % tabs.count())

    def _open_run(self) -> None:
        if folder := ask_folder(self, "runs", "Open a run's folder"):
            self.app.open(folder, self.app.show_run)

    def _run_experiment(self) -> None:
        self.header.tabs.setCurrentIndex(self._stack.indexOf(self.experiment))
        self.experiment.page.start()

    def _show_production(self) -> None:
        self.header.tabs.setCurrentIndex(self._stack.indexOf(self.production))

    def _refuse_scan(self, serial: str) -> None:
        if self.production.built is not None:
            self._show_production()
            self.production.built.refuse(serial, "It was scanned outside this page's field.")

    def _build_production(self) -> "ProductionTab":
        from allon.gui.production_tab import ProductionTab

        self._stray_keys.guards_fields = True
        return ProductionTab(self.app)

    def _build_runs(self) -> "RunsTab":
        from allon.gui.runs_tab.tab import RunsTab

        tab = RunsTab(self.app)
        tab.import_wanted.connect(self.import_readings)
        return tab

    def _build_codebooks(self) -> "CodebooksTab":
        from allon.gui.codebooks_tab.tab import CodebooksTab

        tab = CodebooksTab()
        tab.logged.connect(self.log.write)
        tab.library_saved.connect(self._offer_library)
        return tab

    def _build_experiment(self) -> "ExperimentTab":
        from allon.gui.experiment_tab import ExperimentTab

        return ExperimentTab(self.app, self._demo_stage_s)

    def _offer_library(self, path: str) -> None:
        self.app.library = Path(path)
        self.app.log("To use it, choose “From a library of yours” in the Codebook step.")


def _choose_theme(theme: str) -> None:
    remember("theme", theme)
    apply_theme(theme)

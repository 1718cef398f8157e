"""The Bench step: open, edit and save the settings, and connect."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QStackedWidget, QTabWidget

from allon.bench.file import load_bench, ready_bench, save_bench
from allon.common.errors import AllonError
from allon.gui.app_state import AppState
from allon.gui.preferences import remember
from allon.gui.remedies import finding_text
from allon.gui.steps.step import Step
from allon.gui.steps.welcome import Welcome
from allon.gui.widgets.dialogs import ask, ask_open, ask_save
from allon.gui.widgets.layout import Lazy
from allon.gui.worker import Setup
from allon.sim_profiles.profile import Profile, load_profile

if TYPE_CHECKING:
    from allon.gui.steps.bench_editor import BenchEditor

_FILTER = "Bench files (*.toml)"


class BenchStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self.welcome = Welcome()
        self._editor = Lazy(self._build_editor)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        self.tabs = QTabWidget()
        self.tabs.addTab(self._editor, "Settings")
        self.checks: dict[str, Lazy[Any]] = {
            "First contact": Lazy(self._build_contact),
            "Channel map": Lazy(self._build_map),
            "Survey": Lazy(self._build_survey),
            "Gain reference": Lazy(self._build_reference),
        }
        for title, page in self.checks.items():
            self.tabs.addTab(page, title)
        self.tabs.currentChanged.connect(self.refresh)
        self._pages.addWidget(self.tabs)
        self.fill((self._pages, 1))
        self._name = ""
        self._shown: Setup | None = None
        self._path: Path | None = None
        self._profile: Profile | None = None
        app.changed.connect(self._follow)
        app.bench_save_wanted.connect(lambda: self._save(self._path))
        self.control.status_changed.connect(self._follow_links)
        self.welcome.demo_wanted.connect(self.start_demo)
        self.welcome.file_wanted.connect(self.open_file)
        self.welcome.new_wanted.connect(self._start_from)

    @property
    def editor(self) -> "BenchEditor":
        return self._editor.page

    def start_demo(self, name: str) -> None:
        try:
            profile = load_profile(name)
        except AllonError as error:
            self.app.failed.emit(error)
            return
        self._edit(profile.bench.as_table(), f"Demo: {Path(name).stem}", profile=profile)
        self.app.log(f"Demo on simulated instruments. {profile.description}")
        self.app.connect_bench()

    def open_file(self, path: Path | None = None) -> None:
        path = path or ask_open(self, "benches", "Open a bench file", _FILTER)
        if path is None or not self.may_discard():
            return
        try:
            self._edit(load_bench(path).as_table(), path.name, path=path)
        except AllonError as error:
            self.app.failed.emit(error)
            return
        remember("bench_file", str(path.resolve()))
        self.app.log(f"Opened {path}")

    def may_discard(self) -> bool:
        """Whether the open bench may be closed. Unsaved changes are offered for saving first."""
        if not self.app.bench_unsaved:
            return True
        question, answers = "The bench has changes that are not saved.", ["Save", "Discard them"]
        if self.app.setup is None:
            question += f"\n\nThey cannot be saved yet. {self.editor.problem.text()}"
            answers.remove("Save")
        if (answer := ask(self, question, answers)) == "Save":
            self._save(self._path)
        return answer == "Discard them" or not self.app.bench_unsaved

    def show_setting(self, key: str) -> None:
        """Go to a field of the form, named by its dotted key."""
        if self._pages.currentWidget() is self.tabs:
            self.tabs.setCurrentIndex(0)
            self.editor.form.go_to(key)

    def show_page(self, title: str) -> None:
        """Go to one of the checks of the bench."""
        self.tabs.setCurrentWidget(self.checks[title])

    def refresh(self) -> None:
        failed_map, map_pages = (
            self.app.failed_map,
            (self.checks["Channel map"], self.checks["Survey"]),
        )
        if self.show_failure("connect", "Could not connect", {}):
            pass
        elif failed_map is None or any(tab.isVisible() and tab.page.run for tab in map_pages):
            self.banner.clear()  # that page says what its map found
        else:
            self.banner.say("bad", "", finding_text(failed_map))
        if self._pages.currentWidget() is self.tabs:
            self._refresh_editor(self.editor)
            for page in self.checks.values():
                page.when_shown(lambda check: check.refresh())

    def _start_from(self, name: str) -> None:
        ready = ready_bench(name)
        self._edit(ready.table, f"New: {ready.title}")
        self.app.log(ready.description)

    def _build_map(self) -> Step:
        from allon.gui.steps.channel_map import ChannelMapStep

        return ChannelMapStep(self.app)

    def _build_survey(self) -> Step:
        from allon.gui.steps.survey import SurveyStep

        return SurveyStep(self.app)

    def _build_reference(self) -> Step:
        from allon.gui.steps.gain_reference import GainReferencePage

        return GainReferencePage(self.app)

    def _build_contact(self) -> Step:
        from allon.gui.steps.contact_page import ContactPage

        return ContactPage(self.app)

    def _build_editor(self) -> "BenchEditor":
        from allon.gui.steps.bench_editor import BenchEditor  # the first page needs no plots

        editor = BenchEditor()
        editor.form.edited.connect(lambda: self._read(edited=True))
        editor.picker.failed.connect(self.app.failed)
        editor.open_button.clicked.connect(lambda: self.open_file())
        editor.save_button.clicked.connect(lambda: self._save(self._path))
        editor.save_as_button.clicked.connect(lambda: self._save(None))
        editor.close_button.clicked.connect(self._close)
        editor.connect_button.clicked.connect(self.app.connect_bench)
        editor.disconnect_button.clicked.connect(self._disconnect)
        return editor

    def _edit(
        self,
        table: Mapping[str, Any],
        name: str,
        *,
        path: Path | None = None,
        profile: Profile | None = None,
    ) -> None:
        self._name, self._path, self._profile = name, path, profile
        self.control.disconnect_bench()
        self.tabs.setCurrentIndex(0)
        self.editor.form.show_table(table)
        self.editor.picker.reset()
        self._pages.setCurrentWidget(self.tabs)
        self.app.aligned, self.app.failure = False, None
        self._read(edited=False)
        self.app.close_run_of_other_bench()

    def _follow(self) -> None:
        """Another step may have set the bench: a run's own, or this one with a new boresight."""
        if (setup := self.app.setup) is None or setup == self._shown:
            return
        same_demo = setup.profile is not None and setup.profile == self._profile
        if not (self.app.bench_unsaved or same_demo):
            self._name, self._path = "The run's demo" if setup.profile else "The run's bench", None
        self._shown, self._profile = setup, setup.profile
        self._editor.when_shown(lambda editor: self._show_bench(editor, setup))
        self._pages.setCurrentWidget(self.tabs)

    def _follow_links(self) -> None:
        if self.isVisible() and self._editor.built is not None:
            self._refresh_editor(self._editor.built)

    def _show_bench(self, editor: "BenchEditor", setup: Setup) -> None:
        if setup == self._shown:
            editor.form.show_table(setup.bench.as_table())
            editor.read()
            self._refresh_editor(editor)

    def _read(self, *, edited: bool) -> None:
        bench = self.editor.read()
        if bench is not None and bench.recipe is not None and bench.recipe.folder:
            # As when the file is read again: never from the folder in which allon was started.
            base = self._path.parent if self._path else self.app.runs_folder
            bench = bench.with_value("recipe.folder", str(base.absolute() / bench.recipe.folder))
        self._shown = None if bench is None else Setup(bench, self._profile)
        self.app.bench_unsaved = edited and self._profile is None
        self.app.use_setup(self._shown)

    def _refresh_editor(self, editor: "BenchEditor") -> None:
        app, control = self.app, self.control
        editor.name.setText(f"{self._name} (not saved)" if app.bench_unsaved else self._name)
        editor.editable.setEnabled(not control.busy)
        for each in (editor.save_button, editor.save_as_button):
            each.setEnabled(app.setup is not None)
            each.setVisible(self._profile is None)
        all_answer = app.connected and not control.lost_links
        editor.connect_button.setEnabled(bool(app.setup) and not (control.busy or all_answer))
        editor.disconnect_button.setEnabled(control.setup is not None and not control.busy)
        links = control.status.links if app.setup == control.setup else {}
        bench = app.setup.bench if app.setup else None
        editor.links.show_links(bench, links, control.activity == "connect")

    def _disconnect(self) -> None:
        self.control.disconnect_bench()
        self.app.log("Disconnected.")

    def _save(self, path: Path | None) -> None:
        offered = self._path.name if self._path else "bench.toml"
        path = path or ask_save(self, "benches", "Save the bench file", _FILTER, offered)
        if path is None or self.app.setup is None:
            return
        try:
            save_bench(self.app.setup.bench, path)
        except AllonError as error:
            self.app.failed.emit(error)
            return
        self._name, self._path, self.app.bench_unsaved = path.name, path, False
        remember("bench_file", str(path.resolve()))
        self.app.log(f"Saved {path}")
        self.refresh()

    def _close(self) -> None:
        if self.may_discard():
            self._pages.setCurrentWidget(self.welcome)
            self.welcome.offer_recent()
            self._shown, self.app.bench_unsaved, self.app.failure = None, False, None
            self.app.use_setup(None)
            self.control.disconnect_bench()

"""Saving a bug report from the window: of the open run, and of the bench as the form has it."""

from functools import partial

from PySide6.QtWidgets import QWidget

from allon.gui.app_state import AppState
from allon.gui.widgets.dialogs import ask_save, tell
from allon.outputs.bug_report import bug_report_name, write_bug_report


def save_bug_report(window: QWidget, app: AppState) -> None:
    name = bug_report_name()
    if path := ask_save(window, "exports", "Save a bug report", "Zip file (*.zip)", name):
        run = app.run.folder if app.run else None
        bench = app.setup.bench if app.setup else None
        work = partial(write_bug_report, path, run, bench, app.runs_folder)
        app.writing.add(work, lambda report: tell(window, report.text), app.failed.emit)

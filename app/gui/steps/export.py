"""The Export step: tables and the report, and on to the next unit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QDoubleSpinBox, QPushButton, QWidget

from allon.calibration.beams.corrections import Beam, make_beam
from allon.calibration.result import Result
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.steps.step import Step
from allon.gui.tasks import Task
from allon.gui.views.columns import correction_columns, measured_columns
from allon.gui.widgets.cards import Banner, Card
from allon.gui.widgets.controls import Line, button, decimal_number, label
from allon.gui.widgets.dialogs import ask_save, reveal
from allon.gui.widgets.layout import add, column, holder, row, scrolling
from allon.gui.widgets.table import Table
from allon.outputs.export import TABLES, export_run, tables_of
from allon.record.run import Run

_TABLE_FILES = "CSV (*.csv);;JSON (*.json);;MATLAB (*.mat)"
REPORT_FILES = {"html": "Web page (*.html)", "pdf": "PDF (*.pdf)"}
_TITLES = {"beams": "Beam table", "cuts": "Beam scan"}


class ExportStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._task, self._previewing = Task(self), Task(self)
        self._previewed: tuple[object, ...] = ()
        self._shown: Path | None = None
        self.note = Banner(closable=True)
        self.buttons: dict[str, QPushButton] = {}
        self._rows: dict[str, QWidget] = {}
        self._files = holder(
            row(
                (self._tables_card(), 3),
                (column((self._report_card(), 1), (self._unit_card(), 1)), 2),
            )
        )
        self.preview = Table()
        self.preview.setMinimumHeight(110)
        self.fill((scrolling(column(self._files, (self.preview, 1))), 1), self.note)
        self._task.busy_changed.connect(self._files.setDisabled)

    def refresh(self) -> None:
        run, result = self.app.run, self.app.result
        if run is None or result is None:
            return
        if run.folder != self._shown:
            self._shown = run.folder
            self.note.clear()
        if self._previewed != (run.folder, self.app.shaping):
            self._previewed = (run.folder, self.app.shaping)
            self.preview.show_columns([])  # else the last unit's codes stand in the meantime
            work = partial(make_beam, result, self.app.shaping)
            self._previewing.start(work, partial(self._show_preview, result), self.note.report)
        available = tables_of(run)
        for name, line in self._rows.items():
            line.setVisible(name in available)
        self._correction.setText(f"Correction: {self.app.shaping.description}.")
        self._folder.setText(str(run.folder))
        self.next_unit_button.setEnabled(run.bench is not None and not self.control.busy)
        if not self.show_failed_verdict():
            self.banner.clear()

    def shutdown(self) -> None:
        self._task.wait()

    def _show_preview(self, result: Result, beam: Beam) -> None:
        self.preview.show_columns(measured_columns(result) + correction_columns(beam))

    def _tables_card(self) -> Card:
        self._correction = label(role="small", wrap=True)
        about = "CSV, JSON or MAT. Each file states its units, signs and reference."
        card = Card("Tables", label(about, "muted", wrap=True))
        for name, description in TABLES.items():
            save = self.buttons[name] = button(
                "Save…", partial(self._save_table, name), symbol="save"
            )
            words = column(
                label(_TITLES.get(name, name.title()), "heading"),
                label(description[:1].upper() + description[1:], "small", wrap=True),
                gap=1,
            )
            if name == "beams":
                add(words, self._grid_row())
            self._rows[name] = holder(row((words, 1), save))
            self._rows[name].setContentsMargins(0, 1, 0, 1)
            add(card.body, self._rows[name])
        add(card.body, None, self._correction)
        return card

    def _grid_row(self) -> QWidget:
        self.azimuth = decimal_number(0, 90, 60, "°", 0)
        self.elevation = decimal_number(0, 90, 30, "°", 0)
        self.grid_step = decimal_number(0.5, 90, 5, "°")
        fields = {"Azimuth ±": self.azimuth, "Elevation ±": self.elevation, "Step": self.grid_step}
        line = row(gap=6)
        line.setContentsMargins(0, 4, 0, 0)
        for name, field in fields.items():
            field.setAccessibleName(name)
            add(line, label(name, "muted"), field)
        add(line, None)
        return holder(line)

    def _report_card(self) -> Card:
        for kind in REPORT_FILES:
            save = partial(self._save_report, kind)
            self.buttons[kind] = button(f"Save as {kind.upper()}…", save, symbol="save")
        about = "One file with the unit, the bench, the verdict, the plots and the table."
        saves = row(*(self.buttons[kind] for kind in REPORT_FILES), None)
        return Card("Report", label(about, "muted", wrap=True), None, saves)

    def _unit_card(self) -> Card:
        self._folder = Line(role="small")
        self.next_unit_button = button("Next unit", self._next_unit, "primary", shortcut="Ctrl+N")
        about = "This run is already saved. The next unit keeps its bench, states and correction."
        show = button("Show the run's folder", lambda: reveal(Path(self._folder.text())))
        buttons = row(self.next_unit_button, show, None)
        return Card(
            "When you are done", label(about, "muted", wrap=True), self._folder, None, buttons
        )

    def _next_unit(self) -> None:
        if self.app.run is not None:
            self.app.next_unit(self.app.run)

    def _angles(self, limit: QDoubleSpinBox) -> list[float]:
        step = self.grid_step.value()
        count = int(limit.value() / step + 1e-9)
        return [float(angle) for angle in np.arange(-count, count + 1) * step]

    def _save_table(self, table: str) -> None:
        shaping, is_grid = self.app.shaping, table == "beams"
        azimuths = self._angles(self.azimuth) if is_grid else None
        elevations = self._angles(self.elevation) if is_grid else None
        self._save(
            f"{table}.csv",
            _TABLE_FILES,
            lambda run, path: export_run(
                run, path, table, shaping=shaping, azimuths_deg=azimuths, elevations_deg=elevations
            ),
        )

    def _save_report(self, kind: str) -> None:
        shaping = self.app.shaping

        def write(run: Run, path: Path) -> list[str]:
            from allon.outputs.report.calibration import write_report  # matplotlib is slow to load

            write_report(run, path, shaping)
            return []

        self._save(f"report.{kind}", REPORT_FILES[kind], write)

    def _save(self, name: str, filters: str, write: Callable[[Run, Path], list[str]]) -> None:
        if (run := self.app.run) is None:
            return
        if path := ask_save(self, "exports", "Save", filters, f"{run.folder.name}-{name}"):
            self.note.say("info", f"Writing {path.name}…")
            saved = partial(self._saved, run, path)
            self._task.start(partial(write, run, path), saved, self._failed)

    def _saved(self, run: Run, path: Path, warnings: list[str]) -> None:
        self.app.log(f"Saved {path}")
        if self.app.run is None or self.app.run.folder != run.folder:
            return  # the operator has gone on to another unit, which is not saved
        actions = {"Open": partial(reveal, path), "Show the folder": partial(reveal, path.parent)}
        self.note.say(
            "warn" if warnings else "good", f"Saved {path.name}", " ".join(warnings), actions
        )
        self.app.exported = True
        self.app.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.note.report(error, "Nothing was saved")
        self.app.logged.emit(wording.fault(error), True)

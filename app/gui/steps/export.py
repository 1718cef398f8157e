"""The Export step: tables and the report, and on to the next unit."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QDoubleSpinBox, QPushButton, QWidget

from allon.calibration.result import Result
from allon.common.errors import AllonError, Stopped
from allon.common.remedy import joined, verbatim
from allon.common.units import frequency_text
from allon.figures.colours import STATE_TONES
from allon.gui import run_work, wording
from allon.gui.app_state import AppState
from allon.gui.steps.status import run_outcome
from allon.gui.steps.step import Step
from allon.gui.tasks import Dispatcher
from allon.gui.widgets.cards import Banner, Card
from allon.gui.widgets.controls import Choice, Line, button, decimal_number, label
from allon.gui.widgets.dialogs import ask_folder, ask_save, reveal
from allon.gui.widgets.layout import add, column, holder, row, scrolling
from allon.gui.wording import in_window_words
from allon.outputs.export import PHASER, TABLES, curve_of, export_run, save_curve, tables_of
from allon.outputs.phaser_files import is_phaser
from allon.record.run import Run

_TABLE_FILES = "CSV (*.csv);;JSON (*.json);;MATLAB (*.mat)"
REPORT_FILES = {"html": "Web page (*.html)", "pdf": "PDF (*.pdf)"}
_CURVE = "curve"
_TITLES = {"beams": "Beam table", "cuts": "Beam scan", _CURVE: "Attenuator curve"}
_OTHER_FILES = {
    _CURVE: "Load it into the bench, and later units are tuned without measuring it again",
    PHASER: "The files that Analog Devices' scripts load",
}
_Writer = Callable[[Run, Path], list[str] | None]


class ExportStep(Step):
    def __init__(self, app: AppState) -> None:
        super().__init__(app)
        self._shown: Path | None = None
        self.note = Banner(closable=True)
        self._dispatcher = Dispatcher(self)
        self._stop = threading.Event()
        """Ends the tables whose beams are being designed."""
        self.buttons: dict[str, QPushButton] = {}
        self._rows: dict[str, QWidget] = {}
        self._tables, self._report = self._tables_card(), self._report_card()
        others = column(self._report, self._unit_card(), None)
        page = row((column(self._tables, None), 3), (others, 2))
        self.fill((scrolling(page), 1), self.note)

    def refresh(self) -> None:
        run, result = self.app.run, self.app.result
        if run is None or result is None:
            return
        if run.folder != self._shown:
            self._shown = run.folder
            self.note.clear()
            self._offer_frequencies(result)
        extra = {PHASER: is_phaser(run.bench), _CURVE: curve_of(run) is not None}
        available = [*tables_of(run), *(name for name, held in extra.items() if held)]
        for name, line in self._rows.items():
            line.setVisible(name in available)
        for each in (self._tables, self._report):
            each.setEnabled(self.app.codes.error is None)
        self._folder.setText(str(run.folder))
        self.next_unit_button.setEnabled(run.bench is not None and not self.control.busy)
        if not self.show_unusable_codes():
            self._show_standing()

    def _show_standing(self) -> None:
        """Whether exactly the codes that will be saved were tested."""
        standing, other = self.app.codes.standing, self.app.codes.tested_instead
        heading = f"Correction: {self.app.shaping.description}"
        if standing is None:
            self.banner.say("plain", heading, "Computing the codes…")
        elif self.frequency.value is not None:
            detail = "The codes for this frequency are untested: tests use the bench's own."
            self.banner.say("warn", heading, detail)
        elif other is not None:
            detail = f"{standing.text} What was tested is “{other.description}”."
            use = {"Use the tested correction": partial(self.app.use_shaping, other)}
            self.banner.say("warn", heading, detail, use)
        elif (run := self.app.run) is not None and run_outcome(run)[1] in ("warn", "bad"):
            whose = "The unit's result" if run.in_production else "The run's verdict"
            word, tone = run_outcome(run)
            show = {"Show the reasons": partial(self.app.step_wanted.emit, "Result")}
            self.banner.say(tone, heading, f"{standing.text} {whose}: {word.lower()}.", show)
        else:
            self.banner.say(STATE_TONES.get(standing.state, "info"), heading, standing.text)

    def _offer_frequencies(self, result: Result) -> None:
        """None stands for the bench's own frequency."""
        band = [] if result.band is None else result.band.frequencies_hz.tolist()
        self.frequency.offer(
            {
                None if at == result.main_index else each: frequency_text(each)
                for at, each in enumerate(band)
            }
        )
        self.frequency.choose(None)
        self._frequency_row.setVisible(bool(band))

    def _tables_card(self) -> Card:
        self.frequency = Choice()
        self.frequency.activated.connect(self.refresh)
        caption = label("Frequency of the codes in Elements and the beam table", "muted")
        self.frequency.setAccessibleName(caption.text())
        self.frequency.setMinimumWidth(130)
        self._frequency_row = holder(row((caption, 1), self.frequency))
        about = "CSV, JSON or MAT. Each file states its units, signs and reference."
        card = Card("Tables", label(about, "muted", wrap=True), self._frequency_row)
        for name, description in (TABLES | _OTHER_FILES).items():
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
        about = (
            "One file with the unit, the bench, the verdict, the plots and the table. "
            "Its cuts follow the View menu of Verify and Beam scan."
        )
        saves = row(*(self.buttons[kind] for kind in REPORT_FILES), None)
        return Card("Report", label(about, "muted", wrap=True), saves)

    def _unit_card(self) -> Card:
        self._folder = Line(role="small")
        self.next_unit_button = button("Next unit", self._next_unit, "primary", shortcut="Ctrl+N")
        about = "This run is already saved. The next unit keeps its bench, states and correction."
        show = button("Show the run's folder", lambda: reveal(Path(self._folder.text())))
        buttons = row(self.next_unit_button, show, None)
        return Card("When you are done", label(about, "muted", wrap=True), self._folder, buttons)

    def _next_unit(self) -> None:
        if self.app.run is not None:
            run_work.next_unit(self.app, self.app.run)

    def _angles(self, limit: QDoubleSpinBox) -> list[float]:
        step = self.grid_step.value()
        count = int(limit.value() / step + 1e-9)
        return [float(angle) for angle in np.arange(-count, count + 1) * step]

    def _save_table(self, table: str) -> None:
        if table == _CURVE:
            self._save("attenuators.csv", "CSV (*.csv)", save_curve)
            return
        for field in (self.azimuth, self.elevation, self.grid_step):
            field.interpretText()  # a click on a button leaves the focus in the field
        is_grid = table == "beams"
        write = partial(
            export_run,
            table=table,
            shaping=self.app.shaping,
            azimuths_deg=self._angles(self.azimuth) if is_grid else None,
            elevations_deg=self._angles(self.elevation) if is_grid else None,
            frequency_hz=self.frequency.value if table in ("elements", "beams") else None,
            progress=partial(self._designed, self._stop) if self.app.shaping.is_designed else None,
        )
        if table == PHASER:
            self._write(ask_folder(self, "exports", "Save the Phaser's files in"), write)
        else:
            self._save(f"{table}.csv", _TABLE_FILES, write)

    def _designed(self, stop: threading.Event, share: float) -> None:
        """Called on the thread that writes, after each beam."""
        if stop.is_set():
            raise Stopped
        self._dispatcher.post(self._show_progress, share)

    def _show_progress(self, share: float) -> None:
        heading = f"Designing the beams: {share:.0%}"
        if "Stop" in self.note.buttons and self.note.isVisible():
            self.note.heading.setText(heading)  # a new button could lose a click
        elif share < 1:
            self.note.say("info", heading, "", {"Stop": self.shutdown})

    def shutdown(self) -> None:
        self._stop.set()
        self._stop = threading.Event()

    def _save_report(self, kind: str) -> None:
        shaping, view, overlays = self.app.shaping, self.app.cut_view, self.app.scan_overlays

        def write(run: Run, path: Path) -> None:
            from allon.outputs.report.calibration import write_report  # matplotlib is slow to load

            write_report(run, path, shaping, view, overlays)

        self._save(f"report.{kind}", REPORT_FILES[kind], write)

    def _save(self, name: str, filters: str, write: _Writer) -> None:
        if (run := self.app.run) is not None:
            path = ask_save(self, "exports", "Save", filters, f"{run.folder.name}-{name}")
            self._write(path, write)

    def _write(self, path: Path | None, write: _Writer) -> None:
        """In the background, so that the next unit need not wait."""
        if path is not None and (run := self.app.run) is not None:
            self.note.say("info", f"Writing {path.name}…")
            saved, failed = partial(self._saved, run, path), partial(self._failed, run, path)
            self.app.writing.add(partial(write, run, path), saved, failed)

    def _is_current(self, run: Run) -> bool:
        return self.app.run is not None and self.app.run.folder == run.folder

    def _saved(self, run: Run, path: Path, warnings: list[str] | None) -> None:
        self.app.log(f"Saved {path}")
        if not self._is_current(run):
            return
        actions = {"Open": partial(reveal, path), "Show the folder": partial(reveal, path.parent)}
        detail = in_window_words(joined(warnings or ()))
        self.note.say("warn" if warnings else "good", f"Saved {path.name}", detail, actions)
        self.app.exported = True
        self.app.changed.emit()

    def _failed(self, run: Run, path: Path, error: Exception) -> None:
        if isinstance(error, Stopped):
            self.note.say("plain", f"Stopped. {path.name} was not saved.")
        elif self._is_current(run) and self.isVisible():
            self.note.report(error, "Nothing was saved")
            self.app.logged.emit(wording.fault(error), True)
        else:
            self.note.clear()
            text = f"{path.name} was not saved. {wording.fault(error)}"
            self.app.failed.emit(AllonError(verbatim(text)))

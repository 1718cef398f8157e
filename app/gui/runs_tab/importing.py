"""The dialog that solves states and readings from another rig, and keeps them as a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QWidget

from allon.bench.bench import Bench
from allon.common.errors import InputError
from allon.common.remedy import Remedy, remedies_in
from allon.common.settings import Section, setting, settings_of
from allon.gui import wording
from allon.gui.app_state import AppState, loaded
from allon.gui.forms.section_form import SectionForm, checked
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner, Card
from allon.gui.widgets.controls import button, label
from allon.gui.widgets.dialogs import ask_folder, ask_open
from allon.gui.widgets.layout import column, form, row
from allon.readers.phases import UNITS
from allon.record.run import Run
from allon.record.storage.header import Unit, fresh_folder

_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx *.mat *.npy *.npz *.dat *.prn *.cti *.citi)"
_AS_STATED = "as the file says"
_OF_THE_FILES = ("unit", "parameter", "columns", "variable", "states_variable")
_FROM_BENCH = ("phase_states", "phase_sign")


@dataclass(frozen=True, kw_only=True)
class _ImportOptions(Section):
    phase_states: int | None = setting(
        "Phase states", "64 for 6 bits, 16 for 4 bits.", default=None, low=2, high=65536
    )
    phase_sign: int = setting(
        "Phase sign", "1 if a higher code leads, -1 if it lags.", default=1, choices=(1, -1)
    )
    unit: str = setting("States are in", default=_AS_STATED, choices=(_AS_STATED, *UNITS))
    frequency_hz: float | None = setting(
        "Frequency", "Needed where the readings hold several.", default=None, low=1
    )
    parameter: str | None = setting("Parameter", "S21, unless you name another.", default=None)
    columns: str | None = setting(
        "Column names",
        "What each column holds, if the file does not say: frequency_hz,db,deg (skip leaves one "
        "out). Or by name: re=I1,im=Q1.",
        default=None,
    )
    variable: str | None = setting(
        "Readings variable", "In a MAT or NPZ file that holds several: data.s21.", default=None
    )
    states_variable: str | None = setting(
        "States variable", "In a MAT or NPZ file that holds several: data.codes.", default=None
    )
    power_only: bool = setting("Use power only", "Ignore any phase in the files.", default=False)
    band: bool = setting("Solve every frequency in the files", default=False)
    serial: str = setting("Serial", "Of the unit, to find the run by.", default="")


class ImportDialog(QDialog):
    def __init__(self, app: AppState, parent: QWidget) -> None:
        super().__init__(parent)
        self._app, self._task = app, Task(self)
        self.setWindowTitle("Import readings")
        declared, self.banner = settings_of(_ImportOptions), Banner()
        self.options = SectionForm(each for each in declared if each.key not in _OF_THE_FILES)
        self.contents = SectionForm(each for each in declared if each.key in _OF_THE_FILES)
        self.contents.show_table({})
        self.options.show_table({"phase_states": 64})
        self.use_bench = QCheckBox("They were measured on the bench that is open")
        self.use_bench.setToolTip(
            "Its layout gives the maps, the steering and the path to the probe"
        )
        self.use_bench.setEnabled(app.setup is not None)
        self.use_bench.toggled.connect(lambda used: self.options.show_rows(_FROM_BENCH, not used))
        self.solve_button = button("Solve", self._solve, "primary")
        self.solve_button.setDefault(True)
        self._task.busy_changed.connect(self.solve_button.setDisabled)
        buttons = row(None, button("Cancel", self.reject), self.solve_button)
        options = row(
            (Card("How they were measured", self.use_bench, self.options, None), 1),
            (Card("Only where the files do not say", self.contents, None), 1),
        )
        self.setLayout(column(self._files_card(), options, self.banner, None, buttons, margin=14))
        self.setMinimumWidth(820)
        self.rejected.connect(self._task.forget)

    def _files_card(self) -> Card:
        self.states = QLineEdit(placeholderText="One row a state, one column an element")
        self.readings = QLineEdit(placeholderText="One table, or a folder with a file a state")
        fields = {
            "States": row((self.states, 1), button("File…", partial(self._browse, self.states))),
            "Readings": row(
                (self.readings, 1),
                button("File…", partial(self._browse, self.readings)),
                button("Folder…", self._browse_folder),
            ),
        }
        about = (
            "Tables may be CSV, xlsx, MAT or NPY. A folder may hold Touchstone, CITI or CSV files."
        )
        return Card("Files", form(fields), label(about, "small"))

    def _browse(self, field: QLineEdit) -> None:
        if path := ask_open(self, "imports", "Open", _TABLES):
            field.setText(str(path))

    def _browse_folder(self) -> None:
        if folder := ask_folder(self, "imports", "Open a folder of readings"):
            self.readings.setText(str(folder))

    def _solve(self) -> None:
        states, readings = (each.text().strip().strip('"') for each in (self.states, self.readings))
        try:
            if not (states and readings):
                raise InputError("Choose the states and the readings.")
            editors = self.options.editors | self.contents.editors
            options = checked(_ImportOptions, self.contents.fill(self.options.fill({})), editors)
        except InputError as error:
            self.banner.report(error)
            return
        setup = self._app.setup if self.use_bench.isChecked() else None
        folder = fresh_folder(options.serial, self._app.runs_folder)
        work = partial(
            _import, Path(states), Path(readings), options, setup.bench if setup else None, folder
        )
        self.banner.say("info", "Reading and solving…")
        self._task.start(work, lambda answer: self._solved(*answer), self._refuse)

    def _refuse(self, error: Exception) -> None:
        """Files without phase get a button that solves them from power."""
        advised = Remedy("option", "--power-only") in remedies_in(str(error))
        offer = advised and not self.options.editors["power_only"].value()
        actions = {"Solve from power only": self._solve_from_power} if offer else {}
        self.banner.say("bad", "", wording.fault(error), actions)

    def _solve_from_power(self) -> None:
        self.options.editors["power_only"].show_value(True)
        self._solve()

    def _solved(self, run: Run, notes: Sequence[str]) -> None:
        for note in notes:
            self._app.log(wording.in_window_words(note))
        self.accept()
        self._app.make_current(run, self._app.show_run)


def _import(
    states: Path, readings: Path, options: _ImportOptions, bench: Bench | None, folder: Path
) -> tuple[Run, Sequence[str]]:
    from allon.readers.importing import import_files

    imported = import_files(
        states,
        readings,
        options.phase_states,
        phase_sign=None if bench else options.phase_sign,
        frequency_hz=options.frequency_hz,
        parameter=options.parameter,
        band=options.band,
        unit=None if options.unit == _AS_STATED else options.unit,
        bench=bench,
        columns=options.columns,
        variable=options.variable,
        states_variable=options.states_variable,
        power_only=options.power_only,
    )
    return loaded(imported.store(folder, Unit(options.serial))), imported.assumptions

"""The fields that describe a unit, and the dialog that amends them in a stored run."""

from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QPlainTextEdit, QWidget

from allon.gui.widgets.controls import button, label
from allon.gui.widgets.layout import column, form, row
from allon.gui.widgets.scanner import TAKES_SCANS
from allon.record.run import Run
from allon.record.storage.header import Unit


class UnitFields(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.serial = QLineEdit(placeholderText="Scan or type it", maxLength=200)
        self.serial.setProperty(TAKES_SCANS, True)
        self.operator = QLineEdit(maxLength=200)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setFixedHeight(96)
        self.rows = form({"Serial": self.serial, "Operator": self.operator, "Notes": self.notes})
        self.setLayout(self.rows)

    @property
    def unit(self) -> Unit:
        return Unit(self.serial.text().strip(), self.operator.text(), self.notes.toPlainText())


class AmendDialog(QDialog):
    def __init__(self, run: Run, parent: QWidget) -> None:
        super().__init__(parent)
        unit = run.unit
        self.setWindowTitle("Amend the run")
        self.fields = UnitFields()
        self.fields.serial.setText(unit.serial)
        self.fields.operator.setText(unit.operator)
        self.fields.notes.setPlainText(unit.notes)
        self.retest = QCheckBox("This run is a retest")
        self.amend_button = button("Amend", self.accept, "primary")
        about = label("The run keeps the old values too, and its report lists them.", "small")
        buttons = row(None, button("Cancel", self.reject), self.amend_button)
        self.setLayout(column(self.fields, self.retest, about, buttons, margin=14))
        self.retest.setVisible(run.in_production)
        self.setMinimumWidth(440)

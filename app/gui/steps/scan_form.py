"""What a beam scan is to measure, and the time that it will take."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import PLANES
from allon.common.errors import InputError
from allon.gui.forms.quantities import read_numbers
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import decimal_number, label
from allon.gui.widgets.layout import add, column, form
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.scan_request import quick_step_deg
from allon.record.entries.beam_tests import Outcome


class ScanForm(Card):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__("Scan")
        self._suggested_step_deg = 0.0
        self.planes = {plane: QCheckBox(f"{plane.title()} plane") for plane in PLANES}
        self.steers = QLineEdit("-30, 0, 30")
        self.steers.setToolTip("Angles in degrees. A beam steered by 20° or more checks the wiring")
        start, stop, step = Scan().span_deg
        self.span = {
            "From": decimal_number(-180, 180, start, "°"),
            "To": decimal_number(-180, 180, stop, "°"),
            "Step": decimal_number(0.05, 90, step, "°", 2),
        }
        self.uncorrected = QCheckBox("Uncorrected cuts too")
        self.uncorrected.setToolTip("Shows what the correction gains, and doubles the readings")
        self.cost = label(role="small", wrap=True)
        fields = form({"Steer (°)": self.steers, **self.span})
        add(self.body, column(*self.planes.values(), gap=2), fields, self.uncorrected, self.cost)
        self.steers.textChanged.connect(self.edited)
        for box in self.planes.values():
            box.setChecked(True)
        for box in (*self.planes.values(), self.uncorrected):
            box.toggled.connect(self.edited)
        for number in self.span.values():
            number.valueChanged.connect(self.edited)

    def suit(self, bench: Bench) -> None:
        """Offer the bench's planes and, for another array, the step that suits its beamwidth."""
        has_elevation = bench.turntable is not None and bench.turntable.elevation_axis is not None
        self.planes["vertical"].setEnabled(has_elevation)
        if (step_deg := quick_step_deg(bench)) != self._suggested_step_deg:
            self._suggested_step_deg = step_deg
            self.span["Step"].setValue(step_deg)

    def show_test(self, test: Outcome) -> None:
        """Fill in an earlier scan, to repeat it."""
        for plane, box in self.planes.items():
            box.setChecked(plane in test.planes)
        self.steers.setText(", ".join(f"{angle:g}" for angle in test.steers_deg))
        for field, angle in zip(self.span.values(), test.span_deg or (), strict=False):
            field.setValue(angle)

    def request(self, shaping: Shaping) -> Scan:
        """Raises InputError for what cannot be a scan."""
        start, stop, step = (box.value() for box in self.span.values())
        planes = [
            plane for plane, box in self.planes.items() if box.isChecked() and box.isEnabledTo(self)
        ]
        if not planes:
            raise InputError("Tick at least one plane.")
        try:
            steers_deg = read_numbers(self.steers.text(), "°")
        except InputError:
            raise InputError(
                f"“{self.steers.text()}” is not a list of steering angles, such as -30, 0, 30."
            ) from None
        return Scan(
            planes=tuple(planes),
            steers_deg=tuple(steers_deg),
            span_deg=(start, stop, step),
            shaping=shaping,
            uncorrected=self.uncorrected.isChecked(),
            widest_bandwidth=True,
        )

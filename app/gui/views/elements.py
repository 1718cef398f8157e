"""Each element's phase and amplitude: against its number, on the array, and as a table."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtWidgets import QWidget

from allon.calibration.beams.geometry import positions_mm
from allon.calibration.comparison import Comparison
from allon.calibration.result import Result
from allon.common.arrays import Bools, Floats
from allon.common.units import decibels, degrees
from allon.gui.plots.array_map import ArrayMap
from allon.gui.plots.plot import Plot
from allon.gui.plots.series import Series, Style
from allon.gui.views.columns import measured_columns
from allon.gui.widgets.controls import Line
from allon.gui.widgets.layout import column, row
from allon.gui.widgets.table import Table

_LOWEST_DB = -60.0
_MARKS: tuple[tuple[str, str, Style, int | str], ...] = (
    ("ok", "", "points", 0),
    ("weak", "Weak", "triangles", "warn"),
    ("dead", "Dead", "crosses", "bad"),
)


class ElementPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.phase = Plot("Measured phase", "Element", "Phase (°)")
        self.gain = Plot("Measured amplitude", "Element", "Gain (dB)")
        self.phase.set_tick_step("left", 90)
        self.setLayout(row((self.phase, 1), (self.gain, 1)))

    def show_result(
        self, result: Result, name: str = "", overlays: Mapping[str, Comparison] | None = None
    ) -> None:
        name += ", ±1σ" * bool(np.isfinite(result.phase_sigma_deg).any()) if name else ""
        phases = _own(result, name, result.phase_deg, result.phase_sigma_deg)
        gains = _own(result, name, np.maximum(result.gain_db, _LOWEST_DB), result.gain_sigma_db)
        for colour, (other, each) in enumerate((overlays or {}).items(), 1):
            levels_db = np.maximum(decibels(each.gains), _LOWEST_DB)
            phases.append(Series(other, each.elements, _beside(result, each), "rings", colour))
            gains.append(Series(other, each.elements, levels_db, "rings", colour))
        drawn = np.concatenate([np.ravel(series.y) for series in gains])
        self.phase.show_series(phases, y=(-185, 185))
        self.gain.show_series(gains, y=(float(drawn.min()) - 0.5, float(drawn.max()) + 0.5))


class ElementMaps(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.phase = ArrayMap("Measured phase, seen from the probe")
        self.gain = ArrayMap("Measured amplitude, seen from the probe")
        self.setLayout(row((self.phase, 1), (self.gain, 1)))

    def show_result(self, result: Result) -> None:
        if result.bench is None:
            for each in (self.phase, self.gain):
                each.set_empty(True, "A map needs the array's layout, from a bench file.")
            return
        elements, positions = result.elements.tolist(), positions_mm(result.bench.array)
        dead = result.elements[_flagged(result, "dead")].tolist()
        living_db = result.gain_db[~_flagged(result, "dead")]
        limits = (min([-1.0, *living_db]), max([1.0, *living_db]))
        self.phase.set_positions(positions)
        self.gain.set_positions(positions)
        self.phase.show_values(elements, result.phase_deg, "Phase (°)", "cyclic", (-180, 180), dead)
        self.gain.show_values(elements, result.gain_db, "Gain (dB)", "linear", limits, dead)


class ElementTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table = Table()
        self._reference = Line(role="small")
        self.setLayout(column((self.table, 1), self._reference, gap=4))

    def show_result(self, result: Result) -> None:
        self.table.show_columns(measured_columns(result))
        self._reference.setText(f"{result.reference}. Ctrl+C copies the table.")


def _beside(result: Result, other: Comparison) -> Floats:
    """The other run's phases. One just across ±180° is drawn beside its partner."""
    near = result.phase_deg[np.isin(result.elements, other.elements)] + other.phase_difference_deg
    return np.where(np.abs(near) < 195, near, degrees(other.gains))


def _flagged(result: Result, flag: str) -> Bools:
    return np.asarray(np.array(result.flags) == flag)


def _own(result: Result, name: str, values: Floats, sigma: Floats) -> list[Series]:
    """The run's own points, with weak and dead elements marked by colour and shape."""
    sigma = np.where(_flagged(result, "dead"), np.nan, sigma)
    return [
        Series(title or name, result.elements[which], values[which], style, colour, sigma[which])
        for flag, title, style, colour in _MARKS
        if (which := _flagged(result, flag)).any()
    ]

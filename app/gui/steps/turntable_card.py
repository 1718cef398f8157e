"""The turntable's controls: jog, go to an angle, and keep a position in the bench."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout

from allon.bench.instruments import TurntableSettings
from allon.common.errors import InputError
from allon.drivers.protocols import Position
from allon.figures.description import formatted
from allon.gui.app_state import AppState
from allon.gui.widgets.cards import Card
from allon.gui.widgets.controls import Choice, Menu, button, decimal_number, label
from allon.gui.widgets.dialogs import confirm
from allon.gui.widgets.layout import add, form, row
from allon.procedures.hardware.mapping import axis_position, loading_position, off_boresight

_JOGS = {"up": (0, 1), "left": (-1, 0), "right": (1, 0), "down": (0, -1)}
_JOG_STEPS_DEG = (0.1, 0.5, 1.0, 5.0, 10.0)


class TurntableCard(Card):
    move_wanted = Signal(float, float)
    """Azimuth and elevation off boresight, in degrees. They are within the soft limits."""
    refused = Signal(object)

    def __init__(self, app: AppState) -> None:
        super().__init__("Turntable")
        self._app = app
        self.target_deg: tuple[float, float] | None = None
        """Where a move under way is going, so that quick clicks add up."""
        self.jog_step = Choice({step: f"{step:g}°" for step in _JOG_STEPS_DEG})
        self.jog_step.choose(1.0)
        self.azimuth, self.elevation = (decimal_number(-400, 400, 0, "°") for _ in range(2))
        for field, name in ((self.azimuth, "Azimuth"), (self.elevation, "Elevation")):
            field.setAccessibleName(name)
            field.setToolTip(f"{name} off boresight")
            field.setMinimumWidth(70)
        self.go_button = button("Go", self._go_to_typed)
        self.loading_button = button("Go to loading", self._go_to_loading)
        self.keep_button, menu = button("Keep here as", role="menu"), Menu(self)
        self.boresight_action = menu.addAction("Boresight…", self._ask_to_keep_boresight)
        self.loading_action = menu.addAction("The loading position…", self._ask_to_keep_loading)
        self.keep_button.setMenu(menu)
        self.positions = label(role="small", wrap=True)
        last = row((self.elevation, 1), self.go_button)
        fields = form({"Step": self.jog_step, "Azimuth": self.azimuth, "Elevation": last})
        add(self.body, self._jog_pad(), fields)
        add(self.body, row(self.loading_button, self.keep_button, gap=6), self.positions)

    def refresh(self) -> None:
        if (table := self._table) is None:
            return
        control = self._app.control
        known, has_elevation = control.status.pointing_deg is not None, bool(table.elevation_axis)
        for name, (right, _) in _JOGS.items():
            self.jog_buttons[name].setEnabled(known and (has_elevation or right != 0))
        self.elevation.setEnabled(has_elevation)
        self.keep_button.setEnabled(known and control.activity != "move")
        loading = (table.loading_azimuth_deg, table.loading_elevation_deg)
        self.loading_button.setEnabled(loading != (None, None))
        lines = [f"Boresight: the axes read {self._reading(axis_position(table, 0, 0))}."]
        if loading != (None, None):
            lines.append(f"Loading: the axes read {self._reading(loading_position(table))}.")
        self.positions.setText("\n".join(lines))

    def go(self, azimuth_deg: float, elevation_deg: float) -> None:
        if self._position_of((azimuth_deg, elevation_deg)) is not None:
            self.move_wanted.emit(azimuth_deg, elevation_deg)
            self.target_deg = (azimuth_deg, elevation_deg)

    def is_loading(self, pointing_deg: tuple[float, float]) -> bool:
        table = self._table
        return table is not None and pointing_deg == off_boresight(table, loading_position(table))

    def keep_as_boresight(self, pointing_deg: tuple[float, float]) -> None:
        if (position := self._position_of(pointing_deg)) is not None:
            self._keep("boresight", position)

    @property
    def _table(self) -> TurntableSettings | None:
        return self._app.setup.bench.turntable if self._app.setup else None

    def _jog_pad(self) -> QGridLayout:
        self.jog_buttons = {}
        pad = QGridLayout()
        pad.setSpacing(6)
        for name, (right, up) in _JOGS.items():
            tip = f"{'Azimuth' if right else 'Elevation'} {'+' if right + up > 0 else '−'}"
            jog, keys = partial(self._jog, right, up), f"Alt+{name.title()}"
            self.jog_buttons[name] = button("", jog, symbol=name, tip=tip, shortcut=keys)
            pad.addWidget(self.jog_buttons[name], 1 - up, 1 + right)
        self.home_button = button("Boresight", lambda: self.go(0.0, 0.0), tip="Go to 0°, 0°")
        pad.addWidget(self.home_button, 1, 1)
        for index in range(3):
            pad.setColumnStretch(index, 1)
        return pad

    def _jog(self, right: int, up: int) -> None:
        if (start := self.target_deg or self._app.control.status.pointing_deg) is not None:
            step = self.jog_step.value
            self.go(round(start[0] + right * step, 3), round(start[1] + up * step, 3))

    def _go_to_typed(self) -> None:
        for field in (self.azimuth, self.elevation):
            field.interpretText()  # a click on a button leaves the focus in the field
        self.go(self.azimuth.value(), self.elevation.value() if self.elevation.isEnabled() else 0)

    def _go_to_loading(self) -> None:
        if (table := self._table) is not None:
            self.go(*off_boresight(table, loading_position(table)))

    def _position_of(self, pointing_deg: tuple[float, float] | None) -> Position | None:
        """What the axes read at these angles; None, with the reason sent, if it is out of reach."""
        if (table := self._table) is None or pointing_deg is None:
            return None
        try:
            return axis_position(table, pointing_deg[0], pointing_deg[1])
        except InputError as error:
            self.refused.emit(error)
            return None

    def _ask_to_keep_boresight(self) -> None:
        here, table = self._position_of(self._app.control.status.pointing_deg), self._table
        if here is not None and table is not None:
            question = (
                f"Make this position boresight?\n\nThe axes read {self._reading(here)} here, and "
                f"{self._reading(axis_position(table, 0, 0))} at the present boresight. "
                "Every measurement and scan will start from the new one."
            )
            if confirm(self, question, "Make it boresight"):
                self._keep("boresight", here)

    def _ask_to_keep_loading(self) -> None:
        if (here := self._position_of(self._app.control.status.pointing_deg)) is not None:
            question = f"Mount units where the axes read {self._reading(here)}?"
            if confirm(self, question, "Make it the loading position"):
                self._keep("loading", here)

    def _keep(self, name: str, position: Position) -> None:
        if self._app.setup is None or (table := self._table) is None:
            return
        angles = {f"{name}_azimuth_deg": round(position.azimuth_deg, 3)}
        if table.elevation_axis is not None:
            angles[f"{name}_elevation_deg"] = round(position.elevation_deg, 3)
        if name == "boresight":
            self._app.jogged_deg = None
            angles["aligned"] = False  # what a survey or a laser found no longer holds
        self._app.revise_bench(self._app.setup.bench.changed(turntable=angles))
        self._app.log(f"The {name} position is now where the axes read {self._reading(position)}.")

    def _reading(self, position: Position) -> str:
        angles = [position.azimuth_deg]
        if self._table is not None and self._table.elevation_axis is not None:
            angles.append(position.elevation_deg)
        return ", ".join(formatted(round(angle, 2) + 0.0, "g", "°") for angle in angles)

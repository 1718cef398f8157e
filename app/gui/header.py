"""The bar that is always in view: the tabs, the state of the chamber, and Stop."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QTabBar

from allon.bench.lists import format_elements
from allon.gui.app_state import AppState
from allon.gui.control import MEASURING
from allon.gui.look.icons import logo
from allon.gui.remedies import undo_exclusion
from allon.gui.widgets.controls import Chip, button, label
from allon.gui.widgets.layout import row


class HeaderBar(QFrame):
    def __init__(self, app: AppState, tabs: Sequence[str]) -> None:
        super().__init__()
        self.setObjectName("header")
        self._app, self._control = app, app.control
        self.tabs = QTabBar(expanding=False, usesScrollButtons=False)
        for title in tabs:
            self.tabs.addTab(title)
        self.simulated, self.array, self.rf = Chip(), Chip(), Chip()
        self.simulated.say("SIMULATED", "warn", "No real instrument is behind these readings.")
        self.excluded = Chip()
        tip = "Measure the elements that were excluded as dead again"
        self.undo_button = button("Undo", partial(undo_exclusion, app), "quiet", tip=tip)
        self.menu_button = button("Menu", role="menu")
        tip = "Stop the work and the axes, and turn RF off"
        self.stop_button = button(
            "Stop", app.stop, "danger", symbol="stop", tip=tip, shortcut="Esc"
        )
        mark = label()
        mark.setPixmap(logo().pixmap(22, 22))
        self._name = label("allon", "title")
        brand = row(mark, self._name, gap=8)
        state = row(self.excluded, self.undo_button, self.simulated, self.array, self.rf, gap=6)
        layout = row(brand, self.tabs, None, state, self.stop_button, self.menu_button, gap=12)
        layout.setAlignment(self.tabs, Qt.AlignmentFlag.AlignBottom)
        layout.setContentsMargins(19, 0, 14, 0)
        brand.setContentsMargins(0, 0, 10, 0)
        self.setLayout(layout)
        app.changed.connect(self._refresh)
        self._control.status_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        setup, run = self._app.setup, self._app.run
        if setup is None and self._control.setup is None:
            simulated = run is not None and run.simulated
        else:
            simulated = self._control.simulated or (setup is not None and setup.profile is not None)
        self.simulated.setVisible(simulated)
        self._show_rf()
        self._show_array()
        self._show_exclusions(setup.bench.array.exclude if setup else ())

    def _show_exclusions(self, elements: Sequence[int]) -> None:
        listed = format_elements(sorted(elements))
        tip = f"Not measured or reported, in any unit: {listed}"
        self.excluded.say(f"{len(elements)} excluded", "warn", tip)
        self._name.setVisible(not elements)  # makes room, so that Stop stays on a small screen
        self.excluded.setVisible(bool(elements))
        self.undo_button.setVisible(bool(elements and self._app.excluded))
        self.undo_button.setEnabled(not self._control.busy)

    def _show_rf(self) -> None:
        control = self._control
        if control.status.rf == "on":
            self.rf.say("RF ON", "alarm", "The source is on. Stay out of the chamber.")
        elif control.status.rf != "off" and control.alarm_is_here:
            self.rf.say("RF MAY BE ON", "alarm", "It could not be turned off.")
        elif control.setup is None or not control.status.links:
            self.rf.say("RF: not connected", "plain", "allon has no link to this bench's source.")
        elif control.setup.bench.rf_name is None:
            self.rf.say("RF: by hand", "warn", "This bench has no source that allon drives.")
        elif control.status.rf == "off":
            self.rf.say("RF off", "good", "The source has confirmed it.")
        elif control.setup.bench.rf_name in control.lost_links:
            self.rf.say("RF unknown", "warn", "The source does not answer. It may be on.")
        else:
            self.rf.say("RF unknown", "warn", "allon has not switched it yet. Stop turns it off.")

    def _show_array(self) -> None:
        control, run, mounted = self._control, self._app.run, self._app.mounted
        self.array.setVisible(bool(control.status.links))
        is_other_unit = mounted is None or (run is not None and run.folder != mounted)
        if "beamformer" in control.lost_links:
            self.array.say("Array unknown", "warn", "The beamformer does not answer.")
        elif control.activity in MEASURING:
            self.array.say("Array under test", "info", "Its codes change with each reading.")
        elif control.status.array == "corrected" and is_other_unit:
            self.array.say("Array: old codes", "plain", "They were written for another unit.")
        elif control.status.array == "corrected":
            self.array.say("Array corrected", "good", "It holds corrected codes.")
        elif control.status.array == "raw":
            self.array.say("Array raw", "plain", "It holds codes without corrections.")
        else:
            self.array.say("Array not set", "plain", "allon has not written its codes yet.")

"""What is always in view: the header with Stop, alarms and faults below it, and the log."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QColor, QResizeEvent, QSyntaxHighlighter
from PySide6.QtWidgets import QFrame, QPlainTextEdit, QTabBar, QWidget

from allon.bench.lists import format_elements
from allon.common.logs import WINDOW_LOG, add_to_log
from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.control import MEASURING
from allon.gui.look.theme import colours, logo
from allon.gui.preferences import recall, remember
from allon.gui.remedies import undo_exclusion
from allon.gui.run_work import resume_run
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import Chip, button, label
from allon.gui.widgets.layout import column, row
from allon.record.catalogue import Summary, list_runs
from allon.record.storage.locks import in_use

_NOT_STOPPED = "This bench is not connected, so Stop has not switched its RF off"
_BY_HAND = "Switch RF off by hand: allon does not drive this bench's source"
_PROBLEM = "Problem: "
_CLOCK = "%H:%M:%S  "


class HeaderBar(QFrame):
    def __init__(self, app: AppState, tabs: Sequence[str]) -> None:
        super().__init__()
        self.setObjectName("header")
        self._app, self._control = app, app.control
        self.tabs = QTabBar(expanding=False, usesScrollButtons=False)
        self.tabs.setElideMode(Qt.TextElideMode.ElideRight)  # so that Stop stays on a small screen
        for title in tabs:
            self.tabs.addTab(title)
        self.simulated, self.array, self.rf = Chip(), Chip(), Chip()
        self.simulated.say("SIMULATED", "warn", "No real instrument is behind these readings.")
        self.excluded = Chip()
        tip = "Measure the elements that were excluded as dead again"
        self.undo_button = button("Undo", partial(undo_exclusion, app), "quiet", tip=tip)
        self.menu_button = button("Menu", role="menu")
        self.stop_button = button("Stop", app.stop, "danger", symbol="stop", shortcut="Esc")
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
        rf = ", and turn RF off" if self._control.switches_rf else ""
        self.stop_button.setToolTip(wording.tooltip(f"Stop the work and the axes{rf} (Esc)"))
        self._show_rf()
        self._show_array()
        self._show_exclusions(setup.bench.array.exclude if setup else ())

    def _show_exclusions(self, elements: Sequence[int]) -> None:
        listed = format_elements(sorted(elements))
        tip = f"Not measured or reported, in any unit: {listed}"
        self.excluded.say(f"{len(elements)} excluded", "warn", tip)
        self._name.setVisible(not elements)  # to make room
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
        if control.activity == "reference":
            self.array.say("Reference antenna", "info", "It stands in the array's place.")
        elif "beamformer" in control.lost_links:
            self.array.say("Array unknown", "warn", "The beamformer does not answer.")
        elif control.activity in MEASURING:
            self.array.say("Array under test", "info", "Its codes change with each reading.")
        elif control.activity == "hold" and control.status.array == "corrected":
            self.array.say("Beam held", "info", "Nothing else can start until you press Stop.")
        elif control.status.array == "corrected" and is_other_unit:
            self.array.say("Array: old codes", "plain", "They were written for another unit.")
        elif control.status.array == "corrected":
            self.array.say("Array corrected", "good", "It holds corrected codes.")
        elif control.status.array == "raw":
            self.array.say("Array raw", "plain", "It holds codes without corrections.")
        else:
            self.array.say("Array not set", "plain", "allon has not written its codes yet.")


class Messages(QWidget):
    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app, self._looking = app, Task(self)
        self._alarms: tuple[list[str], bool] = ([], False)
        self._last_fault = ""
        self.alarm, self.fault, self.offer = Banner(), Banner(closable=True), Banner()
        for banner in (self.alarm, self.fault, self.offer):
            banner.setProperty("role", "wide")
        self.setLayout(column(self.alarm, self.fault, self.offer, gap=0))
        app.failed.connect(self.report)
        app.control.status_changed.connect(self._show_alarms)
        app.control.changed.connect(self._withdraw)
        app.stop_pressed.connect(self._explain_stop)

    def report(self, error: Exception) -> None:
        """A fault that repeats, as one in drawing does, is logged once."""
        text = wording.whole_fault(error)
        if text != self._last_fault or self.fault.isHidden():
            self._last_fault = text
            self.fault.report(error)
            self._app.logged.emit(text, True)

    def look_for_unfinished(self) -> None:
        work = partial(_latest_unfinished, self._app.runs_folder, recall("declined_run"))
        self._looking.start(work, self._offer, self.report)

    def _show_alarms(self) -> None:
        control = self._app.control
        if (control.alarms, control.alarm_is_here) == self._alarms:
            return
        self._alarms = (control.alarms, control.alarm_is_here)
        actions = {"Try again": control.stop} if control.alarm_is_here else {}
        actions["I have made it safe"] = control.dismiss_alarms
        elsewhere = control.alarms and not control.alarm_is_here
        detail = "This is about a bench that is no longer connected." if elsewhere else ""
        self.alarm.say("alarm", "\n".join(control.alarms), detail, actions)
        if control.alarms:
            self.offer.clear()  # else its Resume would move up to where Try again was

    def _explain_stop(self) -> None:
        """Stop never claims more than it did, and never opens an address that nobody chose to."""
        setup, control = self._app.setup, self._app.control
        if control.setup is not None:
            return
        if setup is None or setup.profile is not None:
            self._app.log("Stop: no bench is connected.")
            return

        def secure() -> None:
            self.fault.clear()
            if self._app.setup is not None:
                control.secure(self._app.setup)

        self._app.logged.emit(f"{_NOT_STOPPED}.", True)
        if setup.bench.rf_name is not None:
            self.fault.say("warn", _NOT_STOPPED, "", {"Connect and turn RF off": secure})
            return
        actions = {"Connect and stop the axes": secure} if setup.bench.turntable else {}
        self.fault.say("warn", _BY_HAND, "", actions)

    def _offer(self, run: Summary | None) -> None:
        control = self._app.control
        if run is None or control.alarms or control.activity not in (None, "connect"):
            return
        name = f"{run.serial} {run.created:%Y-%m-%d %H:%M}".strip()
        kind = "simulated run" if run.simulated else "run"
        actions = {
            "Resume": partial(self._app.open, run.folder, partial(resume_run, self._app)),
            "Not now": partial(self._decline, run),
        }
        detail = f"Its {run.states} readings are kept. Resuming measures only what is missing."
        if run.ending == "interrupted":
            detail += " allon was ended in mid-run, so that bench's RF may still be on."
        self.offer.say(
            "info", f"The {kind} {name} was not finished", detail, actions, emphasise=True
        )

    def _decline(self, run: Summary) -> None:
        remember("declined_run", str(run.folder))
        self.offer.clear()
        self._app.log("The unfinished run stays in the Runs tab.")

    def _withdraw(self) -> None:
        if self.fault.text == _NOT_STOPPED and self._app.control.connected:
            self.fault.clear()  # the RF badge now tells
        if self._app.control.activity in MEASURING:
            self._looking.forget()
            self.offer.clear()


def _latest_unfinished(folder: Path, declined: str) -> Summary | None:
    """Only the newest run is offered: once another was begun, the unit has probably changed.

    A demo changes no unit, so it does not hide the newest real run.
    """
    runs = list_runs(folder)
    for run in [each for each in runs if not each.simulated][:1] + runs[:1]:
        if run.unfinished and str(run.folder) != declined and not in_use(run.folder):
            return run
    return None


class _Problems(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        if text[len(time.strftime(_CLOCK)) :].startswith(_PROBLEM):
            self.setFormat(0, len(text), QColor(colours().bad))


class Log(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=5000)
        self.setObjectName("log")
        self.setAccessibleName("Log")
        self.setMinimumHeight(40)
        self._problems = _Problems(self.document())

    def write(self, text: str, problem: bool = False) -> None:
        add_to_log(WINDOW_LOG, _PROBLEM + text if problem else text)
        for line in text.splitlines() if problem else [text]:
            self.appendPlainText(time.strftime(_CLOCK) + (_PROBLEM + line if problem else line))

    def sizeHint(self) -> QSize:
        return QSize(600, 58)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_problems"):
            self._problems.rehighlight()
        return super().event(event)

"""Messages that span the window: alarms, faults, and the offer to finish an interrupted run."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from allon.gui import wording
from allon.gui.app_state import AppState
from allon.gui.control import MEASURING
from allon.gui.preferences import recall, remember
from allon.gui.run_work import resume_run
from allon.gui.tasks import Task
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.layout import column
from allon.record.catalogue import Summary, list_runs
from allon.record.storage.locks import in_use

_NOT_STOPPED = "This bench is not connected, so Stop has not switched its RF off"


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
        text = wording.fault(error)
        if text != self._last_fault or self.fault.isHidden():
            self._last_fault = text
            self.fault.say("bad", "", text)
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
        self.fault.say("warn", _NOT_STOPPED, "", {"Connect and turn RF off": secure})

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

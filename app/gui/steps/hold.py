"""Steering the beam and holding it, for work with other instruments."""

from functools import partial
from queue import SimpleQueue

from PySide6.QtWidgets import QWidget

from allon.calibration.beams.corrections import Beam
from allon.common.remedy import joined
from allon.figures.description import formatted
from allon.gui import wording
from allon.gui.app_state import AppState, run_name
from allon.gui.tasks import Dispatcher
from allon.gui.widgets.cards import Banner
from allon.gui.widgets.controls import button, decimal_number, label
from allon.gui.widgets.dialogs import confirm
from allon.gui.widgets.layout import column, row
from allon.procedures.hold import Steering, hold_beam
from allon.record.run import Run


class HoldBar(QWidget):
    """The beam is held until Stop, also while another page is in view."""

    def __init__(self, app: AppState) -> None:
        super().__init__()
        self._app, self._control = app, app.control
        self._wanted: SimpleQueue[Steering] = SimpleQueue()
        self._dispatcher = Dispatcher(self)
        self.azimuth, self.elevation = (decimal_number(-90, 90, 0, "°") for _ in range(2))
        tip = "Hold this beam for other instruments, until Stop. The turntable does not move"
        self.button = button("Steer here and hold", self._hold_typed, tip=tip)
        self.banner = Banner()
        fields: list[QWidget] = []
        for name, field in (("Azimuth", self.azimuth), ("Elevation", self.elevation)):
            field.setAccessibleName(name)
            fields += [label(name, "muted"), field]
        self.setLayout(column(self.banner, row(None, *fields, self.button), gap=6))
        app.changed.connect(self._refresh)
        self._refresh()

    def steer_to(self, azimuth_deg: float, elevation_deg: float) -> None:
        """Hold the current correction's beam in this direction, or move the held beam there."""
        self.azimuth.setValue(azimuth_deg)
        self.elevation.setValue(elevation_deg)
        if (run := self._app.run) is None or not self._may_steer:
            return
        steering = Steering(self._app.shaping, self.azimuth.value(), self.elevation.value())
        if self._holding:
            self._wanted.put(steering)
        elif self._is_agreed(run, steering) and (setup := self._app.setup_for(run)):
            self._wanted = SimpleQueue()
            self._wanted.put(steering)
            held = partial(self._dispatcher.post, self._show_held, run)
            procedure = partial(hold_beam, run=run, wanted=self._wanted, held=held)
            self._app.start("hold", setup, procedure, lambda _: None, self._refresh)

    @property
    def _holding(self) -> bool:
        return self._control.activity == "hold" and self._control.phase == "running"

    @property
    def _may_steer(self) -> bool:
        is_free = self._holding or not self._control.busy
        return is_free and self._app.result is not None and self._app.codes.error is None

    def _hold_typed(self) -> None:
        self.azimuth.interpretText()  # a click leaves the focus in the field
        self.elevation.interpretText()
        self.steer_to(self.azimuth.value(), self.elevation.value())

    def _is_agreed(self, run: Run, steering: Steering) -> bool:
        """A stray click on a map must not turn RF on."""
        if run.header.profile is not None:  # a demo has a chamber of its own
            return True
        rf = "RF stays on until Stop." if run.bench and run.bench.rf_name else "Switch RF by hand."
        question = (
            f"Hold the beam of {run_name(run)} at {_direction(steering)}?\n\n"
            f"Its codes ({steering.shaping.description}) are right only for that very unit. {rf}"
        )
        return confirm(self, question, "Hold")

    def _show_held(self, run: Run, steering: Steering, beam: Beam) -> None:
        self._app.mounted = run.folder
        heading = f"The beam is held at {_direction(steering)}."
        correction = f"Correction: {steering.shaping.description}."
        self._app.log(f"{heading} {correction}")
        by_hand = self._control.status.rf == "external"
        ending = "Stop ends it. Switch RF by hand." if by_hand else "RF is on until you press Stop."
        detail = wording.in_window_words(joined([ending, correction, *beam.warnings]))
        self.banner.say("warn" if beam.warnings else "info", heading, detail)

    def _refresh(self) -> None:
        self.button.setEnabled(self._may_steer)
        failure = self._app.failure
        if failure is not None and failure.activity == "hold" and not failure.stopped:
            self.banner.report(failure.error, "No beam is held")
        elif not self._holding:
            self.banner.clear()


def _direction(steering: Steering) -> str:
    azimuth = formatted(steering.azimuth_deg, "g", "°")
    return f"azimuth {azimuth}, elevation {formatted(steering.elevation_deg, 'g', '°')}"

"""Safe motion on any controller: soft limits, arrival, stalls, settling and stopping."""

import time
from collections.abc import Generator

from allon.bench.instruments import TurntableSettings
from allon.common.errors import InputError, InstrumentError, LinkError, MotionError, Stopped
from allon.drivers.polling import pause_s
from allon.drivers.protocols import Position
from allon.drivers.turntable.controller import (
    Controller,
    TableAxis,
    Travel,
    axes_of,
    check_no_other_instrument,
)

_STEP_DECIMALS = 1  # both controllers take angles to 0.1°


class Positioner:
    """A turntable. Any way out of a move but its arrival stops every axis."""

    def __init__(self, settings: TurntableSettings, controller: Controller) -> None:
        self._settings, self._controller, self._link = settings, controller, controller.link
        self._axes = axes_of(settings)
        self._reached_deg: dict[TableAxis, float] = {}
        self._identity: str | None = None
        self._under_way = False

    def connect(self) -> str:
        self._reached_deg = {}
        self._identity = self._controller.connect()
        return self._identity

    def close(self) -> None:
        self._identity = None
        self._link.close()

    def ping(self) -> None:
        """One query that moves nothing. Raises LinkError."""
        self._controller.angle_deg(self._axes[0].label)

    def position(self) -> Position:
        return self._position([self._controller.angle_deg(axis.label) for axis in self._axes])

    def move(self, target: Position) -> Generator[Position, None, None]:
        targets_deg = self._checked(target)
        self._under_way = True
        try:
            travels = [self._plan(axis, angle) for axis, angle in targets_deg.items()]
            self._set_off([travel for travel in travels if not self._is_there(travel)])
            yield from self._follow(travels)
        except BaseException as cause:  # Ctrl-C and a closed generator too
            if self._under_way:  # else `stop` has been called, and has told its caller the outcome
                self._link.wiring.move_broken_off()
                self._stop_after(cause)
            raise
        self._reached_deg = targets_deg

    def stop(self) -> None:
        self._reached_deg, self._under_way = {}, False
        if self._identity is None:
            raise LinkError(f"{self._link} is not connected, so its axes were not stopped.")
        try:
            for axis in self._axes:
                self._controller.halt(axis.label)
        except InstrumentError:
            self._stop_on_a_fresh_link()

    def _stop_on_a_fresh_link(self) -> None:
        """First without waiting for replies: a controller that cannot answer may still obey."""
        self._link.open()
        check_no_other_instrument(self._link)
        with self._link.exchange():
            for axis in self._axes:
                for line in self._controller.halt_lines(axis.label):
                    self._link.write(line)
        self._controller.identify()
        for axis in self._axes:
            self._controller.halt(axis.label)

    def _stop_after(self, cause: BaseException) -> None:
        if self._identity is None:
            return
        try:
            self.stop()
        except InstrumentError as failure:
            warning = "The axes may still be moving: stop them by hand."
            if isinstance(cause, InstrumentError):
                both, plain = f"{cause} {failure}", f"{cause.plain} {failure.plain}"
                raise type(cause)(both, advice=warning, plain=plain) from failure
            if isinstance(cause, GeneratorExit):
                raise LinkError(failure.cause, advice=warning, plain=failure.plain) from failure
            cause.add_note(f"{warning} {failure}")

    def _checked(self, target: Position) -> dict[TableAxis, float]:
        off_boresight_deg = abs(target.elevation_deg - self._settings.boresight_elevation_deg)
        if len(self._axes) == 1 and not off_boresight_deg < 1e-6:
            raise InputError(
                "The turntable has no elevation axis: set <key turntable.elevation_axis>."
            )
        angles = dict(zip(self._axes, (target.azimuth_deg, target.elevation_deg), strict=False))
        for axis, angle_deg in angles.items():
            if not axis.low_deg - 1e-9 <= angle_deg <= axis.high_deg + 1e-9:
                raise MotionError(
                    f"{angle_deg:g}° is outside turntable.{axis.name}_limits_deg, "
                    f"{axis.low_deg:g}° to {axis.high_deg:g}°. Nothing was moved."
                )
        return {axis: round(angle, _STEP_DECIMALS) + 0.0 for axis, angle in angles.items()}

    def _plan(self, axis: TableAxis, target_deg: float) -> Travel:
        busy, angle_deg = self._look(axis)
        tolerance_deg = max(self._settings.tolerance_deg, self._controller.resolution_deg / 2)
        travel = Travel(axis, angle_deg, target_deg, tolerance_deg, time.monotonic())
        travel.observe(busy, angle_deg, time.monotonic())
        return travel

    def _is_there(self, travel: Travel) -> bool:
        """Exactly, or as nearly as the last move to the same target got."""
        known_deg = (travel.angle_deg, self._reached_deg.get(travel.axis))
        return travel.arrived and travel.target_deg in known_deg

    def _set_off(self, travels: list[Travel]) -> None:
        self._check_faults(travels)
        for travel in travels:
            if self._link.wiring.stop.is_set():  # reading the axes may have taken long
                raise Stopped("Stopped by the operator.")
            self._controller.seek(travel.axis.label, travel.target_deg)
            travel.commanded(time.monotonic())

    def _follow(self, travels: list[Travel]) -> Generator[Position, None, None]:
        """Arrival must hold from one poll, through the settling time, to a later one."""
        started_s = time.monotonic()
        settled_s: float | None = None
        while True:
            polled_s = time.monotonic()
            for travel in travels:
                self._watch(travel)
            yield self._position([travel.angle_deg for travel in travels])
            now_s = time.monotonic()
            if not all(travel.arrived for travel in travels):
                settled_s = None
                time.sleep(pause_s(now_s - started_s))
            elif settled_s is None:
                settled_s = now_s + self._settings.settle_s
            elif polled_s >= settled_s:
                return
            else:
                time.sleep(max(0.0, min(settled_s - now_s, pause_s(self._settings.settle_s))))

    def _watch(self, travel: Travel) -> None:
        now_s = time.monotonic()
        travel.observe(*self._look(travel.axis), now_s)
        if travel.strayed:
            raise self._failure(travel, f"left turntable.{travel.axis.name}_limits_deg")
        stalled = travel.has_stalled(self._settings.stall_s, now_s)
        if stalled or not (travel.busy or travel.in_position):
            self._check_faults([travel])
        if stalled:
            raise self._failure(travel, "stalled" if travel.busy else "stalled or met a limit")

    def _look(self, axis: TableAxis) -> tuple[bool, float]:
        """In this order, so that the angle of an idle axis is its last."""
        return self._controller.is_busy(axis.label), self._controller.angle_deg(axis.label)

    def _check_faults(self, travels: list[Travel]) -> None:
        """Every register is read, and so cleared, before the first fault is raised."""
        for travel, fault in [(each, self._controller.fault(each.axis.label)) for each in travels]:
            if fault:
                raise self._failure(travel, f"reports {fault}")

    def _failure(self, travel: Travel, problem: str) -> MotionError:
        return MotionError(
            f"{self._link}: the {travel.axis} {problem} at {travel.angle_deg:g}°, on its way to "
            f"{travel.target_deg:g}°.",
            advice="Look at the table and its cables before it moves again.",
        )

    def _position(self, angles_deg: list[float]) -> Position:
        return Position(*[*angles_deg, self._settings.boresight_elevation_deg][:2])

"""maturo NCD. A command is answered only when it fails, ahead of the next query's reply."""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from allon.bench.instruments import TurntableSettings
from allon.common.errors import LinkError, MotionError
from allon.drivers import replies
from allon.drivers.link import Link, NoReply, Wiring
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.turntable.controller import axes_of

T = TypeVar("T")

_DEFAULT_GAP_S = 0.1  # it loses commands that follow each other too quickly
_ANGLE = re.compile(r"[+-]?(?:[0-9]{1,3}(\.[0-9]+)?|(\.[0-9]+))")
_REFUSED = {
    "V": "a value beyond its limits",
    "D": "a device that has stalled or is absent",
    "P": "a loss of power (its angles may be wrong)",
}


class _PowerLost(MotionError):
    """The controller says so only once."""


class MaturoNcd:
    """Lines are paced. Angles may come with any number of decimals, or with none."""

    def __init__(self, settings: TurntableSettings, wiring: Wiring) -> None:
        gap_s = _DEFAULT_GAP_S if settings.command_gap_s is None else settings.command_gap_s
        self.link = Link.to("turntable", settings, wiring, gap_s=gap_s)
        self._selected = ("", 0.0)
        """The device that we selected last, and when."""
        self.resolution_deg = 0.1
        self._axes = [axis.label for axis in axes_of(settings)]
        self._angle_query = "CP"
        self._lost_power = False

    def connect(self) -> str:
        identity = self._open()
        self._choose_angle_query()
        for axis in self._axes:
            self.angle_deg(axis)
        return identity

    def identify(self) -> str:
        self._selected = ("", 0.0)
        identity = self.link.identify("*IDN?")
        self._lost_power |= "P" in map(_error_letter, self.link.leftovers)
        return identity

    def angle_deg(self, axis: str) -> float:
        angle_deg, has_decimals = self._ask(axis, [self._angle_query], _angle)
        if not has_decimals and self.resolution_deg < 1:  # it may have lost its tail
            angle_deg, has_decimals = self._ask(axis, [self._angle_query], _angle)
        if has_decimals:
            self.resolution_deg = 0.1
        return angle_deg

    def is_busy(self, axis: str) -> bool:
        return self._ask(axis, ["BU"], replies.flag)

    def fault(self, axis: str) -> str | None:
        """Faults arrive in place of replies. One that came during a stop has not been told yet."""
        lost_power, self._lost_power = self._lost_power, False
        return _REFUSED["P"] if lost_power else None

    def seek(self, axis: str, angle_deg: float) -> None:
        self._ask(axis, [f"LD {angle_deg:.1f} DG NP GO", "BU"], replies.flag)

    def halt(self, axis: str) -> None:
        try:
            self._ask(axis, ["ST", "BU"], replies.flag)
        except _PowerLost:
            self._lost_power = True
            raise

    def halt_lines(self, axis: str) -> list[str]:
        return [f"LD {axis} DV", "ST"]

    def _open(self) -> str:
        """On port 200 some of these controllers end their lines with NUL instead of LF."""
        self.link.open()
        try:
            return self.identify()
        except NoReply:
            if "::200::" not in self.link.address:
                raise
        self.link.line_end = "\0" if self.link.line_end == "\n" else "\n"
        self.link.open()
        return self.identify()

    def _choose_angle_query(self) -> None:
        """CP is the better known. Where it gives whole degrees, RP may give more."""
        self._angle_query, self.resolution_deg = "CP", 0.1
        if any("." in self._ask(self._axes[0], ["CP"], str) for _ in range(2)):
            return
        with self.link.exchange():
            self.link.write("RP")
            reply = self.link.read_if_any(self.link.timeout_s) or ""
        if re.fullmatch(r"[+-]?[0-9]+\.[0-9]+", reply):
            self._angle_query = "RP"
        else:
            self.resolution_deg = 1.0
            self._open()  # RP's reply may yet come

    def _ask(self, axis: str, lines: list[str], parse: Callable[[str], T]) -> T:
        with self.link.exchange():
            self._select(axis, always=len(lines) > 1)
            for line in lines:
                self.link.write(line)
            reply = self.link.read()
            if (letter := _error_letter(reply)) is None:
                return parse(reply)
            refusal = f"{self.link} answered {lines[0]} for device {axis} with {reply}"
            if letter in _REFUSED:
                kind = _PowerLost if letter == "P" else MotionError
                raise kind(
                    f"{refusal}: {_REFUSED[letter]}.",
                    plain=f"{self.link} refused: {_REFUSED[letter]}.",
                )
            raise LinkError(f"{refusal}.", plain=f"{self.link} refused a command.")

    def _select(self, axis: str, always: bool) -> None:
        """The front panel can change the selection, so it holds only for the next few lines."""
        selected, since_s = self._selected
        if always or selected != axis or time.perf_counter() - since_s >= 2 * self.link.gap_s:
            self.link.write(f"LD {axis} DV")
            self._selected = axis, time.perf_counter()


def _angle(reply: str) -> tuple[float, bool]:
    """In degrees, and whether it came with decimals."""
    if (match := _ANGLE.fullmatch(reply)) is None:
        raise BadReply(f"{excerpt(reply)} instead of an angle")
    return float(reply), any(match.groups())


def _error_letter(reply: str) -> str | None:
    match = re.fullmatch(r"E *- *([A-Z])", reply)
    return match[1] if match else None

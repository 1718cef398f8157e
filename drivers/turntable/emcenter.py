"""ETS-Lindgren EMCenter with an EMControl 7006-001 card."""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from allon.bench.instruments import TurntableSettings
from allon.common.errors import InstrumentError, LinkError, MotionError
from allon.drivers import replies
from allon.drivers.link import Link, NoReply, Wiring
from allon.drivers.replies import BadReply, excerpt
from allon.drivers.turntable.controller import axes_of, check_no_other_instrument

T = TypeVar("T")

_ACKNOWLEDGEMENT_WAIT_S = 0.25
_RETRY_WAITS_S = (0.02, 0.08, 0.25, 0.25, 0.25, 0.5)
"""A line that was corrupted on its way is sent again. Such faults come in bursts."""
_CORRUPTED = (1, 2, 3, 4)  # overflow or unknown command, too long, invalid, too short
_ERROR = re.compile(r"ERROR *([0-9]{1,4})\b.*", re.IGNORECASE)
_ANGLE = re.compile(r"([+-]?[0-9]{1,4}(\.[0-9]+)?)( *DEGREES)?", re.IGNORECASE)
_ABSENT = {20: "unknown device type", 21: "empty slot", 305: "no such axis"}
_REFUSED = {
    5: "bad parameter",
    6: "beyond its upper limit",
    7: "beyond its lower limit",
}
_FAULT_BITS = {
    1: "settings lost",
    2: "motor not moving (stalled)",
    3: "motor not stopping",
    4: "wrong direction",
    5: "hard limit hit",
}


class _Corrupted(LinkError):
    """The controller did not understand a line that it normally does."""


class EmCenter:
    """Every line that we send is a query, a stop or an absolute move, so it is safe to repeat."""

    resolution_deg = 0.1

    def __init__(self, settings: TurntableSettings, wiring: Wiring) -> None:
        gap_s = settings.command_gap_s or 0.0
        self.link = Link.to("turntable", settings, wiring, baud_rate=115200, gap_s=gap_s)
        self._axes = [axis.label for axis in axes_of(settings)]
        self._acknowledges = True
        """Some links answer a command with OK and others with nothing."""
        self._gives_unit = False

    def connect(self) -> str:
        self.link.open()
        try:
            identity = self.identify()
        except NoReply:  # other instruments ignore a query with an axis in front of it
            self.link.open()
            check_no_other_instrument(self.link)
            self.link.close()
            raise
        for axis in self._axes:
            self.angle_deg(axis)
        return identity

    def identify(self) -> str:
        return self.link.identify(f"{self._axes[0]}:*IDN?", self._reply)

    def angle_deg(self, axis: str) -> float:
        return self._ask(axis, "CP?", self._angle)

    def is_busy(self, axis: str) -> bool:
        return not self._ask(axis, "*OPC?", replies.flag)

    def fault(self, axis: str) -> str | None:
        """Reading the register clears it."""
        if not (register := self._ask(axis, "ERR?", replies.whole_number)):
            return None
        names = [name for bit, name in _FAULT_BITS.items() if register >> bit & 1]
        return f"fault {register} ({', '.join(names) or 'of an unknown kind'})"

    def seek(self, axis: str, angle_deg: float) -> None:
        self._command(axis, f"SK {angle_deg:.1f}")

    def halt(self, axis: str) -> None:
        self._command(axis, "ST")

    def halt_lines(self, axis: str) -> list[str]:
        return [f"{axis}:ST"]

    def _ask(self, axis: str, query: str, parse: Callable[[str], T]) -> T:
        with self.link.exchange():
            return parse(self._reply(f"{axis}:{query}"))

    def _reply(self, line: str) -> str:
        return _with_retries(lambda: self._unless_error(line, self.link.ask(line)))

    def _command(self, axis: str, command: str) -> None:
        with self.link.exchange():
            _with_retries(lambda: self._send(axis, f"{axis}:{command}"))

    def _send(self, axis: str, line: str) -> None:
        self.link.write(line)
        reply = self.link.read_if_any(_ACKNOWLEDGEMENT_WAIT_S) if self._acknowledges else None
        if reply is None:
            self._confirm_by_query(axis, line)
        elif self._unless_error(line, reply).upper() != "OK":
            raise BadReply(f"{excerpt(reply)} instead of OK")

    def _confirm_by_query(self, axis: str, line: str) -> None:
        """Replies keep their order, so an acknowledgement that is only late comes first."""
        try:
            reply = self._unless_error(line, self.link.ask(f"{axis}:*OPC?"))
        except _Corrupted:  # if the error was the command's, the query's reply is still to come
            self.link.read_if_any(_ACKNOWLEDGEMENT_WAIT_S)
            raise
        self._acknowledges = reply.upper() == "OK"
        replies.flag(self._unless_error(line, self.link.read()) if self._acknowledges else reply)

    def _unless_error(self, line: str, reply: str) -> str:
        if (match := _ERROR.fullmatch(reply)) is None:
            return reply
        code = int(match[1])
        refusal = f"{self.link} answered {line} with error {code}"
        if code in _ABSENT:
            keys = "<key turntable.azimuth_axis> and <key turntable.elevation_axis>"
            raise InstrumentError(f"{refusal}, {_ABSENT[code]}.", advice=f"Check {keys}.")
        if code in _REFUSED and ":SK " in line:
            raise MotionError(
                f"{refusal}, {_REFUSED[code]}.",
                plain=f"{self.link} refused to move: {_REFUSED[code]}.",
            )
        raise (_Corrupted if code in _CORRUPTED else LinkError)(
            f"{refusal}.", plain=f"{self.link} refused a command."
        )

    def _angle(self, reply: str) -> float:
        """A serial link can split "255.0 DEGREES", and its first part must not pass for 2°."""
        if reply.upper().endswith("CM"):
            raise InstrumentError(f"{self.link} answers {excerpt(reply)}: that axis is a mast.")
        match = _ANGLE.fullmatch(reply)
        if match is None or not (match[3] or (match[2] and not self._gives_unit)):
            raise BadReply(f"{excerpt(reply)} instead of an angle")
        self._gives_unit = bool(match[3])
        return float(match[1])


def _with_retries(attempt: Callable[[], T]) -> T:
    for wait_s in _RETRY_WAITS_S:
        try:
            return attempt()
        except _Corrupted:
            time.sleep(wait_s)
    return attempt()

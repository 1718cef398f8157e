"""A maturo NCD. A line is a row of words that load a value and then use it.

Only queries and errors are answered.
"""

import re
import time

from allon.sim_profiles.scene import FULL_SPEED_DEG_PER_S
from allon.sim_profiles.twins.twin import TRAVEL_DEG, Drive, Refused, TurntableTwin

_STEP = re.compile(r"\s*(?:LD +([-+]?\d+(?:\.\d+)?) +(DV|SP|SF|AF|DG(?: +[WC]L)?)|(\S+))(?!\S)")
_SYNTAX, _VALUE, _DEVICE, _POWER = "SVDP"
_LONGEST_LINE = 32
_USUAL_GAP_S = 0.1
_RATES = {"SP": (8, FULL_SPEED_DEG_PER_S / 8), "SF": (72, 1.0), "AF": (20, 1.0)}
"""The highest value, and the degrees a second of each unit."""


class MaturoNcdTwin(TurntableTwin):
    IDENTITY = "Maturo,NCD_266,SIMULATED"
    READING = re.compile(r"\bGO\b")
    LINE_END = re.compile("([\n\0])")

    decimals: int | None = 1
    """Of the angle that CP gives. None: as few as it needs."""
    lost = 0
    """How many lines were lost because they came too soon after a command."""

    def power_on(self) -> None:
        super().power_on()
        table = self.scene.bench.turntable
        gap_s = table.command_gap_s if table else None
        self._busy_s = (_USUAL_GAP_S if gap_s is None else gap_s) / 4
        self._ready_s = 0.0
        self._device = next(iter(self.drives))
        self._loaded_deg: float | None = None
        self._targets_deg: dict[str, float] = {}
        self._power_was_lost = False

    def lose_power(self) -> None:
        super().lose_power()
        self._power_was_lost = True

    def reply_end(self, line_end: str) -> str:
        return line_end

    def answer(self, line: str) -> str | None:
        if self.needs_pauses and time.perf_counter() < self._ready_s:
            self.lost += 1
            return None
        try:
            replies = self._replies(line.replace("\r", ""))
        except Refused as refusal:
            return f"E - {refusal}"
        if not replies:
            self._ready_s = time.perf_counter() + self._busy_s
        return replies[-1].rjust(5) if replies else None

    def _replies(self, line: str) -> list[str]:
        if len(line) > _LONGEST_LINE or self.suffers("error"):
            raise Refused(_SYNTAX)
        if line == "*IDN?":
            return [self.identity]
        if self._power_was_lost:
            self._power_was_lost = False
            raise Refused(_POWER)
        replies = []
        for value, use, word in _STEP.findall(line):
            if value:
                self._load(float(value), use[-2:])
            elif word in ("NP", "GO", "ST"):
                self._act(self.drives[self._device], word)
            else:
                replies.append(self._query(self.drives[self._device], word))
        return replies

    def _load(self, value: float, use: str) -> None:
        drive = self.drives[self._device]
        if use == "DV":
            self._select(value)
        elif use == "DG":
            self._loaded_deg = value
        elif use == "WL":
            drive.upper_deg = _within(value, drive.lower_deg, TRAVEL_DEG[1])
        elif use == "CL":
            drive.lower_deg = _within(value, TRAVEL_DEG[0], drive.upper_deg)
        else:
            highest, unit_deg_per_s = _RATES[use]
            drive.axis.rate_deg_per_s = _within(value, 1, highest) * unit_deg_per_s

    def _select(self, number: float) -> None:
        named = [name for name in self.drives if int(name) == number]
        if not named:
            raise Refused(_DEVICE)
        self._device = named[0]

    def _act(self, drive: Drive, word: str) -> None:
        if word == "ST":
            drive.axis.stop()
        elif word == "NP" and self._loaded_deg is not None:
            target_deg = _within(self._loaded_deg, drive.lower_deg, drive.upper_deg)
            self._targets_deg[self._device] = target_deg
        elif word == "GO" and self._device in self._targets_deg:
            drive.fault_bits = self.start_move(drive, self._targets_deg[self._device], lags=True)
        else:
            raise Refused(_SYNTAX)

    def _query(self, drive: Drive, word: str) -> str:
        match word:
            case "CP" if self.decimals is None:
                return f"{round(drive.reading_deg, 2) + 0.0:g}"
            case "CP":
                return f"{round(drive.reading_deg, self.decimals) + 0.0:.{self.decimals}f}"
            case "RP":
                return f"{round(drive.reading_deg, 2) + 0.0:.2f}"
            case "BU" if drive.fault_bits and not drive.axis.moving:
                drive.fault_bits = 0
                raise Refused(_DEVICE)
            case "BU":
                return "1" if drive.axis.poll_busy() else "0"
            case "WL" | "CL":
                return f"{drive.upper_deg if word == 'WL' else drive.lower_deg:.1f}"
        raise Refused(_SYNTAX)


def _within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise Refused(_VALUE)
    return value

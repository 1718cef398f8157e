"""An ETS-Lindgren EMCenter with EMControl cards. Every command is answered."""

import re
from random import Random

from allon.sim_profiles.scene import FULL_SPEED_DEG_PER_S
from allon.sim_profiles.twins.twin import Drive, Refused, TurntableTwin

_ADDRESSED = re.compile(r"(\d)([A-Z]):?\s*(\S+)\s*(.*)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_CARD = "ETS-Lindgren, EMControl 7006-001, 2.10.3, SIMULATED"
_SETTINGS_LOST, _HARD_LIMIT = 1 << 1, 1 << 5
_UNKNOWN, _BAD_PARAMETER, _TOO_HIGH, _TOO_LOW, _HARDWARE = 1, 5, 6, 7, 8
_EMPTY_SLOT, _ABSENT_AXIS = 21, 305
_LAGS_EVERY = 3
"""The busy flag lags only now and then, which is what makes it treacherous."""


class EmCenterTwin(TurntableTwin):
    IDENTITY = "ETS-Lindgren, EMCenter 7000-001, 4.6.0, SIMULATED"
    READING = re.compile(r"^\s*\d[A-Z]:?\s*SK", re.IGNORECASE)
    LINE_END = re.compile("([\r\n])")

    rejected = 0
    """How many lines have been answered with ERROR 1 because of `reject_in_bursts`."""
    _bursts: tuple[float, int, Random] | None = None
    _burst_left = 0

    def reject_in_bursts(self, share: float, *, length: int = 2, seed: int = 0) -> None:
        """Answer ERROR 1 to this share of all lines, `length` in a row, as a noisy link does."""
        self._bursts = share / (length * (1 - share) + share), length, Random(seed)

    def power_on(self) -> None:
        super().power_on()
        self._presets = {f"S{number}": number / 8 for number in range(1, 9)}

    def lose_power(self) -> None:
        super().lose_power()
        for drive in self.drives.values():
            drive.fault_bits = _SETTINGS_LOST

    def answer(self, line: str) -> str | None:
        try:
            return self._answer(line.upper()) if line else None
        except Refused as refusal:
            return f"ERROR {refusal}"

    def _answer(self, line: str) -> str:
        if self.suffers("error"):
            raise Refused(_HARDWARE)
        if self._is_corrupted():
            raise Refused(_UNKNOWN)
        if line == "*IDN?":
            return self.identity
        if not (match := _ADDRESSED.fullmatch(line)):
            raise Refused(_UNKNOWN)
        slot, letter, word, parameter = match.groups()
        if slot + letter not in self.drives:
            raise Refused(
                _ABSENT_AXIS if slot in (name[0] for name in self.drives) else _EMPTY_SLOT
            )
        drive = self.drives[slot + letter]
        if word.endswith("?") and not parameter:
            return self._query(drive, word)
        self._set(drive, word, parameter)
        return "OK"

    def _is_corrupted(self) -> bool:
        if self._bursts is None:
            return False
        chance, length, random = self._bursts
        if not self._burst_left and random.random() < chance:
            self._burst_left = length
        if not self._burst_left:
            return False
        self._burst_left -= 1
        self.rejected += 1
        return True

    def _query(self, drive: Drive, word: str) -> str:
        match word:
            case "*IDN?":
                return _CARD if self.identity == self.IDENTITY else self.identity
            case "CP?":
                return f"{round(drive.reading_deg, 1) + 0.0:.1f} DEGREES"
            case "*OPC?":
                return "0" if drive.axis.poll_busy() else "1"
            case "ERR?":
                bits, drive.fault_bits = drive.fault_bits, 0
                return str(bits)
            case "SPEED?":
                return f"{100 * drive.axis.rate_deg_per_s / FULL_SPEED_DEG_PER_S:.1f}"
            case "ACC?":
                return "2.0"
            case "WL?" | "CL?":
                return f"{drive.upper_deg if word == 'WL?' else drive.lower_deg:.1f}"
        raise Refused(_UNKNOWN)

    def _set(self, drive: Drive, word: str, parameter: str) -> None:
        if word == "ST":
            drive.axis.stop()
        elif word in ("SK", "SKP", "SKN"):
            self._seek(drive, word, round(_number(parameter, drive.lower_deg, drive.upper_deg), 1))
        elif word == "CP":
            drive.label_deg = _number(parameter, -999, 999) - drive.axis.position_deg
        elif word == "WL":
            drive.upper_deg = _number(parameter, drive.lower_deg, 999)
        elif word == "CL":
            drive.lower_deg = _number(parameter, -999, drive.upper_deg)
        else:
            self._set_speed(drive, word, parameter)

    def _set_speed(self, drive: Drive, word: str, parameter: str) -> None:
        if word == "SPEED":
            drive.axis.rate_deg_per_s = FULL_SPEED_DEG_PER_S * _number(parameter, 0.1, 100) / 100
        elif word in self._presets:
            drive.axis.rate_deg_per_s = FULL_SPEED_DEG_PER_S * self._presets[word]
        elif word.startswith("SS") and word[1:] in self._presets:
            self._presets[word[1:]] = (_number(parameter, 0, 255) + 1) / 256
        else:
            raise Refused(_UNKNOWN)

    def _seek(self, drive: Drive, word: str, target_deg: float) -> None:
        if drive.fault_bits:
            raise Refused(_HARDWARE)
        if word == ("SKP" if target_deg < drive.reading_deg else "SKN"):
            return
        if self.start_move(drive, target_deg, lags=drive.axis.moves % _LAGS_EVERY == 0):
            drive.fault_bits |= _HARD_LIMIT


def _number(text: str, low: float, high: float) -> float:
    if not _NUMBER.fullmatch(text):
        raise Refused(_BAD_PARAMETER)
    if not low <= float(text) <= high:
        raise Refused(_TOO_LOW if float(text) < low else _TOO_HIGH)
    return float(text)

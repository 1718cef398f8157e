"""Settings of single drivers: the text beamformer's commands, and Analog Devices' options."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from allon.common.settings import Section, SettingError, setting, settings_of

LINE_ENDS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}
LIST_KEYS = ("phase", "attenuation", "enable")

# Braces that hold a quotation mark are left alone, so that a template can be JSON.
_PLACEHOLDER = re.compile(r'\{([^{}"]*)\}')
_FORMS = ({"values"}, {"channel", "value"}, {"index", "value"})
_LIST = "{values} is the whole list. For one command a channel, use {channel} and {value}."
_EMPTY = " Empty if the hardware has none."
_READ_BACK = "Returns the active values, to check each state." + _EMPTY
CHANNELS_PER_CHIP = 4


@dataclass(frozen=True, kw_only=True)
class TextCommands(Section):
    phase: str = setting("Phase", _LIST, default="PHAS {values}")
    attenuation: str = setting("Attenuation", _LIST + _EMPTY, default="ATT {values}")
    enable: str = setting("Enable", _LIST + _EMPTY, default="ENAB {values}")
    latch: str = setting("Latch", "Makes the written values active." + _EMPTY, default="LATCH")
    clear: str = setting("Clear", "Empties the error queue." + _EMPTY, default="*CLS")
    phase_query: str = setting("Phase query", _READ_BACK, default="PHAS?")
    attenuation_query: str = setting("Attenuation query", _READ_BACK, default="ATT?")
    enable_query: str = setting("Enable query", _READ_BACK, default="ENAB?")
    identity_query: str = setting("Identity query", "Names the unit." + _EMPTY, default="*IDN?")
    done_query: str = setting(
        "Done query", "Answers 1 once the state is active." + _EMPTY, default="*OPC?"
    )
    error_query: str = setting(
        "Error query", 'Answers 0,"No error" or an error.' + _EMPTY, default="SYST:ERR?"
    )
    separator: str = setting(
        "Separator", "Joins commands. Empty for one command a line.", default=";", choices=(";", "")
    )
    acknowledgement: str = setting(
        "Acknowledgement", 'What answers each command, such as "OK".' + _EMPTY, default=""
    )
    line_end: str = setting(
        "Line end", "In both directions.", default="LF", choices=tuple(LINE_ENDS)
    )
    baud_rate: int = setting("Baud rate", "On a serial port.", default=115200, low=50, high=20e6)

    def check(self) -> None:
        for declared in settings_of(TextCommands):
            if declared.kind is str and not declared.choices:
                self._check_text(declared.key, getattr(self, declared.key))
        if self.acknowledgement and self.separator:
            raise SettingError("separator", self.separator, '"" beside an acknowledgement')

    def _check_text(self, key: str, text: str) -> None:
        if not text.isascii() or text != text.strip():
            raise SettingError(key, text, "plain ASCII with no blank at either end")
        if ";" in text and self.separator and key != "latch":
            raise SettingError(key, text, "one command, without a semicolon")
        if "?" in text and not key.endswith("_query"):
            raise SettingError(key, text, "a command and not a query, whose reply nothing reads")
        names = set(_PLACEHOLDER.findall(text))
        if key not in LIST_KEYS:
            if names:
                raise SettingError(key, text, "text without a {placeholder}")
        elif names not in _FORMS and (text or key == "phase"):
            allowed = "a command that holds {values}, or else {value} and {channel} or {index}"
            raise SettingError(key, text, allowed)


def filled(template: str, values: Mapping[str, object]) -> str:
    """Fill in the values. Unlike str.format, it gives a template no way into Python's objects."""
    return _PLACEHOLDER.sub(lambda match: str(values[match[1]]), template)


@dataclass(frozen=True, kw_only=True)
class Adar1000Options(Section):
    chips: tuple[str, ...] = setting(
        "Chips", "Their labels in the device tree. Channels 1 to 4 are the first chip's."
    )
    direction: str = setting(
        "Direction", "The path to calibrate.", default="rx", choices=("rx", "tx")
    )

    def check(self) -> None:
        labels = {chip.lower() for chip in self.chips}
        if not self.chips or len(labels) < len(self.chips):
            raise SettingError("chips", self.chips, 'different labels, such as ["BEAM0", "BEAM1"]')


@dataclass(frozen=True, kw_only=True)
class PlutoOptions(Section):
    phaser: bool = setting(
        "On a Phaser",
        "Add both receive channels, and tune the Phaser's oscillator at the beamformer's address.",
        default=False,
    )
    gain_db: int = setting("Gain", "Fixed, on each channel.", default=6, low=-3, high=71)

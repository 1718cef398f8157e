"""SCPI's grammar: headers in long and short forms, and the kinds of parameter."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

ERROR_TEXTS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -110: "Command header error",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -240: "Hardware error",
    -300: "Source unleveled",
    -350: "Queue overflow",
    -420: "Query UNTERMINATED",
    0: "No error",
    100: "Duplicate window number",
    101: "Window number not found",
    103: "CALC measurement selection set to none",
    104: "Duplicate measurement name",
    106: "Requested measurement not found",
}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([KMG]?HZ|DBM?|S|)")
_MULTIPLES = {"KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_PIECES = re.compile(r"([A-Z]+)([a-z]*)|.")
_SYMBOLS = {"#": r"(\d{0,9})", "[": "(?:", "]": ")?", "<": "(?:", ">": ")", "|": "|"}


class CommandError(Exception):
    """A command that goes to the error queue instead of being carried out."""

    def __init__(self, *codes: int) -> None:
        super().__init__(*codes)
        self.codes = codes


@cache
def header_pattern(form: str) -> re.Pattern[str]:
    """A manual's notation: capitals are the short form, [optional], <one|other>, # a suffix."""

    def translated(piece: re.Match[str]) -> str:
        if piece[1] is None:
            return _SYMBOLS.get(piece[0], re.escape(piece[0]))
        return f"{piece[1]}(?:{piece[2].upper()})?" if piece[2] else piece[1]

    return re.compile(_PIECES.sub(translated, form))


def split_commands(line: str, keeps_path: bool) -> Iterator[tuple[str, str]]:
    """Each command's header, in capitals and from the root, and its parameters."""
    path = ""
    for command in filter(None, map(str.strip, _split_outside_quotes(line, ";"))):
        header, *parameters = command.split(None, 1)
        header = header.upper()
        if not header.startswith("*"):
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0] if keeps_path else ""
        yield header, "".join(parameters)


def _split_outside_quotes(text: str, separator: str) -> list[str]:
    if "'" not in text and '"' not in text:
        return text.split(separator)
    part = f"""((?:[^'"{separator}]+|'[^']*'|"[^"]*"|['"])*+){separator}"""
    return re.findall(part, text + separator)


@dataclass(frozen=True)
class Call:
    """One command's numeric suffixes, which are 1 where left out, and its parameters."""

    suffixes: tuple[int, ...]
    text: str

    @cached_property
    def arguments(self) -> list[str]:
        return [part.strip() for part in _split_outside_quotes(self.text, ",")] if self.text else []

    def take(self, count: int) -> list[str]:
        arguments = self.arguments
        if len(arguments) != count:
            raise CommandError(-109 if len(arguments) < count else -108)
        return arguments

    @property
    def only(self) -> str:
        return self.take(1)[0]


def string(text: str) -> str:
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        raise CommandError(-104)
    return text[1:-1].replace(text[0] * 2, text[0])


def switch(text: str) -> bool:
    return choice("ON", "OFF", "1", "0")(text) in ("ON", "1")


def choice(*forms: str) -> Callable[[str], str]:
    """A parser of keywords, which gives the short form."""

    def parse(text: str) -> str:
        for form in forms:
            if header_pattern(form).fullmatch(text.upper()):
                return re.sub("[a-z]", "", form)
        raise CommandError(-224)

    return parse


@dataclass(frozen=True)
class Number:
    """A parser of numbers, with or without a unit, and of MINimum and MAXimum."""

    low: float
    high: float
    whole: bool = False
    steps: tuple[float, ...] = ()
    """If given, a value is rounded up to one of these."""
    clamps: bool = False
    """Some instruments silently take the nearest limit."""

    def __call__(self, text: str) -> float:
        value = self._written(text)
        if self.clamps:
            value = min(max(value, self.low), self.high)
        if not self.low <= value <= self.high:
            raise CommandError(-222)
        value = next((step for step in self.steps if step >= value), value)
        return math.floor(value + 0.5) if self.whole else float(value)

    def _written(self, text: str) -> float:
        if number := _NUMBER.fullmatch(text.upper()):
            return float(number[1]) * _MULTIPLES.get(number[2], 1)
        return self.low if choice("MINimum", "MAXimum")(text) == "MIN" else self.high

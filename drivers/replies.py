"""Strict parsers for replies. Python's own float() would take "nan", "1_0" and much else."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from allon.common.arrays import Complexes, Floats

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:, ?{_NUMBER})*")
_SCIENTIFIC = re.compile(r"[+-]?[0-9]\.([0-9]+)[eE][+-]([0-9]{2,3})")
_FIELD = re.compile(r"""(?:[^;"']+|"[^"]*"|'[^']*')*""")
_ERROR_ENTRY = re.compile(r"""([+-]?[0-9]{1,5}) *, *("[^"]*(?:""[^"]*)*"|'.*'|[A-Za-z][^"]*)""")
_NOT_A_NUMBER = 9e37  # 9.91E37 is SCPI's not-a-number and 9.9E37 its infinity
_MAX_MAGNITUDE = 1e6  # 120 dB of gain
_MIN_LEVEL_DBM, _MAX_LEVEL_DBM = -500.0, 100.0


class BadReply(ValueError):
    """Its text completes "The instrument answered X with ..."."""


@dataclass(frozen=True)
class ErrorEntry:
    """One entry of an error queue. Code 0 means that the queue is empty."""

    code: int
    text: str

    def __str__(self) -> str:
        return f"error {self.code}, {excerpt(self.text)}"


def excerpt(text: str, limit: int = 100) -> str:
    """Quoted for a message. A long line keeps both ends: a list's command stands at one of them."""
    return ascii(text if len(text) <= limit else f"{text[: limit // 2]} ... {text[-limit // 2 :]}")


def fields(line: str) -> list[str]:
    """The replies to several queries: split at each semicolon outside quotes."""
    # The long lists come ahead of any quotation, where a simple split is several times quicker.
    start = line.partition('"')[0].partition("'")[0].rfind(";") + 1
    found = [field.strip() for field in line[:start].split(";")[:-1]]
    while start <= len(line):
        match = _FIELD.match(line, start)
        end = match.end() if match else start
        if line[end : end + 1] not in ("", ";"):
            raise BadReply(f"an unfinished quotation, {excerpt(line)}")
        found.append(line[start:end].strip())
        start = end + 1
    return found


def number(text: str) -> float:
    if not re.fullmatch(_NUMBER, text) or not abs(float(text)) < _NOT_A_NUMBER:
        raise BadReply(f"{excerpt(text)} instead of a number")
    return float(text)


def flag(text: str) -> bool:
    if text not in ("0", "1", "+0", "+1", "ON", "OFF"):
        raise BadReply(f"{excerpt(text)} instead of 0 or 1")
    return text in ("1", "+1", "ON")


def complete(text: str) -> None:
    """The reply to *OPC?."""
    if text not in ("1", "+1"):
        raise BadReply(f"{excerpt(text)} instead of 1")


def whole_number(text: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,9}", text):
        raise BadReply(f"{excerpt(text)} instead of a whole number")
    return int(text)


def quoted_list(text: str) -> list[str]:
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "\"'":
        raise BadReply(f"{excerpt(text)} instead of a list in quotes")
    return [item.strip() for item in text[1:-1].split(",")] if text[1:-1].strip() else []


@lru_cache(maxsize=8)  # it is nearly always the same one
def error_entry(text: str) -> ErrorEntry:
    match = _ERROR_ENTRY.fullmatch(text)
    if match is None:
        raise BadReply(f"{excerpt(text)} instead of an entry of its error queue")
    return ErrorEntry(int(match[1]), match[2].strip("\"'"))


def is_regular(text: str) -> bool:
    """Whether all the numbers have one scientific layout, so that a lost character would show."""
    first = _SCIENTIFIC.match(text)
    return bool(first and _layout(len(first[1]), len(first[2])).fullmatch(text))


@lru_cache(maxsize=8)
def _layout(decimals: int, exponent_digits: int) -> re.Pattern[str]:
    one = rf"[+-]?[0-9]\.[0-9]{{{decimals}}}[eE][+-][0-9]{{{exponent_digits}}}"
    return re.compile(rf"{one}(?:, ?{one})*")


def _numbers(text: str, count: int) -> list[float]:
    if not _NUMBERS.fullmatch(text):
        raise BadReply(f"cut or garbled numbers, {excerpt(text)}")
    values = list(map(float, text.split(",")))
    if len(values) != count:
        raise BadReply(f"{len(values)} numbers instead of {count}")
    if max(map(abs, values)) >= _NOT_A_NUMBER:
        raise BadReply("9.91E37 or 9.9E37, its marks for a value that it does not have")
    return values


def powers_mw(text: str, points: int) -> Floats:
    """A spectrum analyser's trace in dBm, as powers in mW."""
    levels_dbm = np.array(_numbers(text, points))
    if levels_dbm.max() > _MAX_LEVEL_DBM:
        raise BadReply(f"{levels_dbm.max():.3g} dBm, which no analyser can take")
    if levels_dbm.max() < _MIN_LEVEL_DBM:
        raise BadReply(f"{levels_dbm.max():.4g} dBm, its mark for a trace that was not swept")
    return np.asarray(10 ** (levels_dbm / 10))


def trace(text: str, points: int) -> Complexes:
    """A VNA's trace: real and imaginary parts, in turn."""
    values = _numbers(text, 2 * points)
    largest = max(map(abs, values))
    if largest > _MAX_MAGNITUDE:
        raise BadReply(f"{largest:.3g}, which no S-parameter can be")
    return np.array(values).view(np.complex128)

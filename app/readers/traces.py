"""Which columns hold a complex reading, and in what form, judged by their names alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError
from allon.common.tables import words_of
from allon.common.text import quoted

DEFAULT_PARAMETER = "S21"
FORMS = 'Name them "re,im", "db,deg" or "mag,rad", or write one column of numbers such as 1+2i.'

_PARTS = {  # a unit says more than a noun, so "magnitude (dB)" must meet "db" first
    "re": ("re", "real", "realteil", "i"),
    "im": ("im", "imag", "imaginary", "imaginärteil", "q"),
    "db": ("db", "dbm", "logmag", "logm", "mlog", "log"),
    "deg": ("deg", "degree", "degrees"),
    "rad": ("rad", "radian", "radians"),
    "mag": ("mag", "magnitude", "abs", "lin", "linear", "linmag", "amplitude", "amp", "betrag"),
    "phase": ("phase", "angle", "ang", "arg"),
}
_FILLERS = ("part", "gain", "level", "reading", "readings", "value", "in", "of", "u", "v")
_VOCABULARY = {word for words in (*_PARTS.values(), _FILLERS) for word in words}
_PIECE = "|".join([r"s\d\d", *sorted((w for w in _VOCABULARY if len(w) > 1), key=len)[::-1]])
_PAIRS = (("re", "im"), ("db", "deg"), ("db", "rad"), ("mag", "deg"), ("mag", "rad"))
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCY = re.compile(r"(?:f|freq|freqs|frequency|frequencies|stimulus)(?:[kmg]?hz)?")


@dataclass(frozen=True)
class Trace:
    """The columns of one measured quantity."""

    parts: tuple[str, ...]
    """Such as ("db", "deg"), or ("complex",)."""
    columns: tuple[int, ...]

    def combined(self, first: Floats, second: Floats) -> Complexes:
        if self.parts[0] == "re":
            return np.asarray(first + 1j * second, dtype=np.complex128)
        size = 10 ** (first / 20) if self.parts[0] == "db" else first
        angle = np.radians(second) if self.parts[1] == "deg" else second
        return np.asarray(size * np.exp(1j * angle), dtype=np.complex128)

    def plausible(self, first: Floats) -> tuple[np.ndarray, str]:
        """Which values the first column can hold, and what is wrong with the others."""
        if self.parts[0] == "mag":
            return first >= 0, 'is negative, so no linear magnitude. Name the column "db" if it is'
        return (first < 600) | (self.parts[0] == "re"), "is too large for a value in dB"

    def doubts(self, second: Floats) -> tuple[str, ...]:
        """Whether the phases of many states, which fill the circle, belie their unit."""
        largest = float(np.abs(second).max())
        if second.size >= 4 and self.parts[1] == "deg" and 1 < largest < 6.3:
            return (f"no phase is beyond {largest:.2f}°. Check that they are not in radians.",)
        if self.parts[1] == "rad" and 45 < largest <= 360:
            return (f"the phases reach {largest:.0f} rad. Check that they are not in degrees.",)
        return ()


class NoSuchTrace(InputError):
    """The file has no columns for the parameter, though it may have others."""


def find_trace(
    names: Sequence[str], complex_columns: Sequence[int], parameter: str | None, source: str
) -> Trace:
    """The parameter's columns. With none asked for: S21, or the only trace that could be it."""
    groups = _grouped(names, complex_columns)
    wanted = _meaning(parameter or DEFAULT_PARAMETER)[0]
    if wanted in groups and not _complete(groups[wanted]):
        groups[wanted] = groups.pop((), {}) | groups[wanted]  # as in "S21 (dB), Phase (deg)"
    complete = [name for name, parts in groups.items() if _complete(parts)]
    if wanted in complete:
        return _trace(groups[wanted], names, source)
    if wanted not in groups and len(complete) == 1 and _could_be(complete[0], parameter):
        return _trace(groups[complete[0]], names, source)
    if complete:
        others = ", ".join(quoted(" ".join(name).upper() or "unnamed") for name in complete[:16])
        raise NoSuchTrace(
            f"{source} has no {parameter or DEFAULT_PARAMETER} with both size and phase, "
            f"but it has {others}. Choose the parameter (--parameter)."
        )
    listed = ", ".join(quoted(name) for name in names[:12] if name)
    raise NoSuchTrace(
        f"{source} does not say which columns hold the readings' size and phase"
        + (f": it has {listed}. " if listed else ". ")
        + FORMS
    )


def find_frequency(names: Sequence[str]) -> int | None:
    """A column that is named only for the frequency, or else one such as "RF frequency"."""
    joined = ["".join(words_of(name)) for name in names]
    exact = [at for at, name in enumerate(joined) if _FREQUENCY.fullmatch(name)]
    return next(iter(exact or [at for at, name in enumerate(joined) if "freq" in name]), None)


def in_hertz(values: Floats, name: str, source: str) -> Floats:
    match = re.search("[kmg]?hz", " ".join(words_of(name)))
    unit = match[0] if match else None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{source}: {quoted(name)} holds a value that is no frequency.")
    if not unit and values.max() < 1e8:  # nothing else makes such large numbers a radio frequency
        raise InputError(f'{source}: {quoted(name)} needs its unit, as in "frequency_ghz".')
    return values * _HERTZ[unit or "hz"]


def _meaning(name: str) -> tuple[tuple[str, ...], str]:
    """A column's trace and part: "S21_Mem(DB)" is (("s21", "mem"), "db")."""
    name = re.sub(r"(?i)^ang:", "deg:", name[:200])  # Rohde & Schwarz's angles are in degrees
    name = re.sub(r"\|(.+)\|", r"abs \1", name)
    words = [piece for word in words_of(name) for piece in _pieces(word)]
    part = next((part for part, known in _PARTS.items() if set(known) & set(words)), "")
    rest = [word for word in words if word not in _VOCABULARY]
    return tuple(word for word in rest if len(rest) == 1 or not re.match(r"trc?\d", word)), part


def _pieces(word: str) -> list[str]:
    """Words that were run together, such as "dbS21" or "PhaseDeg"."""
    pieces = re.findall(_PIECE, word)
    return pieces if "".join(pieces) == word else [word]


def _grouped(
    names: Sequence[str], complex_columns: Sequence[int]
) -> dict[tuple[str, ...], dict[str, list[int]]]:
    groups: dict[tuple[str, ...], dict[str, list[int]]] = {}
    spelt_out = any(_meaning(name) == ((), "re") for name in names if words_of(name) != ("i",))
    for column, name in enumerate(names):
        if spelt_out and words_of(name) == ("i",):  # beside "re", it counts the rows
            continue
        trace, part = _meaning(name)
        if part := "complex" if column in complex_columns else part:
            groups.setdefault(trace, {}).setdefault(part, []).append(column)
    return groups


def _complete(parts: dict[str, list[int]]) -> bool:
    pairs = (("complex",), *_PAIRS, ("db", "phase"), ("mag", "phase"))
    return any(set(pair) <= set(parts) for pair in pairs)


def _could_be(trace: tuple[str, ...], parameter: str | None) -> bool:
    """Whether a lone trace's name leaves open that it is the one wanted."""
    another = any(re.fullmatch(r"s[cds]*\d+|mem\w*", word) for word in trace)
    return not trace or (parameter is None and not another)


def _trace(parts: dict[str, list[int]], names: Sequence[str], source: str) -> Trace:
    pair = next((pair for pair in (("complex",), *_PAIRS) if set(pair) <= set(parts)), None)
    if pair is None:
        raise InputError(
            f"{source}: {quoted(names[parts['phase'][0]])} could be in degrees or radians. "
            'Name it "phase_deg" or "phase_rad".'
        )
    for part in pair:
        if len(parts[part]) > 1:
            twins = " and ".join(quoted(names[at] or f"column {at + 1}") for at in parts[part][:2])
            raise InputError(f"{source} has both {twins}. Keep only the one to read.")
    return Trace(pair, tuple(parts[part][0] for part in pair))

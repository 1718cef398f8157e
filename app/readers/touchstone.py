"""One S-parameter from a Touchstone file, parsed by scikit-rf."""

import io
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.cells import Sheet, check_size, is_number
from allon.common.errors import InputError
from allon.common.text import quoted
from allon.readers.column_names import meaning_of
from allon.readers.points import DEFAULT_PARAMETER, Points, Selection, Sweep
from allon.readers.stimulus import (
    HERTZ,
    LOWEST_HZ,
    SECONDS,
    Frequencies,
    stated_frequency,
    time_sweep,
    with_frequencies,
)

MAX_PORTS = 64

_KINDS, _FORMS = ("s", "y", "z", "g", "h"), ("ma", "db", "ri")
"""Choices in an option line, each with its default first."""
_UNITS = (*HERTZ, *SECONDS, "dbm")
"""The standard has only frequencies, but a PNA writes the unit of whatever it sweeps."""
_OPTION_LINE = re.compile(r"(?i)#\W*([kmg]?hz|m?s|dbm)\W+[syz]\W+(ri|ma|db)\b")
_INVALID = re.compile(r"(?<!\S)[-+]?9\.9\d*e\+?0*37(?!\S)")
_MOST_COMMENTS = 300


def has_touchstone_suffix(path: Path) -> bool:
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def touchstone_in(sheet: Sheet) -> str:
    """The text of a Touchstone file that was renamed or saved by a spreadsheet; else empty."""
    start = (" ".join(row.cells) for row in sheet.rows[:_MOST_COMMENTS])
    if not any(map(_OPTION_LINE.match, start)):
        return ""
    data = (row.cells[0] for row in sheet.rows if not row.is_comment)
    if not all(is_number(cell.split()[0]) or cell[0] == "[" for cell in data if cell):
        return ""  # it has column names too, and those say more
    lines = {row.line: " ".join(row.cells) for row in sheet.rows}
    return "\n".join(lines.get(number, "") for number in range(1, max(lines) + 1))


def touchstone_points(text: str, selection: Selection, path: Path) -> Points:
    """The selected parameter at each point; NaN where the instrument had no value."""
    comments = re.findall(r'(?m)^[ \t"]*!(.*)', text)[:_MOST_COMMENTS]
    lines, unit = _tidied(text, path)
    stimulus, matrices = _parsed(lines, path)
    points = _chosen(matrices, comments, selection.parameter or DEFAULT_PARAMETER, path)
    stated = stated_frequency(comments, str(path), timed=False)
    is_cw = stated is not None and "cw" in stated.label.lower()
    sweep = _sweep(stimulus, unit, comments, is_cw=is_cw)
    frequencies = stated if sweep else Frequencies(stimulus * HERTZ[unit or "ghz"], "column 1")
    return with_frequencies(replace(points, sweep=sweep), frequencies, str(path))


def _sweep(stimulus: Floats, unit: str, comments: list[str], *, is_cw: bool) -> Sweep:
    """What the first column holds, if the option line or a comment says it is no frequency."""
    pattern = r"(?i)\s*(time|trigger|power)\S*\s+(re|db|mag):"
    headings = (re.match(pattern, comment) for comment in comments)
    heading = next((match[1].lower() for match in headings if match), "")  # Rohde & Schwarz's
    highest_hz = stimulus.max() * HERTZ.get(unit, 1)
    no_frequency = not unit or stimulus.min() <= 0 or highest_hz < LOWEST_HZ
    if unit == "dbm" or heading == "power":
        return "power"
    if unit in SECONDS or heading:
        return time_sweep(stimulus * SECONDS.get(unit, 1))
    if is_cw and no_frequency:
        return "power" if any("power sweep" in comment.lower() for comment in comments) else "time"
    return ""


def _chosen(matrices: Complexes, comments: list[str], parameter: str, path: Path) -> Points:
    ports = matrices.shape[1]
    joint = "" if ports < 10 else "_"
    places = {f"S{i + 1}{joint}{j + 1}": (i, j) for j in range(ports) for i in range(ports)}
    listed = _listed_parameters(comments)
    # An analyser saves any trace as a one-port, and any two of its ports as a two-port.
    named = dict(zip(listed, places.values(), strict=True)) if len(listed) == ports**2 <= 4 else {}
    spelt = " ".join(meaning_of(re.sub(r"(?i)^\s*(s\d+)_", r"\1,", parameter)).trace).upper()
    match = re.fullmatch(r"S(?:(\d)(\d)|(\d+)X(\d+))", spelt)
    wanted = "S" + joint.join(filter(None, match.groups())) if match else ""
    if (place := (places | named).get(wanted)) is None:
        held = f"only {next(iter(named or places))}"
        if ports > 1:
            held = ", ".join(named) or f"the S-parameters of {ports} ports"
        raise InputError(
            f"{path} has no {parameter}, but {held}. Choose one (<option --parameter>)."
        )
    others = [name for name, each in (named or places).items() if each != place]
    return Points(matrices[:, place[0], place[1]], other_traces=tuple(others))


def _listed_parameters(comments: list[str]) -> list[str]:
    """From a comment such as "S1P File: Measurement: S21" or "freq[Hz] re:S21 im:S21"."""
    for comment in comments:
        found = re.findall(r"(?<![A-Za-z])S\d\d(?![\dP])", comment)
        if found and re.search(r"(?i)\bmeasurements?:|\b(re|db|mag):", comment):
            return list(dict.fromkeys(found))
    return []


def _tidied(text: str, path: Path) -> tuple[list[str], str]:
    """The lines as scikit-rf can read them, and the unit of the first column, if one is named.

    They have no comments, which it tries to interpret, and only spaces and decimal points.
    """
    text = text.lower().translate(str.maketrans('−;"', "-  "))
    lines = [line.partition("!")[0].strip(", \t") for line in text.split("\n")]
    start = next((at for at, line in enumerate(lines) if line.startswith("#")), None)
    if start is None:
        raise InputError(f'{path} is not a Touchstone file: it has no line like "# Hz S RI R 50".')
    check_size(str(path), len(lines), sum(len(line.split()) for line in lines))
    has_points = any("." in line for line in lines[start + 1 :] if not line.startswith("["))
    data = [line.replace(",", " " if has_points else ".") for line in lines[start + 1 :]]
    data = [_INVALID.sub("nan", line) if "37" in line else line for line in data]
    keywords = [line if line.startswith("[") else "" for line in lines[:start]]
    options, unit = _option_line(lines[start], start + 1, path)
    return [*keywords, options, *data], unit


def _option_line(line: str, number: int, path: Path) -> tuple[str, str]:
    """The standard allows the options in any order, but scikit-rf reads them by position."""
    spaced = re.sub(r",(?!\d+$)|(?<!\d),", " ", line[1:]).replace(",", ".")
    match = re.search(r"\br\s+(\S+)", spaced)
    words = spaced.replace(match[0] if match else "#", "").split()
    kind = next((word for word in reversed(words) if word in _KINDS), _KINDS[0])
    form = next((word for word in words if word in _FORMS), _FORMS[0])
    for word in {kind, form} & set(words):
        words.remove(word)
    if len(words) > 1 or not set(words) <= set(_UNITS):
        raise InputError(f"{path}, line {number}: {quoted(line)} is not a Touchstone option line.")
    return f"# hz {kind} {form} r {match[1] if match else 50}", "".join(words)


def _parsed(lines: list[str], path: Path) -> tuple[Floats, Complexes]:
    """The first column as it is written, and the S matrix at each of its values."""
    from skrf.io.touchstone import Touchstone  # Network(path) would first try to unpickle the file

    text = io.StringIO("\n".join(lines))
    text.name = "file" + (path.suffix.lower() if has_touchstone_suffix(path) else _suffix(lines))
    declared = re.findall(r"(?:\.s|\[number of ports\]\s*)(\d+)", text.name + text.getvalue())
    if any(len(ports) > 9 or int(ports) > MAX_PORTS for ports in declared):
        raise InputError(f"{path} is beyond the limit of {MAX_PORTS} ports.")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(text)
    except MemoryError:
        raise
    except Exception as error:  # scikit-rf raises whatever its parsing meets
        raise _damage(lines, path) from error
    # scikit-rf would spread a lone value, all that is left of a cut line, over the whole matrix.
    if not len(parsed.f) or parsed.s_flat.shape[1] < parsed.rank * (parsed.rank + 1) // 2:
        raise _damage(lines, path)
    if not np.isfinite(parsed.f).all() or (parsed.noise is not None and parsed.noise.shape[1] != 5):
        raise InputError(f"{path}: its frequencies do not rise from line to line.")
    return parsed.f, parsed.s


def _suffix(lines: list[str]) -> str:
    """The suffix for the number of ports. Only a point's first line has an odd count of numbers."""
    counts = [len(line.split()) for line in lines if line and not line.startswith(("#", "["))]
    end = next((at for at, count in enumerate(counts) if at and count % 2), len(counts))
    return f".s{math.isqrt(sum(counts[:end]) // 2)}p"


def _damage(lines: list[str], path: Path) -> InputError:
    for number, line in enumerate(lines, 1):
        for word in () if line.startswith(("#", "[")) else line.split():
            try:
                float(word)
            except ValueError:
                return InputError(f"{path}, line {number}: {quoted(word)} is not a number.")
    kind = path.suffix if has_touchstone_suffix(path) else "Touchstone"
    return InputError(f"{path} is cut short, or its lines do not fit a {kind} file.")

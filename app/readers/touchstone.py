"""One S-parameter from a Touchstone file, parsed by scikit-rf."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.errors import InputError
from allon.common.text import quoted, read_text

MAX_PORTS = 64

_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
"""The choices in an option line, each with its default first."""
_INVALID = re.compile(r"(?<!\S)[-+]?9\.9\d*e\+?0*37(?!\S)")


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def read_touchstone(path: Path, parameter: str) -> tuple[Floats, Complexes]:
    """The frequencies in Hz and the parameter at each; NaN where the instrument had no value."""
    frequencies_hz, matrices = _parsed(_tidied(read_text(path), path), path)
    ports = matrices.shape[1]
    match = re.fullmatch(r"s(?:(\d)(\d)|(\d+)[_,](\d+))", parameter.strip().lower())
    to, source = (int(port) for port in match.groups() if port) if match else (0, 0)
    if not (1 <= to <= ports and 1 <= source <= ports):
        held = "only S11" if ports == 1 else f"the S-parameters of {ports} ports"
        raise InputError(f"{path} has no {parameter}, but {held}. Choose one (--parameter).")
    return frequencies_hz, matrices[:, to - 1, source - 1]


def _tidied(text: str, path: Path) -> list[str]:
    """Without comments, which scikit-rf tries to interpret, and with decimal points."""
    lines = [line.partition("!")[0].strip() for line in text.lower().replace("−", "-").split("\n")]
    start = next((at for at, line in enumerate(lines) if line.startswith("#")), None)
    if start is None:
        raise InputError(f'{path} is not a Touchstone file: it has no line like "# Hz S RI R 50".')
    if not any("." in line for line in lines[start + 1 :] if not line.startswith("[")):
        lines[start:] = [line if "[" in line else line.replace(",", ".") for line in lines[start:]]
    keywords = [line if line.startswith("[") else "" for line in lines[:start]]
    data = [_INVALID.sub("nan", line) if "37" in line else line for line in lines[start + 1 :]]
    return [*keywords, _option_line(lines[start], start + 1, path), *data]


def _option_line(line: str, number: int, path: Path) -> str:
    """The standard allows the options in any order, but scikit-rf reads them by position."""
    match = re.search(r"\br\s+(\S+)", line)
    words = set(line[1:].replace(match[0] if match else "#", "").split())
    chosen = [next((word for word in choices if word in words), choices[0]) for choices in _OPTIONS]
    if words - set(chosen):
        raise InputError(f"{path}, line {number}: {quoted(line)} is not a Touchstone option line.")
    return f"# {' '.join(chosen)} r {match[1] if match else 50}"


def _parsed(lines: list[str], path: Path) -> tuple[Floats, Complexes]:
    from skrf.io.touchstone import Touchstone  # Network(path) would first try to unpickle the file

    text = io.StringIO("\n".join(lines))
    text.name = path.name
    declared = re.findall(
        r"(?:\.s|\[number of ports\]\s*)(\d+)", path.suffix.lower() + text.getvalue()
    )
    if any(len(ports) > 9 or int(ports) > MAX_PORTS for ports in declared):
        raise InputError(f"{path} is beyond the limit of {MAX_PORTS} ports.")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(text)
    except Exception as error:  # scikit-rf raises whatever its parsing meets
        raise _damage(lines, path) from error
    # scikit-rf would spread a lone value, all that is left of a cut line, over the whole matrix.
    if not len(parsed.f) or parsed.s_flat.shape[1] < parsed.rank * (parsed.rank + 1) // 2:
        raise _damage(lines, path)
    if not np.isfinite(parsed.f).all() or (parsed.noise is not None and parsed.noise.shape[1] != 5):
        raise InputError(f"{path}: its frequencies do not rise from line to line.")
    return parsed.f, parsed.s


def _damage(lines: list[str], path: Path) -> InputError:
    for number, line in enumerate(lines, 1):
        for word in () if line.startswith(("#", "[")) else line.split():
            try:
                float(word)
            except ValueError:
                return InputError(f"{path}, line {number}: {quoted(word)} is not a number.")
    return InputError(f"{path} is cut short, or its lines do not fit a {path.suffix} file.")

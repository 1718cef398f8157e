"""One trace from a CITIfile, whose numbers scikit-rf parses."""

import io
import re
import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np

from allon.common.arrays import Complexes, Floats
from allon.common.cells import MAX_ROWS
from allon.common.errors import InputError
from allon.common.text import quoted
from allon.readers.columns import Column
from allon.readers.points import Points, Selection
from allon.readers.stimulus import Frequencies, stated_frequency, time_sweep, with_frequencies
from allon.readers.traces import find_trace

_FORMATS = ("RI", "MAGANGLE", "DBANGLE")


def is_citi(text: str) -> bool:
    return re.search(r"(?im)^\s*CITIFILE\s", text[:10_000]) is not None


def citi_points(text: str, selection: Selection, source: str) -> Points:
    """The selected trace, from whichever of the file's packages has it."""
    lines = (" ".join(line.split()) for line in text.upper().split("\n"))
    packages = re.split(r"(?m)^CITIFILE\b", "\n".join(filter(None, lines)))
    traces = {column: package for package in packages[1:] for column in _traces(package, source)}
    if not traces:
        raise InputError(
            f"{source} is a CITIfile without complex data. Save the data, not the formatted trace."
        )
    trace = find_trace(list(traces), selection, source)
    points, package = trace.points(), traces[trace.columns[0]]
    variable, stimulus = _stimulus(package, source)
    if len(stimulus) != len(points.values):
        raise _damaged(source)
    if variable.startswith("FREQ"):
        return with_frequencies(points, Frequencies(stimulus, variable), source)
    if not variable.startswith(("TIME", "POW")):
        raise InputError(f"{source} is a sweep of {quoted(variable)}, not of frequency or time.")
    points = replace(points, sweep=time_sweep(stimulus) if variable == "TIME" else "power")
    stated = stated_frequency((packages[0] + package).split("\n"), source, timed=True)
    return with_frequencies(points, stated, source)


def _traces(package: str, source: str) -> list[Column]:
    declared = re.findall(r"(?m)^DATA (.+) (\S+)$", package)
    blocks = re.findall(r"(?ms)^BEGIN\n(.*?)^END$", package)
    if len(declared) != len(blocks):
        raise _damaged(source)
    kind = re.search(r"(?m)^NAME .*?(MEM|FORMATTED|CAL_|$)", package)
    if kind and kind[1] in ("FORMATTED", "CAL_"):
        return []
    return [
        Column(
            label=name,
            name=f"{name} {kind[1] if kind else ''}",
            values=cache(partial(_values, block, form, source)),
            require=lambda good, fault: None,
            is_complex=True,
        )
        for (name, form), block in zip(declared, blocks, strict=True)
        if form in _FORMATS
    ]


def _values(block: str, form: str, source: str) -> Complexes:
    """scikit-rf takes only a whole matrix at listed frequencies, so it is given a one-port."""
    from skrf.io.citi import Citi

    count = block.count("\n")
    listed = "\n".join(map(str, range(1, count + 1)))
    file = io.StringIO(
        f"VAR FREQ MAG {count}\nDATA S[1,1] {form}\n"
        f"VAR_LIST_BEGIN\n{listed}\nVAR_LIST_END\nBEGIN\n{block}END\n"
    )
    file.name = "trace.cti"
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(Citi(file).networks[0].s[:, 0, 0], dtype=np.complex128)
    except Exception as error:  # scikit-rf raises whatever its parsing meets
        raise _damaged(source) from error


def _stimulus(package: str, source: str) -> tuple[str, Floats]:
    """The name and the values of what was swept, from a list or from linear segments."""
    variables = re.findall(r"(?m)^VAR (\S+)", package)
    if len(variables) > 1:
        raise InputError(f"{source} sweeps {' and '.join(variables)}. A file must hold one sweep.")
    listed = re.search(r"(?ms)^VAR_LIST_BEGIN\n(.*?)^(?:VAR_LIST_)?END", package)
    segments = re.findall(r"(?m)^SEG (\S+) (\S+) (\d{1,7})$", package)
    if not variables or not (listed or segments):
        raise InputError(f"{source} is a CITIfile that does not list its frequencies.")
    if sum(int(count) for _, _, count in segments) > MAX_ROWS:
        raise _damaged(source)
    try:
        parts = [np.linspace(float(start), float(stop), int(n)) for start, stop, n in segments]
        values = np.array(listed[1].split(), dtype=float) if listed else np.concatenate(parts)
    except ValueError as error:
        raise _damaged(source) from error
    return variables[0], values


def _damaged(source: str) -> InputError:
    return InputError(f"{source} is a CITIfile, but it is damaged or cut short.")

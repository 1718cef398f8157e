"""Writing CSV that spreadsheets, pandas and MATLAB all read as meant."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from allon.common.errors import InputError


def suffix_of(path: Path, allowed: Sequence[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        choices = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        raise InputError(f"The name of {path} must end in {choices}: that chooses the format.")
    return suffix


def comment_lines(facts: Mapping[str, object]) -> str:
    """Each fact on one line and in one cell, so that no part of it can become a formula."""
    lines = (re.sub('[,;"]', " ", f"# {key}: {value}") for key, value in facts.items())
    return "".join(_one_line(line) + "\n" for line in lines)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value + 0.0:.12g}" if math.isfinite(value) else ""
    if isinstance(value, str):
        # Where the list separator is a semicolon, Excel starts a new cell at each one.
        return re.sub(r'(^|;)(?=[\s"]*[-=+@])', r"\1'", _one_line(value))
    return value


def _one_line(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())

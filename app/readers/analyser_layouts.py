"""The layouts of analysers' CSV files: where the table is, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from allon.common.cells import Row, Sheet, is_number, split_line
from allon.common.errors import InputError
from allon.common.tables import Table

MAX_CHANNELS = 500

Names = Sequence[str]

_STIMULUS = re.compile(r"(?i)(freq(uency)?|stimulus|time|trigger|power)\s*([(\[].*)?")
_ONLY_HERTZ = re.compile(r"(?i)^x?\W*([kmg]?hz)\W*$")
_ROHDE_SCHWARZ = re.compile(r"(?i)(re|im|db|mag|ang)(\w[^:\s]*_S\w+|trc\d.*|mem\d.*)")
_ANRITSU = re.compile(r"(?i)^([a-z]+)(\d{1,3})(?:\.(\w+))?$")
_LIBREVNA = re.compile(r"(.+)_(Magnitude|Phase|Unwrapped Phase)")
_PRN_TITLE = re.compile(r"(?i)(S\d\d) +(log mag|lin mag|phase|polar|smith|real|imag)\w*")


class Block(NamedTuple):
    """One channel's table, with the lines that describe it as comments above it."""

    name: str
    sheet: Sheet
    notes: tuple[str, ...] = ()


class Layout(NamedTuple):
    names: tuple[str, ...]
    """For each column, a name that says what it holds as far as the file does."""
    units_of: str = ""
    """The program whose units were assumed, where the file names none."""


def blocks_of(sheet: Sheet, source: str) -> list[Block]:
    """Keysight holds each channel between BEGIN and END."""
    rows = sheet.rows
    texts = [" ".join(islice(filter(None, row.cells), 2)).upper() for row in rows]
    begins = [at for at, text in enumerate(texts) if text.partition(" ")[0] == "BEGIN"]
    if len(begins) > MAX_CHANNELS:
        raise InputError(f"{source} is beyond the limit of {MAX_CHANNELS} channels.")
    blocks, previous_end = [], 0
    for begin, following in pairwise([*begins, len(rows)]):
        end = next((at for at in range(begin, following) if texts[at].split()[0] == "END"), None)
        if end is None:
            raise InputError(f"{source} is cut short: BEGIN in line {rows[begin].line} has no END.")
        above = rows[previous_end:begin] or rows[: begins[0]]
        body = [*as_comments(above, sheet.separator), *rows[begin + 1 : end]]
        blocks.append(Block(texts[begin].partition(" ")[2], Sheet(body, sheet.separator)))
        previous_end = end + 1
    return blocks or [Block("", sheet)]


def as_comments(rows: Sequence[Row], separator: str) -> list[Row]:
    return [Row(row.line, ("! " + (separator or ",").join(row.cells),)) for row in rows]


def layout_of(table: Table) -> Layout:
    """The columns' names, completed from the comments where an analyser keeps the rest there."""
    notes = [note.strip('!#%" \t') for note in table.notes[:300]]
    header = table.header or _stimulus_header(notes, table.width)
    header = [_ONLY_HERTZ.sub(r"Frequency (\1)", name) for name in header]
    readers: tuple[Callable[[Names, Names], Names], ...] = (
        (_anritsu, _rohde_schwarz, _keysight_prn) if header else (_fieldfox,)
    )
    for reader in readers:
        if len(names := reader(header, notes)) == table.width:
            return Layout(tuple(names))
    return _librevna(header) or Layout(tuple(header) or ("",) * table.width)


def _fields(text: str) -> list[str]:
    return [field.strip() for field in re.split(r"[,;\t]", text.strip(",;\t "))]


def _setting(notes: Names, key: str) -> str:
    """The rest of the first comment that begins with this pattern."""
    matches = (re.fullmatch(rf"(?i)(?:{key})[:,;\s]+(.*)", note) for note in notes)
    return next((match[1] for match in matches if match), "")


def _stimulus_header(notes: Names, width: int) -> Names:
    """Names in a comment, as in Rohde & Schwarz's .dat files, whose rows use another separator."""
    splits = (split_line(note, mark) for note in reversed(notes) for mark in ";,\t ")
    for cells in splits:
        if len(cells) == width > 1 and _STIMULUS.fullmatch(cells[0]):
            units_only = re.fullmatch(r"(?i)units?|sweep", cells[1])
            values = (field for cell in cells for field in re.split(r"[,;\t](?![^(]*\))", cell))
            if not units_only and not any(map(is_number, values)):  # not "Trigger Delay,0"
                return cells
    return ()


def _anritsu(header: Names, notes: Names) -> Names:
    """From PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG and a comment "PARAMETER:" with one name a trace."""
    if "PNT" not in map(str.upper, header):
        return ()
    parameters = dict(enumerate(re.split(r"[,;\s]+", _setting(notes, "parameter")), 1))

    def spelt_out(match: re.Match[str]) -> str:
        quantity, number, unit = match.groups("")
        is_axis = quantity.upper() in ("FREQ", "TIME")
        trace = "" if is_axis else f"tr{number} {parameters.get(int(number), '')}"
        return f"{quantity} {unit} {trace}"

    return [_ANRITSU.sub(spelt_out, name) for name in header]


def _rohde_schwarz(header: Names, notes: Names) -> Names:
    """From freq;reTrc1_S21;imTrc1_S21, where two names differ only in their first letters."""
    matches = [_ROHDE_SCHWARZ.fullmatch(name) for name in header]
    traces = Counter(match[2] for match in matches if match)
    if 2 not in traces.values() or not any(map(_STIMULUS.fullmatch, header)):
        return ()
    return [
        f"{match[1]}:{match[2]}" if match and traces[match[2]] == 2 else name
        for name, match in zip(header, matches, strict=True)
    ]


def _keysight_prn(header: Names, notes: Names) -> Names:
    """From a title "S21 Log Mag" above the names "Frequency (Hz)","dB"."""
    title = next((match for note in notes if (match := _PRN_TITLE.fullmatch(note))), None)
    if not title or not _STIMULUS.fullmatch(header[0]) or re.search(r"\d", "".join(header)):
        return ()
    return [header[0], *(f"{title[1]} {name}" for name in header[1:])]


def _fieldfox(header: Names, notes: Names) -> Names:
    """From the comments "DATA Freq,S21", "FREQ UNIT Hz" and "DATA UNIT dB"."""
    axis, *traces = _fields(_setting(notes, "data(?! unit)"))
    units = _fields(_setting(notes, "data unit"))
    units = units * len(traces) if len(units) == 1 else units
    if not traces or len(units) != len(traces):
        return ()
    axis_unit = _setting(notes, f"{re.escape(axis)} unit").strip(",;")
    pairs = zip([axis, *traces], [axis_unit, *units], strict=True)
    return [f"{name} ({unit})" for name, unit in pairs]


def _librevna(header: Names) -> Layout | None:
    """LibreVNA's "S21_Magnitude" is in dB and its "S21_Phase" in degrees."""
    matches = [_LIBREVNA.fullmatch(name) for name in header]
    if not any(matches) or not {"Frequency", "Time", "Time (Zero Span)", "Power"} & set(header):
        return None
    names = (
        f"{match[1]} {'dB' if match[2] == 'Magnitude' else 'deg'}" if match else name
        for name, match in zip(header, matches, strict=True)
    )
    return Layout(tuple(names), "LibreVNA")

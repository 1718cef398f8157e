"""From a CSV, TSV or xlsx file to rows of text cells, and from a cell to its number."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from allon.common.errors import InputError
from allon.common.text import (
    MAX_FILE_BYTES,
    MEGABYTE,
    decode_text,
    quoted,
    read_bytes,
    within_memory,
)

MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

_SEPARATORS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error values also begin with #, but they stand for a lost number.
_COMMENT = re.compile(r"\s*(?:[!%]|//|```|#(?!#*\s*[,;\t]\s*[-+\d#]|N/?[AV]\b|[A-ZÄÖÜ/0]+[!?]))")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_UNSIGNED = rf"(?:{_DIGITS}|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}(?:j|[-+]{_UNSIGNED}?j)?")
_SIMPLE = re.compile(rf"[-+]?{_DIGITS}", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '’\u202f])[0-9]{3}(?:\1[0-9]{3})*([.,][0-9]+)?")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # of East Asian keyboards
_TO_ASCII = str.maketrans("−–‐‑", "----") | _FULL_WIDTH
_LONGEST = 120


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]
    """Trimmed, and without empty ones at the end."""

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.cells[0]))


class Sheet(NamedTuple):
    rows: list[Row]
    """Those that are not blank."""
    separator: str
    """Empty for a workbook."""


def read_sheet(path: Path) -> Sheet:
    with within_memory(path):
        return parse_sheet(read_bytes(path), str(path))


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def parse_sheet(content: bytes, name: str) -> Sheet:
    """The content decides the format, since exports are often misnamed."""
    if content.startswith(_ZIP):
        return Sheet(_workbook_rows(content, name), "")
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or .csv.")
    return split_text(decode_text(content, name), name)


def split_text(text: str, name: str) -> Sheet:
    check_size(name, text.count("\n"), 0)
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    if text.count(separator) + len(lines) > MAX_CELLS or separator == " ":
        check_size(name, 0, sum(_count_cells(line, separator) for line in lines))
    return Sheet([row for row in _rows(lines, separator, name) if row.cells], separator)


def _count_cells(line: str, separator: str) -> int:
    if separator == " ":
        return len(line.split(maxsplit=MAX_CELLS))
    return line.count(separator) + 1 if (line := line.rstrip(separator + " ")) else 0


def split_line(line: str, separator: str) -> tuple[str, ...]:
    if separator == " ":
        line = " ".join(line.split())
        line = re.sub(r" ([-+]) (?=\S+[ij]\b)", r"\1", line)  # MATLAB shows 1 + 2i
        line = re.sub(r" (?=[(\[][A-Za-z°]+[)\]])", "", line)  # a unit belongs to its name
        return _trimmed(cell.strip('"') for cell in re.findall(r'(?:"[^"]*"|\S)+', line))
    if '"' not in line:
        return _trimmed(line.split(separator))
    if len(line) > csv.field_size_limit():
        return _trimmed(line.replace('"', "").split(separator))
    return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))


def _rows(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    opens_quote = re.compile(rf'(?:^|{re.escape(separator)}) ?"(?:[^"]|"")*+$')
    for number, line in numbered:
        if _COMMENT.match(line):
            yield Row(number, (line.strip().rstrip(separator),))
            continue
        while line.count('"') % 2 and opens_quote.search(line):  # a cell of several lines
            following = next(numbered, None)
            if following is None or following[0] > number + 50:
                raise InputError(f"{name}, line {number}: a quotation mark is never closed.")
            line += " " + following[1]
        yield Row(number, split_line(line, separator))


def _trimmed(cells: Iterable[str]) -> tuple[str, ...]:
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def _separator(lines: list[str]) -> str:
    """Lines vote for the separator that makes the most of them into numbers."""
    sample = lines[:: -max(1, len(lines) // 10_000)][::-1]
    filled = [line for line in sample if line.strip() and not _COMMENT.match(line)]
    votes: Counter[str] = Counter()
    for line in filled[:: -max(1, len(filled) // 20)]:
        scores = {each: _score(split_line(line[:400], each)) for each in _SEPARATORS}
        best = max(scores.values())
        votes.update(each for each, score in scores.items() if score == best and best[1])
    return max(_SEPARATORS if votes else (",",), key=lambda each: votes[each])


def _score(cells: tuple[str, ...]) -> tuple[int, int]:
    words = [cell for cell in cells if not is_number(cell)]
    return -sum(len(word.replace(" ", "")) for word in words), len(cells) - len(words)


def check_size(name: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{name} is beyond the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} values."
        )


def _workbook_rows(content: bytes, name: str) -> list[Row]:
    try:
        check_unpacked_size(content, name)
        sheets = _worksheets(content, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zip and XML parsing raise
        raise InputError(f"{name} is damaged, or is not an Excel workbook (.xlsx).") from error
    tables = {title: rows for title, rows in sheets.items() if _holds_numbers(rows)}
    if len(tables) > 1:
        raise InputError(
            f"{name} has numbers on several sheets: {', '.join(map(quoted, tables))}. "
            "Save the one to read as a file of its own."
        )
    return next(iter((tables or sheets).values()), [])


def _holds_numbers(rows: list[Row]) -> bool:
    return any(is_number(cell) for row in rows for cell in row.cells)


def check_unpacked_size(content: bytes, name: str) -> None:
    """zipfile unpacks no more than an entry declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            limit = MAX_FILE_BYTES // MEGABYTE
            raise InputError(f"{name} unpacks to more than the limit of {limit} MB.")


def _worksheets(content: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    rows = cells = 0
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which we never use
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
            sheet.reset_dimensions()  # writers misstate them
            kept = sheets[sheet.title] = []
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                rows, cells = rows + 1, cells + len(values)
                check_size(name, rows, cells)
                if texts := _trimmed("" if value is None else str(value) for value in values):
                    kept.append(Row(line, texts))
    return sheets


def parse_number(cell: str) -> complex | None:
    """The value, or None. A lone comma counts as a decimal comma: `decimal_mark` tells of it."""
    if len(cell) > _LONGEST:
        return None
    if _SIMPLE.fullmatch(cell):
        return float(cell)
    text = _ungrouped(cell.strip().translate(_TO_ASCII)).lower().replace(",", ".")
    if text.startswith("(") and text.endswith(("j)", "i)")):  # to a spreadsheet, (5) is -5
        text = text[1:-1].strip()
    text = re.sub(r"\s*([-+])\s*", r"\1", text).replace("+-", "-")
    text = re.sub(r"\s*\*?[ij]$", "j", text)
    text = re.sub(r"(?<=[0-9.])d(?=[-+]?[0-9])", "e", text)  # Fortran's exponent
    if not _NUMBER.fullmatch(text) or cell.endswith(","):
        return None
    return complex(text) if text.endswith("j") else float(text)


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def decimal_mark(cell: str) -> str:
    """The point or comma that a number holds before its fraction, or nothing."""
    text = cell if _SIMPLE.fullmatch(cell) else _ungrouped(cell)
    return "," if "," in text else "." if "." in text else ""


def could_be_thousands(cell: str) -> bool:
    """Whether the number reads as well with its one mark grouping digits: 1,234."""
    return re.fullmatch(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}", cell) is not None


def _ungrouped(text: str) -> str:
    """Without the marks between thousands, where they can be nothing else."""
    match = _GROUPED.fullmatch(text)
    if not match or could_be_thousands(text) or (match[2] or "").startswith(match[1]):
        return text
    return text.replace(match[1], "")

"""Numbers as people, spreadsheets, MATLAB and Python write them."""

import re

_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_UNSIGNED = rf"(?:{_DIGITS}|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}(?:j|[-+]{_UNSIGNED}?j)?")
_SIMPLE = re.compile(rf"[-+]?{_DIGITS}", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '’\u202f])[0-9]{3}(?:\1[0-9]{3})*([.,][0-9]+)?")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # of East Asian keyboards
_TO_ASCII = str.maketrans("−–‐‑", "----") | _FULL_WIDTH
_LONGEST = 120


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

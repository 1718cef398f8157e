"""The one place that turns a user's file into text, however an editor or instrument saved it."""

import codecs
import locale
import re
import stat
import tomllib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from allon.common.errors import InputError
from allon.common.remedy import escaped, verbatim, with_name_restored

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 100 * MEGABYTE
MAX_TOML_BYTES = 4 * MEGABYTE

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_MIXED_LINES = 10_000
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_TOML_HINTS = (
    ("[“”„‘’«»]", 'Use straight quotes ("), not the curly ones of a word processor.'),
    (r'"[^"]*\\', r"Put a Windows path in single quotes, 'C:\lab\file.csv', or use / in it."),
    (r"=\s*[-+]?\d+,\d", "Write a decimal point, not a comma: 6.125."),
    ("[−–—]", "Write a minus sign as a hyphen (-)."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*[-+]?[\d.]+\s*[A-Za-z°]+\s*(#|$)", "Leave the unit out: it is in the key's name."),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side: 0.5."),
    (r"=\s*[A-Za-z]", 'Put text in quotes: "like this".'),
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read into a message that names the file and the cause."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(verbatim(f"{path} does not exist.")) from None
    except PermissionError as error:  # on Windows, also for a file that Excel holds open
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Close it if another program has it "
            "open."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


@contextmanager
def naming(*paths: Path) -> Iterator[None]:
    """In a refusal, these files' names stay text even where they look like a remedy's tag."""
    try:
        yield
    except InputError as error:
        for name in (name for path in paths for name in (str(path), Path(path).name)):
            error.args = (with_name_restored(str(error), name),)
        raise


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    """A file within the limits can still be too large for this computer."""
    try:
        with naming(path):
            yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # frees what was read, to leave room to say so
        raise InputError(f"There is not enough memory to read {path}.") from None


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    path = Path(path)
    with naming(path), reading(path):
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, but a file is needed.")
        if status.st_size <= limit:
            with path.open("rb") as file:
                content = file.read(limit + 1)  # a pipe does not know its size
            if len(content) <= limit:
                return content
    raise InputError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB.")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text, with no byte-order mark and every line ending in a line feed."""
    return decode_text(read_bytes(path, limit), str(path))


def decode_text(content: bytes, name: str) -> str:
    try:
        text = _decoded(content)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name} is damaged or not a text file: it begins as {error.encoding.upper()} "
            f"but breaks off at byte {error.start}."
        ) from None
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS programs
    if _CONTROL.search(text):
        raise InputError(f"{name} is not a text file: it holds binary data.")
    if text.startswith(r"{\rtf"):
        raise InputError(f"{name} is rich text (RTF). Save it as text.")
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\u00a0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_in_code_page(path: Path) -> bool:
    """Whether the file is neither UTF-8 nor UTF-16, so that its other letters are only a guess."""
    content = read_bytes(path)
    if content.startswith(tuple(mark for mark, _ in _MARKS)) or _unmarked_utf16(content[:4096]):
        return False
    return content.decode(errors="ignore").encode() != content


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, MAX_TOML_BYTES), str(path))


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_toml_message(name, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} holds a value that is too long or nested too deeply.") from None


def quoted(text: str, limit: int = 60) -> str:
    """A piece of a user's file as a message shows it: on one line, and short."""
    line = "".join(each if each.isprintable() else " " for each in text[: limit + 1])
    return escaped(f'"{line}"' if len(line) <= limit else f'"{line[: limit - 3]}..."')


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if encoding := _unmarked_utf16(content[:4096]):
        return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:  # perhaps only one line was added by another program
        lines = content.removeprefix(codecs.BOM_UTF8).split(b"\n", _MOST_MIXED_LINES)
        return "\n".join(map(_decoded_line, lines))


def _decoded_line(content: bytes) -> str:
    """All code pages agree on digits and keys, so a wrong one cannot change a number."""
    for encoding in ("utf-8", locale.getencoding()):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("cp1252", errors="replace")


def _unmarked_utf16(start: bytes) -> str:
    """Digits and Latin letters leave every other byte zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) < max(1, len(start) // 8) or 4 * min(even, odd) > max(even, odd):
        return ""
    return "utf-16-le" if odd > even else "utf-16-be"


def _toml_message(name: str, text: str, reason: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", reason)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()[:1000]
    reason = reason[: place.start()] if place else reason
    if re.search("overwrite|twice", reason):
        hint = "It is given twice."
    else:
        hints = (hint for pattern, hint in _TOML_HINTS if re.search(pattern, line))
        hint = next(hints, f"{reason}.")
    return f"{name}, line {number}: cannot read {quoted(line)}. {hint}"

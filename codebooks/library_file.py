"""The library on disk: an NPZ file of plain arrays. docs/exports.md describes the format."""

import io
import json
import math
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allon.codebooks.library import Library, LibraryEntry, Packed
from allon.codebooks.limits import MAX_ELEMENTS, MAX_PHASE_STATES
from allon.common.errors import InputError
from allon.common.storage import write_file

SHIPPED_LIBRARY = Path(__file__).with_name("library.npz")
FORMAT = "allon codebook library"
VERSION = 1

_MEMBERS = ("entries", "condition_numbers", "codes")
_FIXED_COLUMNS = 11  # of `entries`; the group's factors follow
_Arrays = dict[str, NDArray[Any]]


def save_library(library: Library, path: Path) -> None:
    """Write the library, replacing the file in one step."""
    entries = list(library)
    texts = sorted({text for entry in entries for text in (entry.method, entry.origin)})
    numbers = {text: number for number, text in enumerate(texts)}
    starts, end = {}, 0
    for data in dict.fromkeys(entry.packed.data for entry in entries):  # shared between bit depths
        starts[data], end = end, end + len(data)
    rank = max((len(entry.packed.group) for entry in entries), default=0)
    rows = [_row(entry, numbers, starts[entry.packed.data], rank) for entry in entries]
    header = json.dumps({"format": FORMAT, "version": VERSION, "texts": texts})
    content = io.BytesIO()
    np.savez(
        content,
        header=np.frombuffer(header.encode(), np.uint8),
        entries=np.array(rows, dtype="<u4").reshape(len(rows), _FIXED_COLUMNS + rank),
        condition_numbers=np.array([entry.condition_number for entry in entries], dtype="<f8"),
        codes=np.frombuffer(b"".join(starts), np.uint8),
    )
    write_file(path, content.getvalue())


def _row(entry: LibraryEntry, numbers: dict[str, int], start: int, rank: int) -> list[int]:
    packed = entry.packed
    return [
        *(entry.elements, entry.phase_states, numbers[entry.method], entry.padded),
        numbers[entry.origin],
        *(packed.phase_states, packed.rows, packed.columns, packed.border, start, len(packed.data)),
        *packed.group,
        *[1] * (rank - len(packed.group)),
    ]


def load_library(path: Path = SHIPPED_LIBRARY, sizes: Collection[int] | None = None) -> Library:
    """The library in a file, or only its entries for these numbers of elements."""
    with _naming_the_cause(path):
        return Library(_entries(*_read(path), sizes))


@cache
def shipped_library(elements: int | None = None) -> Library:
    """The library that comes with allon, or one size's entries. The file is read only once."""
    with _naming_the_cause(SHIPPED_LIBRARY):
        return Library(_entries(*_read_shipped(), None if elements is None else [elements]))


@cache
def _read_shipped() -> tuple[_Arrays, list[str]]:
    return _read(SHIPPED_LIBRARY)


def _read(path: Path) -> tuple[_Arrays, list[str]]:
    with zipfile.ZipFile(path, metadata_encoding="utf-8") as archive:
        texts = _texts(archive, path)
        return {name: _array(archive, name) for name in _MEMBERS}, texts


@contextmanager
def _naming_the_cause(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read the library {path}: {error.strerror or error}.") from error
    except Exception as error:  # zipfile and numpy raise a dozen kinds on bytes that make no sense
        if not _starts_as_zip(path):
            raise InputError(f"{path} is not a codebook library: it is no NPZ file.") from error
        raise InputError(f"The library {path} is damaged or cut short: {error}.") from error


def _starts_as_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    # Reading the whole member is what makes zipfile check its CRC.
    return np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _texts(archive: zipfile.ZipFile, path: Path) -> list[str]:
    foreign = InputError(f"{path} is not a codebook library: it holds other data.")
    if "header.npy" not in archive.namelist():
        raise foreign
    try:
        header = json.loads(_array(archive, "header").tobytes())
    except ValueError as error:
        raise foreign from error
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise foreign
    if header["version"] > VERSION:
        raise InputError(
            f"The library {path} has format version {header['version']}, and this allon reads "
            f"up to version {VERSION}. Update allon."
        )
    return [str(text) for text in header["texts"]]


def _entries(
    arrays: _Arrays, texts: list[str], sizes: Collection[int] | None
) -> list[LibraryEntry]:
    table, kappas, codes = arrays["entries"], arrays["condition_numbers"], arrays["codes"]
    if table.dtype.kind != "u" or len(kappas) != len(table):
        raise ValueError("its table of entries is malformed")
    if sizes is not None:
        wanted = (table[:, :1] == list(sizes)).any(axis=1)
        table, kappas = table[wanted], kappas[wanted]
    pairs = zip(table.tolist(), kappas.tolist(), strict=True)
    return [_entry(row, kappa, texts, codes) for row, kappa in pairs]


def _entry(row: list[int], kappa: float, texts: list[str], codes: NDArray[Any]) -> LibraryEntry:
    elements, phase_states, method, padded, origin = row[:5]
    own_states, rows, columns, border, start, size = row[5:_FIXED_COLUMNS]
    group = tuple(factor for factor in row[_FIXED_COLUMNS:] if factor != 1)
    states, width = (border + (count - border) * math.prod(group) for count in (rows, columns))
    if not (
        1 <= elements == width <= MAX_ELEMENTS
        and elements <= states <= 2 * MAX_ELEMENTS
        and border < min(rows, columns)
        and (rows == columns or not group)
        and 0 not in group
        and 1 <= own_states <= phase_states <= MAX_PHASE_STATES
        and phase_states % own_states == 0
        and start + size <= len(codes)
        and kappa >= 1
    ):
        raise ValueError(f"the entry for {elements} elements contradicts itself")
    packed = Packed(own_states, rows, columns, border, group, codes[start : start + size].tobytes())
    sizes = (elements, states, phase_states)
    return LibraryEntry(*sizes, texts[method], kappa, texts[origin], packed, bool(padded))

"""The named arrays of numbers in MATLAB's, Octave's and numpy's files."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from allon.common.cells import MAX_CELLS, check_unpacked_size
from allon.common.errors import AllonError, InputError
from allon.common.text import MAX_FILE_BYTES, MEGABYTE, decode_text, quoted
from allon.readers.mat_process import load_mat
from allon.readers.octave_text import is_octave_text, read_octave_text

SUFFIXES = (".mat", ".npy", ".npz")
Variables = dict[str, np.ndarray]
"""Arrays by name. A structure's field is "data.s21", and the array of an NPY file is ""."""

_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_OCTAVE_ONLY = (b"Octave-1-", b"\x1f\x8b", b"\x89HDF")  # save -binary, -zip and -hdf5
_SAVE_AGAIN = "In MATLAB or Octave, save it with the option -v7."


def holds_variables(path: Path, content: bytes) -> bool:
    """Whether the file is one of named arrays. Octave's `save` takes any name for it."""
    marked = content.startswith((_NPY, b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", _OCTAVE_ONLY[0]))
    return marked or is_octave_text(content) or path.suffix.lower() in SUFFIXES


def parse_variables(content: bytes, name: str) -> Variables:
    """The arrays of numbers that are not empty. Text, objects and the like are passed over."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found, too_large = _parsed(content, name)
    except AllonError:
        raise
    except Exception as error:  # numpy, zipfile and zlib each have errors of their own
        raise InputError(f"{name} is damaged or cut short.") from error
    found = {key: each for key, each in found.items() if each.dtype.kind in "biufc" and each.size}
    kept = {key: array for key, array in found.items() if array.size <= MAX_CELLS}
    if kept:
        return kept
    if found or too_large:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_FILE_BYTES // MEGABYTE} MB "
            f"or {MAX_CELLS:,} values."
        )
    raise InputError(
        f"{name} holds no array of numbers. MATLAB's tables and other objects are not read: "
        "save their columns as variables."
    )


def describe_variables(variables: Variables) -> str:
    """The names and sizes, for a message."""
    sizes = ((key, " x ".join(map(str, values.shape)) or "1") for key, values in variables.items())
    listed = [f"{quoted(key or 'array')} ({size})" for key, size in sizes]
    return ", ".join(listed[:12]) + (", ..." if len(listed) > 12 else "")


def field_name(key: str) -> str:
    """A variable's name without the structures that hold it."""
    return key.rpartition(".")[2]


def parent_name(key: str) -> str:
    """The structure that holds a field; empty for any other variable."""
    return key.rpartition(".")[0]


def named_variables(variables: Variables, wanted: str, name: str) -> Variables:
    """The variable or field that the user named, or all fields of the structure of that name."""
    wanted = wanted.strip()
    for matches in (
        lambda key: key == wanted,
        lambda key: key.startswith(wanted + "."),
        lambda key: f".{key}".casefold().endswith(f".{wanted}".casefold()),
    ):
        if found := {key: values for key, values in variables.items() if matches(key)}:
            return found
    raise InputError(
        f"{name} has no array of numbers named {quoted(wanted)}. "
        f"It holds {describe_variables(variables)}."
    )


def _parsed(content: bytes, name: str) -> tuple[Variables, bool]:
    """The variables, and whether some were left out for their size."""
    if content.startswith(_NPY):
        if _holds_objects(content):
            raise InputError(f"{name} holds Python objects, which could run code. Save numbers.")
        return dict(_npy_variables(content, "")), False
    if content.startswith(_ZIP):
        return dict(_npz_variables(content, name)), False
    if is_octave_text(content):
        return read_octave_text(decode_text(content, name)), False
    if content.startswith(_OCTAVE_ONLY):
        raise InputError(f"{name} is in a format of Octave's own, not a MAT file. {_SAVE_AGAIN}")
    is_version_4 = 0 in content[:4]  # it has no header, and begins with a small integer
    if is_version_4 or content[126:128] in (b"IM", b"MI") or content.startswith(b"MATLAB"):
        return load_mat(content, MAX_FILE_BYTES)
    raise InputError(f"{name} is neither a numpy file nor a MAT file. {_SAVE_AGAIN}")


def _npz_variables(content: bytes, name: str) -> Iterator[tuple[str, np.ndarray]]:
    check_unpacked_size(content, name)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for entry in archive.namelist():
            if not _holds_objects(array := archive.read(entry)):
                yield from _npy_variables(array, entry.removesuffix(".npy"))


def _holds_objects(content: bytes) -> bool:
    return b"'|O" in content[10:].partition(b"\n")[0]


def _npy_variables(content: bytes, key: str) -> Iterator[tuple[str, np.ndarray]]:
    array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    if array.dtype.names:
        yield from ((f"{key}.{field}".lstrip("."), array[field]) for field in array.dtype.names)
    else:
        yield key, array

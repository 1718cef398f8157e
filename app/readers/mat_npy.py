"""The named arrays of numbers in MATLAB's and numpy's files."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from allon.common.cells import MAX_CELLS, check_unpacked_size
from allon.common.errors import InputError
from allon.common.storage import write_file
from allon.common.text import MAX_FILE_BYTES, MEGABYTE, quoted, read_bytes

SUFFIXES = (".mat", ".npy", ".npz")
Variables = dict[str, np.ndarray]

# From MathWorks' "MAT-File Format", level 5.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMBER_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800
_MOST_PARTS = 10_000


def read_variables(path: Path) -> Variables:
    """A lone numpy array has the name ""; a structure's fields go by their own names."""
    content, name = read_bytes(path), str(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = list(_variables(content, name))
    except InputError:
        raise
    except Exception as error:  # numpy, zipfile and zlib each have errors of their own
        raise InputError(f"{path} is damaged or cut short.") from error
    if any(values.size > MAX_CELLS for _, values in found):
        raise InputError(f"{path} is beyond the limit of {MAX_CELLS:,} values.")
    numeric = [(key, values) for key, values in found if values.dtype.kind in "biufc"]
    if len(dict(numeric)) < len(numeric):
        raise InputError(f"{path} holds two variables of one name. Save only the one to read.")
    if not any(values.size for _, values in numeric):
        raise InputError(f"{path} holds no array of numbers. Cell arrays and tables are not read.")
    return {key: values for key, values in numeric if values.size}


def described(variables: Variables) -> str:
    """The variables, for a message."""
    sizes = ((key, " x ".join(map(str, values.shape)) or "1") for key, values in variables.items())
    return ", ".join([f"{quoted(key or 'array')} ({size})" for key, size in sizes][:12])


def write_mat(path: Path, variables: Mapping[str, object]) -> None:
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, dict(variables), oned_as="column", long_field_names=True)
    write_file(path, content.getvalue())


def _variables(content: bytes, name: str) -> Iterator[tuple[str, np.ndarray]]:
    if content.startswith(b"\x93NUMPY"):
        yield from _npy_variables(content, "", name)
    elif content.startswith(b"PK\x03\x04"):
        check_unpacked_size(content, name)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for entry in archive.namelist():
                yield from _npy_variables(archive.read(entry), entry.removesuffix(".npy"), name)
    elif content[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        yield from _MatFile(content, name).variables()
    else:
        raise InputError(
            f"{name} is neither a numpy file nor a MAT file of version 5 to 7. "
            "In MATLAB or Octave, save it with the option -v7."
        )


def _npy_variables(content: bytes, key: str, name: str) -> Iterator[tuple[str, np.ndarray]]:
    if b"'|O" in content.partition(b"\n")[0]:
        raise InputError(f"{name} holds Python objects, which could run code. Save plain numbers.")
    array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    if array.dtype.names:
        yield from ((field, array[field]) for field in array.dtype.names)
    else:
        yield key, array


class _MatFile:
    """scipy's loadmat unpacks without bound, and a damaged file can crash the interpreter in it."""

    def __init__(self, content: bytes, name: str) -> None:
        self._body, self._name = memoryview(content)[128:], name
        self._order = "<" if content[126:128] == b"IM" else ">"
        self._bytes_left, self._parts_left = MAX_FILE_BYTES, _MOST_PARTS

    def variables(self) -> Iterator[tuple[str, np.ndarray]]:
        for kind, data in self._parts(self._body):
            if kind == _COMPRESSED:
                kind, data = next(self._parts(self._unpacked(data)))
            if kind == _MATRIX:
                # A nameless variable is MATLAB's own store of objects.
                yield from (each for each in self._matrix(data, "") if each[0])

    def _unpacked(self, data: memoryview) -> memoryview:
        unpacker = zlib.decompressobj()
        unpacked = unpacker.decompress(data, self._bytes_left + 1)
        self._bytes_left -= len(unpacked)
        if self._bytes_left < 0:
            limit = MAX_FILE_BYTES // MEGABYTE
            raise InputError(f"{self._name} unpacks to more than the limit of {limit} MB.")
        if not unpacker.eof:
            raise ValueError("no checksum")
        return memoryview(unpacked)

    def _parts(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while data:
            self._parts_left -= 1
            if self._parts_left < 0:
                raise InputError(f"{self._name} holds too many variables. Save only those needed.")
            kind, size = struct.unpack_from(self._order + "II", data)
            if kind >> 16:  # up to four bytes lie in the tag itself
                yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
                data = data[8:]
            elif size > len(data) - 8:
                raise ValueError("cut short")
            else:
                yield kind, data[8 : 8 + size]
                data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def _numbers(self, part: tuple[int, memoryview]) -> np.ndarray:
        return np.frombuffer(part[1], dtype=self._order + _NUMBER_TYPES[part[0]])

    def _matrix(self, data: memoryview, field: str) -> Iterator[tuple[str, np.ndarray]]:
        parts = self._parts(data)
        flags = int(self._numbers(next(parts))[0]) if data else 0
        if flags & 0xFF not in (_STRUCT_CLASS, *_NUMBER_CLASSES):
            return
        shape = self._numbers(next(parts))[:32].tolist()
        key = bytes(next(parts)[1]).decode("latin-1") or field
        if flags & 0xFF != _STRUCT_CLASS:
            values = self._numbers(next(parts))
            if flags & _COMPLEX_FLAG:
                values = values + 1j * self._numbers(next(parts)).reshape(values.shape)
            yield key, values.reshape(shape, order="F")
        elif math.prod(shape) == 1:
            length, names = int(self._numbers(next(parts))[0]), bytes(next(parts)[1])
            for start, (_, inner) in zip(range(0, len(names), length), parts, strict=True):
                name = names[start : start + length].partition(b"\0")[0]
                yield from self._matrix(inner, name.decode("latin-1"))

"""The script behind `mat_process`: MAT files in, their arrays of numbers out, as NPZ.

scipy reads versions 4 to 7, and h5py version 7.3, which is HDF5. The script imports nothing of
allon. Each message, in either direction, follows its length; an empty answer means a damaged file.
"""

import ctypes
import io
import os
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

Arrays = Iterator[tuple[str, np.ndarray]]

_SIZE = struct.Struct("<Q")
_HEADER_BYTES = 128
_COMPRESSED = 15
_DEEPEST = 16
_NO_ERROR_DIALOGS = 0x0003  # SEM_FAILCRITICALERRORS and SEM_NOGPFAULTERRORBOX
_NUMBER_CLASSES = (b"double", b"single", b"logical", b"int", b"uint")


class Budget:
    """How many more bytes a file may unpack to."""

    def __init__(self, limit_bytes: int) -> None:
        self.left, self.exceeded = limit_bytes, False

    def take(self, size: int) -> bool:
        if size > self.left:
            self.exceeded = True
            return False
        self.left -= size
        return True


def stacked(key: str, items: Sequence[Sequence[tuple[str, np.ndarray]]]) -> Arrays:
    """From the arrays in each item of a cell or structure array, arrays with one row an item.

    So a loop that filled `results(k).s21` or `s21{k}` gives one row a state.
    """
    tables = [dict(item) for item in items]
    for field in tables[0] if tables else ():
        rows = [np.squeeze(table[field]) for table in tables if field in table]
        if len(tables) == 1:
            yield key + field, tables[0][field]
        elif len(rows) == len(tables) and len({row.shape for row in rows}) == 1:
            yield key + field, np.stack(rows)


def _arrays(content: bytes, budget: Budget) -> Arrays:
    from scipy.io.matlab import loadmat, matfile_version

    version = matfile_version(io.BytesIO(content))[0]
    if version == 2:
        import h5py

        with h5py.File(io.BytesIO(content), "r") as file:
            yield from _hdf5_arrays("", file, budget, 0)
        return
    for single in [content] if version == 0 else _single_variables(content, budget):
        for key, value in loadmat(io.BytesIO(single)).items():
            if not key.startswith("__"):  # the header, and MATLAB's own store of objects
                yield from _scipy_arrays(key, value)


def _single_variables(content: bytes, budget: Budget) -> Iterator[bytes]:
    """Each variable that fits the budget as a file of its own, since scipy sets no limit."""
    header, at = content[:_HEADER_BYTES], _HEADER_BYTES
    order = "<" if header.endswith(b"IM") else ">"
    while at < len(content):
        kind, size = struct.unpack_from(order + "II", content, at)
        variable, at = content[at : at + 8 + size], at + 8 + size
        if at > len(content):
            raise ValueError("cut short")
        if kind == _COMPRESSED:
            size = len(zlib.decompressobj().decompress(variable[8:], budget.left + 1))
        if budget.take(size):
            yield header + variable


def _scipy_arrays(key: str, value: object) -> Arrays:
    if type(value) is not np.ndarray:  # sparse matrices, objects and function handles
        return
    if value.dtype.kind in "biufc":
        yield key, value
    elif value.dtype.kind == "O":
        yield from stacked(key, [list(_scipy_arrays("", item)) for item in value.ravel("F")])
    else:
        for field in value.dtype.names or ():
            yield from _scipy_arrays(f"{key}.{field}", value[field])


def _hdf5_arrays(key: str, node: Any, budget: Budget, depth: int) -> Arrays:
    import h5py

    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.encode() if isinstance(kind, str) else bytes(kind)
    if depth > _DEEPEST or node.attrs.get("MATLAB_empty"):
        return
    if isinstance(node, h5py.Group):
        for name in node if kind in (b"", b"struct") else ():
            is_own = isinstance(node.get(name, getlink=True), h5py.HardLink)  # not another file's
            if is_own and not name.startswith("#"):
                inner = f"{key}.{name}" if depth else name
                yield from _hdf5_arrays(inner, node[name], budget, depth + 1)
    elif node.external or node.is_virtual or not budget.take(node.nbytes):
        return
    elif h5py.check_ref_dtype(node.dtype):
        items = (node.file[reference] for reference in np.ravel(node[()]))
        yield from stacked(key, [list(_hdf5_arrays("", item, budget, depth + 1)) for item in items])
    elif not kind or kind.startswith(_NUMBER_CLASSES):
        values = np.asarray(node[()]).T  # MATLAB stores columns first
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if values.dtype.kind in "biufc":
            yield key, values


def _answer(request: bytes) -> bytes:
    budget, packed = Budget(_SIZE.unpack_from(request)[0]), io.BytesIO()
    found = dict(_arrays(request[_SIZE.size :], budget))
    names = np.array(list(found), dtype=str)
    np.savez(packed, *found.values(), names=names, left_out=budget.exceeded)
    return packed.getvalue()


def _serve() -> None:
    if sys.platform == "win32":  # else a crash would wait for a click
        ctypes.windll.kernel32.SetErrorMode(_NO_ERROR_DIALOGS)
        end = ctypes.WINFUNCTYPE(ctypes.c_long, ctypes.c_void_p)(lambda _: os._exit(1))
        ctypes.windll.kernel32.SetUnhandledExceptionFilter(end)  # before a debugger is started
    import scipy.io  # noqa: F401  (a broken installation must not look like a damaged file)

    warnings.simplefilter("ignore")
    answer = b""
    while True:
        sys.stdout.buffer.write(_SIZE.pack(len(answer)) + answer)
        sys.stdout.buffer.flush()
        if not (header := sys.stdin.buffer.read(_SIZE.size)):
            return
        answer = b""
        with suppress(Exception):  # the libraries raise whatever their parsing meets
            answer = _answer(sys.stdin.buffer.read(_SIZE.unpack(header)[0]))


if __name__ == "__main__":
    _serve()

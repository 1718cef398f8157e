"""Writing MAT files whose text MATLAB, Octave and scipy all read in full.

scipy writes text as UTF-8 but gives its length in characters, and Octave then cuts it short. So
text beyond ASCII is written here as UTF-16, as Octave itself does. The layout is that of MathWorks'
"MAT-File Format", level 5.
"""

import io
import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from allon.common.storage import write_file

_HEADER_BYTES = 128
_INT8, _INT32, _UINT32, _MATRIX, _UTF16 = 1, 5, 6, 14, 17
_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS = 1, 2, 4
_FIELD_NAME_BYTES = 64


def write_mat(path: Path, variables: Mapping[str, object]) -> None:
    """Write numbers, text, mappings (as structures) and object arrays (as cell arrays)."""
    parts = (_variable(name, value) for name, value in variables.items())
    write_file(path, _from_scipy({}) + b"".join(parts))


def _from_scipy(variables: Mapping[str, object]) -> bytes:
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, dict(variables), oned_as="column", long_field_names=True)
    return content.getvalue()


def _is_ascii(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_ascii, value.values()))
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return all(map(_is_ascii, value.flat))
    return not isinstance(value, str) or value.isascii()


def _variable(name: str, value: object) -> bytes:
    """One array. Inside a cell array or structure it has no name."""
    if _is_ascii(value):
        written = _from_scipy({name or "x": value})[_HEADER_BYTES:]
        return written if name else written.replace(_element(_INT8, b"x"), _element(_INT8, b""), 1)
    if isinstance(value, str):
        # The three programs count characters beyond 16 bits differently, so those go by number.
        text = "".join(each if ord(each) < 0x10000 else f"[U+{ord(each):X}]" for each in value)
        units = text.encode("utf-16", errors="replace")[2:]  # this computer's byte order, unmarked
        return _array(name, _TEXT_CLASS, (1, len(text)), _element(_UTF16, units))
    if isinstance(value, Mapping):
        names = b"".join(key.encode().ljust(_FIELD_NAME_BYTES, b"\0") for key in value)
        head = _element(_INT32, struct.pack("=i", _FIELD_NAME_BYTES)) + _element(_INT8, names)
        fields = b"".join(_variable("", field) for field in value.values())
        return _array(name, _STRUCT_CLASS, (1, 1), head + fields)
    cells = np.asarray(value)
    items = b"".join(_variable("", cell) for cell in cells.ravel("F"))
    return _array(name, _CELL_CLASS, (*cells.shape, 1, 1)[: max(2, cells.ndim)], items)


def _array(name: str, kind: int, shape: tuple[int, ...], content: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("=II", kind, 0))
    size = _element(_INT32, struct.pack(f"={len(shape)}i", *shape))
    return _element(_MATRIX, flags + size + _element(_INT8, name.encode()) + content)


def _element(kind: int, data: bytes) -> bytes:
    if 0 < len(data) <= 4:  # it fits in the tag itself
        return struct.pack("=I", len(data) << 16 | kind) + data.ljust(4, b"\0")
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

"""Between typed values and the plain JSON that a run's files hold.

An array is nested lists. A complex number is its real and imaginary parts, and a complex array has
them in turn along its last axis. A number that is not finite is the text "nan", "inf" or "-inf".
A `Phrase` is the list of its parts: plain text, and for each remedy the list of its fields.
"""

import math
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import cattrs
import numpy as np

from allon.calibration.solution import Finding
from allon.common.errors import InputError
from allon.common.remedy import Phrase, Remedy
from allon.common.settings import Section
from allon.record.storage.earlier_findings import with_remedies

_Value = TypeVar("_Value")


def to_json(value: object, kind: Any = None) -> Any:
    """The value as lists, dicts, numbers and text. `kind` is its type, if not its own class."""
    return _CONVERTER.unstructure(value, kind)


def from_json(plain: object, kind: type[_Value]) -> _Value:
    """The value of this type that `to_json` wrote. Raises ValueError if it is not one."""
    try:
        return _CONVERTER.structure(plain, kind)
    except (KeyError, TypeError, AttributeError, InputError) as error:
        raise ValueError(f"{kind.__name__}: {error}") from None


def _array_type(kind: Any) -> Any:
    """The type of an annotated array's items, or None for any other annotation."""
    if typing.get_origin(kind) is np.ndarray:
        return typing.get_args(typing.get_args(kind)[1])[0]
    if typing.get_origin(kind) is np.typing.NDArray:  # an alias of its own in newer numpy
        return typing.get_args(kind)[0]
    return None


def _plain_number(number: float) -> float | str:
    return float(number) if math.isfinite(number) else str(float(number))


def _plain_array(values: np.ndarray) -> Any:
    if values.dtype.kind != "f" or np.isfinite(values).all():
        return values.tolist()
    return np.frompyfunc(_plain_number, 1, 1)(values).tolist()


def _array_writer(kind: Any) -> Callable[[Any], Any]:
    item = _array_type(kind)
    stored = np.float64 if item is np.complex128 else item
    return lambda values: _plain_array(np.ascontiguousarray(values, dtype=item).view(stored))


def _array_reader(kind: Any) -> Callable[[Any, Any], Any]:
    item = _array_type(kind)
    stored = np.float64 if item is np.complex128 else item
    return lambda plain, _: np.array(plain, dtype=stored).view(item)


def _is_array(kind: Any) -> bool:
    return _array_type(kind) is not None


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)


def _plain_text(text: str) -> object:
    return list(text.parts) if isinstance(text, Phrase) else text


def _read_text(plain: object, _: object) -> str:
    if not isinstance(plain, list):
        return str(plain)
    return Phrase(*(part if isinstance(part, str) else Remedy(*map(str, part)) for part in plain))


def _read_finding(plain: Any, _: object) -> Finding:
    finding = _CONVERTER.structure_attrs_fromdict(plain, Finding)
    return finding if isinstance(plain["advice"], list) else with_remedies(finding)


_CONVERTER = cattrs.Converter(detailed_validation=False)
_CONVERTER.register_unstructure_hook(str, _plain_text)
_CONVERTER.register_structure_hook(str, _read_text)
_CONVERTER.register_structure_hook(Finding, _read_finding)
_CONVERTER.register_unstructure_hook(float, _plain_number)
_CONVERTER.register_unstructure_hook(int, int)
_CONVERTER.register_unstructure_hook(bool, bool)
_CONVERTER.register_unstructure_hook(
    complex, lambda number: [_plain_number(number.real), _plain_number(number.imag)]
)
_CONVERTER.register_structure_hook(complex, lambda pair, _: complex(*map(float, pair)))
_CONVERTER.register_unstructure_hook_factory(_is_array, _array_writer)
_CONVERTER.register_structure_hook_factory(_is_array, _array_reader)
_CONVERTER.register_unstructure_hook_func(_is_section, lambda section: section.as_table())
_CONVERTER.register_structure_hook_func(_is_section, lambda table, kind: kind.from_table(table))

"""Between typed values and the plain JSON that a run's files hold.

An array is nested lists. A complex number is its real and imaginary parts, and a complex array has
them in turn along its last axis. A number that is not finite is the text "nan", "inf" or "-inf".
A `Phrase` is the list of its parts: plain text, and for each remedy the list of its fields.
"""

import math
import typing
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import cattrs
import numpy as np

from allon.calibration.solution import Finding
from allon.common.errors import InputError
from allon.common.remedy import Phrase, Remedy, either, joined, remedies_in, verbatim
from allon.common.settings import Section

_Value = TypeVar("_Value")
_TAGS = {
    "<key settle_s>": ("one-state-behind", "poor-fit", "wild-reading", "target-missed"),
    "<key power_dbm>": ("compression",),
    "<key array.attenuator_range_db>": ("taper-clipped",),
    "<key phase_sign>": ("sign-not-checked",),
    "<key exclude>": ("dead-elements", "faulty-"),
    "<job plan> <job plan --power-only>": ("sign-not", "lag-not", "leakage-", "power-"),
    "<job map> <job tune> <key beamformer.channel_map> <key array.element_exponent> "
    "<key probe.distance_m> <key array.attenuator_step_db> <key array.phase_sign> "
    "<key turntable.azimuth_sign> <key turntable.elevation_sign> <key frequency_hz> "
    "<key array.pitch_x_mm> <key array.pitch_y_mm> <key positions_mm> "
    "<option --by-hand> <option --all-elements>": ("scan", "beam-", "verify", "map-", "attenuator"),
}
"""By the beginnings of the codes."""
_IN_THE_WINDOW = {
    "wrong-phase-sign": "Solve with the opposite sign, and change “Phase sign” in the Bench step.",
    "random-phase": "Measure power only. To use the phase, lock all oscillators to one reference.",
    "echo": "Use “Apply this gate”, or cover the reflector with absorber.",
}
"""In place of advice that spelt out whole command lines."""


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
    parts = (verbatim(part) if isinstance(part, str) else Remedy(*map(str, part)) for part in plain)
    return Phrase(*parts)


def _read_finding(plain: Any, _: object) -> Finding:
    finding = _CONVERTER.structure_attrs_fromdict(plain, Finding)
    return finding if isinstance(plain["advice"], list) else _with_remedies(finding)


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


def _with_remedies(finding: Finding) -> Finding:
    """Formats 1 and 2 stored a finding as text alone. Its code tells which remedies it can name.

    The command line's words stay as they were stored.
    """
    if (shown := _IN_THE_WINDOW.get(finding.code)) and "--" in finding.advice:
        return replace(finding, advice=either(finding.advice, shown))
    tags = joined(tags for tags, codes in _TAGS.items() if finding.code.startswith(codes))
    return replace(finding, text=_tagged(finding.text, tags), advice=_tagged(finding.advice, tags))


def _tagged(text: str, tags: str) -> str:
    for remedy in remedies_in(tags):
        before, found, after = text.partition(remedy.typed)
        if found:
            return Phrase(_tagged(before, tags), remedy, _tagged(after, tags))
    return text

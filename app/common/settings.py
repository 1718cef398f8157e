"""Settings are declared once, as dataclass fields, and feed the file, the form and the checks."""

import dataclasses
import difflib
import json
import math
import numbers
import re
import types
import typing
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import MISSING, dataclass
from functools import cache
from typing import Any, Self

from allon.common.errors import InputError
from allon.common.remedy import Phrase, Remedy, verbatim

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_NOUNS: dict[object, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "one line of text in quotes",
}


@dataclass(frozen=True)
class Setting:
    """One key. Limits and choices apply to a list's items."""

    label: str
    help: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[object, ...] = ()
    offered: tuple[str, ...] = ()
    """Values that a form suggests, where a plug-in may add others."""
    either_sign: bool = False
    """Whether a number is taken with either sign, and kept with the sign of its limits."""
    key: str = ""
    kind: Any = None
    """bool, int, float, str, tuple[..., ...], dict[str, ...] or a Section."""
    optional: bool = False
    """Whether None, which a file says by leaving the key out, is a value."""
    default: Any = None

    @property
    def is_section(self) -> bool:
        return typing.get_origin(self.kind) is None and issubclass(self.kind, Section)

    @property
    def allowed(self) -> str:
        return self._describe(self.kind)

    def checked(self, value: object) -> object:
        """The value in its declared type."""
        if value is None and self.optional:
            return None
        try:
            return self._convert(value, self.kind)
        except (ValueError, OverflowError):
            raise self.refusal(value, self.allowed) from None

    def refusal(self, value: object, allowed: str) -> "SettingError":
        return SettingError(self.key, value, allowed)

    def _describe(self, kind: Any) -> str:
        if typing.get_origin(kind) is tuple:
            return f"a list, each item {self._describe(typing.get_args(kind)[0])}"
        if kind not in _NOUNS:
            return "a table of keys and values"
        if self.choices:
            return "one of " + ", ".join(map(_shown, self.choices))
        low = "" if self.low is None else f" from {self.low:g}"
        high = "" if self.high is None else f" up to {self.high:g}"
        return _NOUNS[kind] + (" of either sign," if self.either_sign else "") + low + high

    def _convert(self, value: Any, kind: Any) -> object:
        origin, items = typing.get_origin(kind), typing.get_args(kind)
        if origin is tuple and isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            return tuple(self._convert(item, items[0]) for item in value)
        if origin is dict and isinstance(value, Mapping):
            json.dumps(dict(value), allow_nan=False, default=_refuse_non_json)
            return dict(value)
        if origin is None and kind not in _NOUNS and isinstance(value, kind):
            return value
        return self._within_limits(_scalar(value, kind))

    def _within_limits(self, value: Any) -> object:
        if self.either_sign and value:
            value = math.copysign(value, self.low or self.high or 1)
        too_low = self.low is not None and value < self.low
        too_high = self.high is not None and value > self.high
        if too_low or too_high or (self.choices and value not in self.choices):
            raise ValueError
        return value


class SettingError(InputError):
    """A refusal that names the key, its value and what is allowed."""

    def __init__(self, key: str, value: object, allowed: str) -> None:
        state = "is missing" if value is None else f"= {_shown(value)} is not allowed"
        super().__init__(
            Phrase(Remedy("key", key), verbatim(f" {state}: it must be "), allowed, ".")
        )
        self.key, self.value, self.allowed = key, value, Phrase(allowed)


def setting(
    label: str,
    help: str = "",
    *,
    default: Any = MISSING,
    factory: Any = MISSING,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[object, ...] = (),
    offered: tuple[str, ...] = (),
    either_sign: bool = False,
) -> Any:
    """Declare a field of a Section."""
    metadata = {"setting": Setting(label, Phrase(help), low, high, choices, offered, either_sign)}
    return dataclasses.field(default=default, default_factory=factory, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Section:
    """A table of settings that cannot exist with a bad value in it."""

    def __post_init__(self) -> None:
        for each in settings_of(type(self)):
            object.__setattr__(self, each.key, each.checked(getattr(self, each.key)))
        self.check()

    def check(self) -> None:
        """Raise SettingError where values that are each allowed do not fit together."""

    @classmethod
    def from_table(cls, table: Mapping[str, Any], prefix: str = "") -> Self:
        declared = {each.key: each for each in settings_of(cls)}
        values = {}
        for key, value in table.items():
            if key not in declared:
                raise _unknown_key(prefix, key, value, list(declared))
            if declared[key].is_section and isinstance(value, Mapping):
                value = declared[key].kind.from_table(value, f"{prefix}{key}.")
            values[key] = value
        try:
            return cls(**{key: each.default for key, each in declared.items()} | values)
        except SettingError as error:
            raise SettingError(prefix + error.key, error.value, error.allowed) from None

    def changed(self, **changes: Any) -> Self:
        """A checked copy with tables merged in, as in `changed(vna={"power_dbm": 0})`.

        None removes a key.
        """
        return self.from_table(_merged(self.as_table(), changes))

    def as_table(self, *, defaults: bool = True) -> dict[str, Any]:
        """Built-in types for TOML or JSON; without `defaults`, only those that differ from them."""
        table = {}
        for each in settings_of(type(self)):
            value = getattr(self, each.key)
            if value is not None and (defaults or value != each.default):
                table[each.key] = value.as_table(defaults=defaults) if each.is_section else value
        return table


def settings_of(section: type[Section]) -> tuple[Setting, ...]:
    """A section's keys in order. One that is required has the default None."""
    return _settings_of(typing.cast(Hashable, section))


def settings_by_key(section: type[Section], prefix: str = "") -> dict[str, Setting]:
    """Every setting and section inside this one, by its dotted key."""
    found = {}
    for declared in settings_of(section):
        found[prefix + declared.key] = declared
        if declared.is_section:
            found |= settings_by_key(declared.kind, f"{prefix}{declared.key}.")
    return found


@cache
def _settings_of(section: Any) -> tuple[Setting, ...]:
    hints = typing.get_type_hints(section)
    return tuple(_declared(field, hints[field.name]) for field in dataclasses.fields(section))


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            merged[key] = _merged(merged.get(key, {}), value)
        else:
            merged[key] = value
    return merged


def _declared(field: dataclasses.Field[Any], kind: Any) -> Setting:
    optional = isinstance(kind, types.UnionType)
    default = field.default if field.default_factory is MISSING else field.default_factory()
    declared: Setting = field.metadata["setting"]
    return dataclasses.replace(
        declared,
        key=field.name,
        kind=typing.get_args(kind)[0] if optional else kind,
        optional=optional,
        default=None if default is MISSING else default,
    )


def _scalar(value: object, kind: object) -> object:
    if kind is bool and isinstance(value, bool):
        return value
    if kind is str and isinstance(value, str) and not _CONTROL.search(value):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        if kind is float:
            return float(value)
        if kind is int and float(value).is_integer():
            return math.floor(value)
    raise ValueError


def _refuse_non_json(value: object) -> None:
    raise ValueError


def _shown(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."


def _unknown_key(prefix: str, key: str, value: object, known: list[str]) -> InputError:
    near = difflib.get_close_matches(key.lower(), known, n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    return InputError(
        f"{prefix}{key} = {_shown(value)} is not a known setting.{hint} "
        f"The keys allowed there are {', '.join(known)}."
    )

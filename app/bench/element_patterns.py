"""The elements' surveyed patterns, and their file, which all units of one kind share."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.common.settings import Section, SettingError, setting
from allon.common.storage import write_file
from allon.common.text import read_text
from allon.common.units import frequency_text

FORMAT_VERSION = 1
FREQUENCY_TOLERANCE = 0.02
"""Patterns are accepted within this share of the frequency at which they were surveyed."""
_FORMAT = "allon element patterns"
_PACKED = np.dtype("<c8")
_LARGEST = 1e3


@dataclass(frozen=True, kw_only=True)
class ElementPatterns(Section):
    """The patterns in D directions, each over its own value at boresight. Make one with `of`.

    An element's field is the shared pattern times its own. `calibration.beams.fields` interpolates.
    """

    layout: str = setting("Layout", "As `ArraySettings.layout` gives it.")
    frequency_hz: float = setting("Frequency", low=1e3, high=1.5e12)
    directions_deg: tuple[tuple[float, ...], ...] = setting(
        "Directions", "[azimuth, elevation] of the probe from the array's centre.", low=-89, high=89
    )
    shared_db: tuple[float, ...] = setting("Shared pattern", low=-100, high=100)
    elements: tuple[int, ...] = setting(
        "Elements", "Those with a pattern of their own. The others have the shared one.", low=1
    )
    packed: str = setting("Own patterns", "`own` as base64, which is quick to copy and compare.")
    length: float = setting(
        "Length", "Of the interpolation, in u and v.", default=0.6, low=0.05, high=10
    )
    smoothing: float = setting(
        "Smoothing", "The noise's variance over the patterns'.", default=0.003, low=1e-9, high=1e3
    )

    @classmethod
    def of(
        cls, *, own: ArrayLike, elements: Sequence[int], directions_deg: ArrayLike, **others: Any
    ) -> Self:
        """`own` is directions x elements. An element with a NaN, such as a dead one, is left out.

        The other arguments are the fields of the same names.
        """
        directions = np.asarray(directions_deg, dtype=float).tolist()
        values = np.asarray(own, dtype=_PACKED).reshape(len(directions), len(elements))
        known = np.isfinite(values).all(axis=0)
        return cls(
            directions_deg=directions,
            elements=tuple(np.array(elements)[known].tolist()),
            packed=base64.b64encode(values[:, known].tobytes()).decode(),
            **others,
        )

    @cached_property
    def own(self) -> Complexes:
        """Directions x `elements`: each element's field over the shared pattern."""
        values = np.frombuffer(base64.b64decode(self.packed), dtype=_PACKED)
        return values.reshape(len(self.directions_deg), len(self.elements)).astype(np.complex128)

    def check(self) -> None:
        if not self.directions_deg or any(len(pair) != 2 for pair in self.directions_deg):
            allowed = "a list of [azimuth, elevation] pairs"
            raise SettingError("directions_deg", self.directions_deg, allowed)
        if len(self.shared_db) != len(self.directions_deg):
            raise SettingError("shared_db", self.shared_db, "one level for each direction")
        try:
            is_whole = bool((np.abs(self.own) < _LARGEST).all())
        except ValueError:
            is_whole = False
        if not is_whole:
            raise SettingError("packed", self.packed, "one field for each direction and element")

    def holds_at(self, frequency_hz: float) -> bool:
        return abs(self.frequency_hz - frequency_hz) <= FREQUENCY_TOLERANCE * frequency_hz

    def check_suits(self, layout: str, frequency_hz: float) -> None:
        """Raise SettingError unless these patterns are for this layout, near this frequency."""
        if layout != self.layout or not self.holds_at(frequency_hz):
            surveyed = f"{self.layout}, {frequency_text(self.frequency_hz)}"
            allowed = (
                f"surveyed for this layout, {layout}, and within {FREQUENCY_TOLERANCE:.0%} of "
                f"this frequency, {frequency_text(frequency_hz)}"
            )
            raise SettingError("array.patterns", surveyed, allowed)


def write_patterns(path: Path, patterns: ElementPatterns) -> None:
    """Save as JSON. `real` and `imaginary` have a row for each direction."""
    table = {"format": _FORMAT, "format_version": FORMAT_VERSION} | patterns.as_table()
    del table["packed"]
    table |= {"real": patterns.own.real.tolist(), "imaginary": patterns.own.imag.tolist()}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    write_file(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_patterns(path: Path) -> ElementPatterns:
    text = read_text(path)
    try:
        table = dict(json.loads(text))
        if table.pop("format", None) != _FORMAT:
            raise InputError(f'It is not a file of element patterns, whose format is "{_FORMAT}".')
        if (version := table.pop("format_version")) > FORMAT_VERSION:
            raise InputError(
                f"It is of version {version}, and this allon reads version {FORMAT_VERSION}. "
                "A higher one needs a newer allon."
            )
        own = np.array(table.pop("real")) + 1j * np.array(table.pop("imaginary"))
        return ElementPatterns.of(own=own, **table)
    except InputError as error:
        raise InputError(f"{path}: " + str(error)) from None
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno} is not JSON"
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "a key is missing or unknown, or its numbers are not as a survey saves them"
    raise InputError(f"{path} is not a file of element patterns, or is damaged: {cause}.")

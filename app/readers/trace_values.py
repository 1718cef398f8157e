"""From a trace's columns, in whatever unit, to complex values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from allon.common.arrays import Complexes
from allon.common.remedy import Phrase
from allon.common.text import quoted
from allon.readers.column_names import TO_DBM, TO_MILLIWATTS, meaning_of
from allon.readers.columns import Column
from allon.readers.points import Points

CARTESIAN = (("complex",), ("re", "im"))
_NO_POWER = re.compile(
    r"(?i)db[^/]{0,6}/ ?(?:m|[km]?hz)(?![a-z])|db[^/]{0,4}_(?:per_)?(?:m|hz)$|dbuvm"
    r"|db[ _]?(?:fs|c)\b|db.*(?:emf|75 ?(?:ohms?|[ΩΩ]))"
    r"|db[ _(\[]*[µμum]a\b|(?<=[(\[])[mµμu]?v(?:rms|olts?)?(?=[)\]])|(?<=_)[mu]v$"
)
"""Units that follow the power, but cannot be turned into dBm: dBµV/m, dBm/Hz, dBFS, volts."""


@dataclass(frozen=True)
class Trace:
    """The columns of one measured quantity."""

    parts: tuple[str, ...]
    """Such as ("db", "deg"), ("mw",) or ("complex",)."""
    columns: tuple[Column, ...]
    others: tuple[str, ...] = ()
    """The names of the file's other traces."""

    def in_unit(self, unit: str) -> "Trace":
        """With a unit such as dBµV that the file gives elsewhere, if the column leaves it open."""
        column, part = self.columns[0], meaning_of(unit).part
        is_bare_db = self.parts[0] == "db" and re.search(r"(?i)db(?![a-z])", column.name)
        is_bare_size = self.parts == ("mag",) and not column.role
        if not unit or not (is_bare_db or is_bare_size):
            return self
        label = f"{column.label} ({unit})"
        renamed = replace(column, name=label, label=label)
        parts = (part if part in TO_DBM else "db", *self.parts[1:])
        return Trace(parts, (renamed, *self.columns[1:]), self.others)

    def points(self) -> Points:
        """The values in the shape of the columns. A power of 1 mW gives a magnitude of 1."""
        points, column = self._points(), self.columns[0]
        if self.parts in CARTESIAN:
            return points
        label, part = quoted(column.label), self.parts[0]
        other = _NO_POWER.search(column.name)
        if other and (part == "mag" or other[0].lower().startswith("db")):
            note = f"{label} cannot be turned into dBm, so only the differences of level are right."
            return replace(points, other_unit=other[0], notes=(*points.notes, note))
        if part in TO_DBM and part.endswith("v"):
            note = f"{label} was turned into dBm ({TO_DBM[part]:+.2f} dB), as across 50 ohms."
            return replace(points, notes=(*points.notes, note))
        return points

    def _points(self) -> Points:
        first, second = self.columns[0].values(), self.columns[-1].values()
        if self.parts in CARTESIAN:
            values = first + 1j * second if len(self.parts) == 2 else first
            return Points(values.astype(np.complex128), other_traces=self.others)
        if len(self.parts) == 1:
            return Points(self._magnitudes(), other_traces=self.others, notes=self._unit_notes())
        angle = np.radians(second) if self.parts[1] == "deg" else second
        return Points(
            self._magnitudes() * np.exp(1j * angle),
            phase_unit=self.parts[1],
            largest_phase=float(np.abs(second).max()),
            other_traces=self.others,
        )

    def _magnitudes(self) -> Complexes:
        part, column = self.parts[0], self.columns[0]
        size = column.values().real.astype(np.float64)
        if part in TO_DBM:
            column.require(size < 600, "is too large for a value in dB")
            size = 10 ** ((size + TO_DBM[part]) / 20)
        else:
            column.require(
                size >= 0, "is negative, so not linear. If it is dB, say so (<option --columns>)"
            )
            size = size if part == "mag" else np.sqrt(size * TO_MILLIWATTS[part])
        return np.asarray(size, dtype=np.complex128)

    def _unit_notes(self) -> tuple[str, ...]:
        column = self.columns[0]
        if self.parts != ("mag",) or column.role:
            return ()
        return (
            Phrase(
                f"{quoted(column.label)} was read as a linear magnitude, the square root of power. "
                "If it is dB or a power, say so (<option --columns>)."
            ),
        )

"""What a table holds. The window, the report and the terminal each lay it out in their own way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from allon.common.units import number_text
from allon.figures.colours import Tone


@dataclass(frozen=True, eq=False)
class TableColumn:
    """A column with its values. A table is a list of these."""

    title: str
    """It stands by itself, with its unit: "Measured gain (dB)"."""
    values: Sequence[Any] | NDArray[Any]
    pattern: str = ""
    """A number format such as "+.2f" or "g". Without one the values are text."""
    tones: Mapping[str, Tone] = field(default_factory=dict)
    """Colours for particular words."""
    group: str = ""
    short_title: str = ""
    """Where a heading, `group`, spans several columns, this stands below it: "Gain (dB)"."""

    def texts(self) -> list[str]:
        """The cells, as a reader sees them."""
        if not self.pattern:
            return [str(value) for value in self.values]
        return [formatted(value, self.pattern) for value in self.values]


def formatted(value: float | None, pattern: str, unit: str = "") -> str:
    """A number by a format such as "+.2f" or "g", with a true minus sign; a dash if unknown."""
    if value is None or value != value:
        return number_text(None)
    sign, rest = ("+", pattern[1:]) if pattern.startswith("+") else ("", pattern)
    return f"{float(value):{sign}z{rest}}".replace("inf", "∞").replace("-", "−") + unit

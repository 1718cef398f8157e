"""What a report holds, whichever form it takes. Every string in it is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from allon.figures.colours import Tone
from allon.figures.description import TableColumn

TEXT, MUTED, LINE, WASH = "#1a2230", "#586476", "#e0e5ec", "#f3f5f8"
INKS = {"plain": TEXT, "info": "#1c56c4", "good": "#13733c", "warn": "#8a5200", "bad": "#b82020"}
TINTS = {"plain": WASH, "info": "#e6eefd", "good": "#e1f4e8", "warn": "#fdf0d3", "bad": "#fde7e7"}
SIMULATED_INK = "#5b3fc0"
SIMULATED = "SIMULATED: these readings come from allon's simulator, not from hardware."


@dataclass(frozen=True)
class Remark:
    text: str
    tone: Tone = "plain"
    """Any other tone sets it in a coloured box."""
    leads: bool = False
    """It is about the next block, so no page ends between them."""


@dataclass(frozen=True)
class Facts:
    """Labelled values. Those without a value are left out."""

    pairs: dict[str, str]

    @property
    def filled(self) -> list[tuple[str, str]]:
        return [(label, value) for label, value in self.pairs.items() if value]


@dataclass(frozen=True)
class KeyNumbers:
    """A row of headline numbers."""

    pairs: dict[str, str]


@dataclass(frozen=True)
class Grid:
    """A table. A row in which a cell has the tone "warn" or "bad" is tinted."""

    columns: Sequence[TableColumn]

    @property
    def header(self) -> list[str]:
        return [(column.group and column.short_title) or column.title for column in self.columns]

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Titles above the header, each with the number of columns that it spans."""
        groups = [column.group for column in self.columns]
        return [(title, len(list(run))) for title, run in groupby(groups)] if any(groups) else []

    @property
    def rows(self) -> list[tuple[Tone, list[tuple[str, Tone]]]]:
        """Each row's tone, and its cells with their own."""
        cells = ([(t, each.tones.get(t, "plain")) for t in each.texts()] for each in self.columns)
        return [(_row_tone(row), list(row)) for row in zip(*cells, strict=True)]


@dataclass(frozen=True)
class Picture:
    png: bytes
    description: str


Block = Remark | Facts | KeyNumbers | Grid | Picture


@dataclass(frozen=True)
class ReportSection:
    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class VerdictBox:
    """A verdict, with what it means and the reasons for it."""

    word: str
    tone: Tone
    meaning: str
    reasons: list[tuple[str, str]]
    """Each with its advice."""


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    subtitle: str
    simulated: bool
    verdict: VerdictBox | None
    sections: list[ReportSection]
    footer: str
    alarm: str = ""
    """What every page must say, in red."""


def _row_tone(cells: Sequence[tuple[str, Tone]]) -> Tone:
    tones = {tone for _, tone in cells}
    return "bad" if "bad" in tones else "warn" if "warn" in tones else "plain"


def legible(text: str) -> str:
    """Without control characters, which could reorder or hide what follows them."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)

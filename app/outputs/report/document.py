"""What a report holds, whichever form it takes. Every string in it is plain text."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["plain", "info", "good", "warn", "bad"]

TEXT, MUTED, LINE, WASH = "#1a2230", "#586476", "#e0e5ec", "#f3f5f8"
INKS = {"plain": TEXT, "info": "#1c56c4", "good": "#13733c", "warn": "#8a5200", "bad": "#b82020"}
TINTS = {"plain": WASH, "info": "#e6eefd", "good": "#e1f4e8", "warn": "#fdf0d3", "bad": "#fde7e7"}
SIMULATED_INK = "#5b3fc0"
SIMULATED = "SIMULATED: these readings come from allon's simulator, not from hardware."


@dataclass(frozen=True)
class Remark:
    text: str


@dataclass(frozen=True)
class Facts:
    """Labelled values. Those without a value are left out."""

    pairs: dict[str, str]

    @property
    def filled(self) -> list[tuple[str, str]]:
        return [(label, value) for label, value in self.pairs.items() if value]


@dataclass(frozen=True)
class Figures:
    """A row of headline numbers."""

    pairs: dict[str, str]


@dataclass(frozen=True)
class Grid:
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    groups: tuple[tuple[str, int], ...] = ()
    """Titles above the header, each with the number of columns that it spans."""
    tones: tuple[Tone, ...] = ()
    """One for each row."""


@dataclass(frozen=True)
class Picture:
    png: bytes
    description: str


Block = Remark | Facts | Figures | Grid | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class Banner:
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
    banner: Banner | None
    sections: list[Section]
    footer: str

    @property
    def alarm(self) -> str:
        """What every page of a failed run must say."""
        failed = self.banner is not None and self.banner.tone == "bad"
        return "FAILED: DO NOT USE THIS CALIBRATION" if failed else ""


def legible(text: str) -> str:
    """Without control characters, which could reorder or hide what follows them."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)

"""Plain text as ReportLab's paragraphs, in whatever script it is written."""

import unicodedata
from functools import cache
from html import escape
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from allon.outputs.report.document import TEXT, legible

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_ALIGNMENTS = {"left": TA_LEFT, "centre": TA_CENTER, "right": TA_RIGHT}
_EAST_ASIAN = {
    "STSong-Light": "gb2312",
    "HeiseiMin-W3": "shift_jis",
    "HYSMyeongJo-Medium": "euc_kr",
}
"""Fonts that PDF viewers supply, each with an encoding that holds the same characters."""


def paragraph(
    text: str, size: float = 8.5, ink: str = TEXT, *, bold: bool = False, align: str = "left"
) -> Paragraph:
    load_fonts()
    style = ParagraphStyle(
        "text",
        fontName=BOLD if bold else REGULAR,
        fontSize=size,
        leading=1.35 * size,
        textColor=HexColor(ink),
        alignment=_ALIGNMENTS[align],  # type: ignore[arg-type]
    )
    runs = groupby(legible(unicodedata.normalize("NFC", text)), _font_for)
    return Paragraph("".join(_marked_up(font, "".join(run)) for font, run in runs), style)


@cache
def load_fonts() -> frozenset[int]:
    """matplotlib brings DejaVu, which has Latin, Greek and Cyrillic. Gives its characters."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in (*fonts, *map(UnicodeCIDFont, _EAST_ASIAN)):
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph) & frozenset(fonts[1].face.charToGlyph)


def _font_for(character: str) -> str | None:
    right_to_left = unicodedata.bidirectional(character) in ("R", "AL")  # would come out reversed
    known = ord(character) in load_fonts() and ord(character) <= 0xFFFF
    if character == "\n" or (known and not right_to_left):
        return REGULAR
    fonts = (font for font, code in _EAST_ASIAN.items() if character.encode(code, "ignore"))
    return next(fonts, None)


def _marked_up(font: str | None, text: str) -> str:
    """A character that no font has is shown by its number, so that two serials still differ."""
    if font is None:
        return "".join(f"[U+{ord(character):04X}]" for character in text)
    escaped = escape(text, quote=False).replace("\n", "<br/>")
    return escaped if font == REGULAR else f'<font name="{font}">{escaped}</font>'

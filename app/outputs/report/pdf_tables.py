"""Paragraphs in any script, and tables, as ReportLab lays them out in a PDF."""

import unicodedata
from functools import cache
from html import escape
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import matplotlib
from reportlab.lib.colors import HexColor, white
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, Paragraph, Table

from allon.outputs.report.document import INKS, LINE, MUTED, TEXT, TINTS, WASH, Grid, legible

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_ALIGNMENTS = {"left": TA_LEFT, "centre": TA_CENTER, "right": TA_RIGHT}
_EAST_ASIAN = {
    "STSong-Light": "gb2312",
    "HeiseiMin-W3": "shift_jis",
    "HYSMyeongJo-Medium": "euc_kr",
}
"""Fonts that PDF viewers supply, each with an encoding that holds the same characters."""
TableStyle = list[tuple[Any, ...]]
_SIZE = 7.5
_CELL_MARGIN = 4
_GAP_AFTER_NUMBERS = 10
_WIDEST_WORD = 80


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


def layout_table(
    rows: list[list[Any]], widths: list[float], style: TableStyle, **options: Any
) -> Table:
    """A table with no lines. `options` are those of ReportLab's `Table`."""
    common: TableStyle = [
        ("FONT", (0, 0), (-1, -1), REGULAR, _SIZE),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        *padding(2, 0),
    ]
    return Table(rows, widths, style=[*common, *style], **options)


def padding(vertical: float, horizontal: float) -> TableStyle:
    """The room around the content of every cell, in points."""
    sides = {"TOP": vertical, "BOTTOM": vertical, "LEFT": horizontal, "RIGHT": horizontal}
    return [(f"{side}PADDING", (0, 0), (-1, -1), size) for side, size in sides.items()]


def grid_table(grid: Grid, width: float) -> Flowable:
    """Numbers align to the right, and text wraps. The header is repeated on each page."""
    numeric, rows = [bool(column.pattern) for column in grid.columns], grid.rows
    names = [
        paragraph(name, _SIZE, MUTED, align="right" if is_number else "left")
        for name, is_number in zip(grid.header, numeric, strict=True)
    ]
    titles: list[Any] = []
    for title, span in grid.groups:
        titles += [paragraph(title, _SIZE, bold=True, align="centre"), *[""] * (span - 1)]
    top: list[list[Any]] = [titles, names] if titles else [names]
    style: TableStyle = [
        *padding(1.6, _CELL_MARGIN),
        ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(TEXT)),
        ("LEADING", (0, 0), (-1, -1), 1.35 * _SIZE),
        ("ALIGN", (0, 0), (-1, -1), "RIGHT"),
        ("VALIGN", (0, 0), (-1, len(top) - 1), "BOTTOM"),
        ("BACKGROUND", (0, 0), (-1, len(top) - 1), HexColor(WASH)),
        ("LINEBELOW", (0, len(top)), (-1, -1), 0.3, HexColor(LINE)),
        *_group_style(grid),
    ]
    margins = [_CELL_MARGIN] * len(numeric)
    for index in range(1, len(numeric)):
        if numeric[index - 1] and not numeric[index]:  # else the two would touch
            margins[index] = _GAP_AFTER_NUMBERS
            style.append(("LEFTPADDING", (index, len(top) - 1), (index, -1), _GAP_AFTER_NUMBERS))
    body = []
    for place, (row_tone, cells) in enumerate(rows, len(top)):
        if row_tone != "plain":
            style.append(("BACKGROUND", (0, place), (-1, place), HexColor(TINTS[row_tone])))
        body.append(
            [
                text if is_number else paragraph(text, _SIZE, INKS[tone], bold=tone != "plain")
                for (text, tone), is_number in zip(cells, numeric, strict=True)
            ]
        )
    texts = [[cells[index][0] for _, cells in rows] for index in range(len(numeric))]
    paddings = [left + _CELL_MARGIN for left in margins]
    inner = _widths(grid.header, texts, width - sum(paddings))
    widths = [size + around for size, around in zip(inner, paddings, strict=True)]
    breaks = (len(top) + 2, -2)  # no row stands alone on a page
    return layout_table(top + body, widths, style, repeatRows=len(top), rowSplitRange=breaks)


def _group_style(grid: Grid) -> TableStyle:
    style: TableStyle = []
    spans = [span for _, span in grid.groups]
    for end, span in zip(accumulate(spans), spans, strict=True):
        style.append(("SPAN", (end - span, 0), (end - 1, 0)))
        style.append(("LINEAFTER", (end - 1, 0), (end - 1, 1), 1.5, white, "butt"))
    return style


def _widths(header: list[str], columns: list[list[str]], total: float) -> list[float]:
    """Each column holds its longest word. What is left goes first to those whose cells wrap."""

    def width_of(texts: set[str], font: str) -> float:
        widest = max((stringWidth(text, font, _SIZE) for text in texts), default=0.0)
        return widest + 1

    least, wanted = [], []
    for name, cells in zip(header, columns, strict=True):
        words = {word for text in cells for word in text.split()}
        lines = {line for text in cells for line in text.splitlines()}
        longest = max(width_of(set(name.split()), REGULAR), width_of(words, BOLD))
        whole = width_of(lines, BOLD)  # short cells, such as a time, are not wrapped
        least.append(min(_WIDEST_WORD, max(longest, whole if whole <= _WIDEST_WORD else 0)))
        wanted.append(max(least[-1], width_of({name}, REGULAR), min(total, whole)))
    if sum(wanted) <= total:
        return [width + (total - sum(wanted)) / len(wanted) for width in wanted]
    if sum(least) >= total:
        return [width * total / sum(least) for width in least]
    share = (total - sum(least)) / (sum(wanted) - sum(least))
    return [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]

"""A document as a PDF file of A4 pages."""

import io
from functools import partial
from itertools import accumulate
from typing import Any

from reportlab.lib.colors import HexColor, white
from reportlab.lib.pagesizes import A4
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, Image, SimpleDocTemplate, Spacer, Table

from allon.outputs.report import document as parts
from allon.outputs.report.document import INKS, LINE, MUTED, TEXT, TINTS, WASH
from allon.outputs.report.pdf_text import BOLD, REGULAR, load_fonts, paragraph

_MARGIN = 44
_WIDTH = A4[0] - 2 * _MARGIN - 12  # the page's frame pads each side by 6
_STAMP_HEIGHT = 18
_GRID_SIZE = 7.5
Style = list[tuple[Any, ...]]


def pdf_pages(document: parts.Document) -> bytes:
    load_fonts()
    content = io.BytesIO()
    template = SimpleDocTemplate(
        content,
        pagesize=A4,
        leftMargin=_MARGIN,
        rightMargin=_MARGIN,
        topMargin=_MARGIN + _STAMP_HEIGHT * max(0, len(_stamps(document)) - 1),
        bottomMargin=_MARGIN,
        title=parts.legible(f"{document.title}: {document.subtitle}"),
        author="",
        subject="",
        creator="allon",
        initialFontName=REGULAR,
    )
    decorate = partial(_decorate, document)
    template.build(_story(document), onFirstPage=decorate, onLaterPages=decorate)
    return content.getvalue()


def _story(document: parts.Document) -> list[Flowable]:
    story = [paragraph(document.title, 19, bold=True), paragraph(document.subtitle, 11, MUTED)]
    flowables: list[Flowable] = [*story, Spacer(0, 12)]
    if document.banner:
        flowables += [_banner(document.banner), Spacer(0, 8)]
    for section in document.sections:
        blocks = [_block(each) for each in section.blocks]
        if section.title:
            opening = sum(min(each.wrap(_WIDTH, A4[1])[1], 330) for each in blocks[:2])
            room = 90 if isinstance(section.blocks[-1], parts.Grid) and len(blocks) < 3 else opening
            flowables += [CondPageBreak(room + 50), _heading(section.title)]
        flowables += [each for block in blocks for each in (block, Spacer(0, 7))]
    return flowables[:-1]


def _stamps(document: parts.Document) -> list[tuple[str, str]]:
    simulated = parts.SIMULATED * document.simulated
    both = ((document.alarm, INKS["bad"]), (simulated, parts.SIMULATED_INK))
    return [(text, ink) for text, ink in both if text]


def _decorate(document: parts.Document, canvas: Canvas, _: object) -> None:
    """A page that is passed on alone still says whose it is, and what is wrong with it."""
    canvas.saveState()
    canvas.setFont(BOLD, 8.5)
    for index, (text, ink) in enumerate(_stamps(document), 1):
        bottom = A4[1] - 16 - index * _STAMP_HEIGHT
        canvas.setFillColor(HexColor(ink))
        canvas.rect(_MARGIN + 6, bottom, _WIDTH, _STAMP_HEIGHT - 2, stroke=0, fill=1)
        canvas.setFillColor(white)
        canvas.drawCentredString(A4[0] / 2, bottom + 5, text)
    page = paragraph(f"Page {canvas.getPageNumber()}", 7, MUTED, align="right")
    for line, width in ((paragraph(document.footer, 7, MUTED), _WIDTH - 50), (page, _WIDTH)):
        line.drawOn(canvas, _MARGIN + 6, 36 - line.wrap(width, _MARGIN)[1])
    canvas.restoreState()


def _table(rows: list[list[Any]], widths: list[float], style: Style, **options: Any) -> Table:
    plain: Style = [("FONT", (0, 0), (-1, -1), REGULAR, _GRID_SIZE), *_padding(2, 0)]
    return Table(
        rows, widths, style=[*plain, ("VALIGN", (0, 0), (-1, -1), "TOP"), *style], **options
    )


def _padding(vertical: float, horizontal: float) -> Style:
    sides = {"TOP": vertical, "BOTTOM": vertical, "LEFT": horizontal, "RIGHT": horizontal}
    return [(f"{side}PADDING", (0, 0), (-1, -1), size) for side, size in sides.items()]


def _heading(title: str) -> Flowable:
    rule: Style = [("LINEBELOW", (0, 0), (-1, -1), 0.7, HexColor(LINE))]
    return _table([[paragraph(title, 12, bold=True)]], [_WIDTH], rule, spaceBefore=8, spaceAfter=6)


def _banner(banner: parts.Banner) -> Flowable:
    lines: list[Flowable] = [Spacer(0, 4), paragraph(banner.meaning, 10, bold=True)]
    for text, advice in banner.reasons:
        lines += [Spacer(0, 4), paragraph(text), paragraph(advice, ink=MUTED)]
    left = stringWidth(banner.word, BOLD, 16) + 24
    style: Style = [
        ("BACKGROUND", (0, 0), (-1, -1), HexColor(TINTS[banner.tone])),
        ("LINEBEFORE", (0, 0), (0, -1), 4, HexColor(INKS[banner.tone]), "butt"),
        *_padding(9, 11),
    ]
    word = paragraph(banner.word, 16, INKS[banner.tone], bold=True)
    return _table([[word, lines]], [left, _WIDTH - left], style, splitInRow=1)


def _block(block: parts.Block) -> Flowable:
    match block:
        case parts.Remark():
            return paragraph(block.text, ink=MUTED)
        case parts.Facts():
            rows = [[paragraph(name, ink=MUTED), paragraph(value)] for name, value in block.filled]
            return _table(rows, [95, _WIDTH - 95], [], splitInRow=1)
        case parts.Figures():
            return _figures(block)
        case parts.Grid():
            return _grid(block)
    image = Image(io.BytesIO(block.png))
    image.drawWidth, image.drawHeight = _WIDTH, _WIDTH * image.imageHeight / image.imageWidth
    return image


def _figures(figures: parts.Figures) -> Flowable:
    cells = [
        [paragraph(value, 11.5, bold=True), paragraph(label, 7, MUTED)]
        for label, value in figures.pairs.items()
    ]
    style: Style = [
        ("BACKGROUND", (0, 0), (-1, -1), HexColor(WASH)),
        ("LINEAFTER", (0, 0), (-2, -1), 4, white, "butt"),
        *_padding(6, 8),
    ]
    return _table([cells], [_WIDTH / len(cells)] * len(cells), style)


def _grid(grid: parts.Grid) -> Flowable:
    names = [
        paragraph(name, _GRID_SIZE, MUTED, align="right" if index else "left")
        for index, name in enumerate(grid.header)
    ]
    titles = [cell for title, span in grid.groups for cell in (title, *[""] * (span - 1))]
    top: list[list[Any]] = [titles, names] if titles else [names]
    style: Style = [
        *_padding(1.6, 4),
        ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(TEXT)),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("VALIGN", (0, 0), (-1, -1), "BOTTOM"),
        ("BACKGROUND", (0, 0), (-1, len(top) - 1), HexColor(WASH)),
        ("LINEBELOW", (0, len(top)), (-1, -1), 0.3, HexColor(LINE)),
        *_group_style(grid),
    ]
    for row, tone in enumerate(grid.tones, len(top)):
        if tone != "plain":
            style.append(("BACKGROUND", (0, row), (-1, row), HexColor(TINTS[tone])))
            style.append(("TEXTCOLOR", (0, row), (-1, row), HexColor(INKS[tone])))
    return _table(top + [list(row) for row in grid.rows], _widths(grid), style, repeatRows=len(top))


def _group_style(grid: parts.Grid) -> Style:
    style: Style = []
    spans = [span for _, span in grid.groups]
    for end, span in zip(accumulate(spans), spans, strict=True):
        cells = (end - span, 0), (end - 1, 0)
        style += [("SPAN", *cells), ("ALIGN", *cells, "CENTRE"), ("FONT", *cells, BOLD, _GRID_SIZE)]
        style.append(("LINEAFTER", (end - 1, 0), (end - 1, 1), 1.5, white, "butt"))
    return style


def _widths(grid: parts.Grid) -> list[float]:
    """Equal, but for columns whose longest cell or word needs more."""
    needs = [
        max(stringWidth(text, REGULAR, _GRID_SIZE) for text in (*name.split(), *cells)) + 9
        for name, *cells in zip(grid.header, *grid.rows, strict=True)
    ]
    widest = sorted(needs, reverse=True)
    shares = ((_WIDTH - sum(widest[:at])) / (len(needs) - at) for at in range(len(needs)))
    share = min(shares)
    return [max(need, share) for need in needs]

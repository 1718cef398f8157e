"""A document as a PDF file of A4 pages."""

import io
from collections.abc import Sequence
from functools import partial

from reportlab.lib.colors import HexColor, white
from reportlab.lib.pagesizes import A4
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, Image, SimpleDocTemplate, Spacer

from allon.outputs.report import document as parts
from allon.outputs.report.document import INKS, LINE, MUTED, TINTS, WASH
from allon.outputs.report.pdf_tables import (
    BOLD,
    REGULAR,
    TableStyle,
    grid_table,
    layout_table,
    load_fonts,
    padding,
    paragraph,
)

_MARGIN = 44
_WIDTH = A4[0] - 2 * _MARGIN - 12  # the page's frame pads each side by 6
_STAMP_HEIGHT = 18
_LABEL_WIDTH = 112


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
    if document.verdict:
        flowables += [_verdict(document.verdict), Spacer(0, 8)]
    for section in document.sections:
        blocks = [_block(block) for block in section.blocks]
        if section.title:
            flowables += [
                CondPageBreak(_opening(section.blocks, blocks) + 42),
                _heading(section.title),
            ]
        for place, block in enumerate(section.blocks):
            if place and isinstance(block, parts.Remark) and block.leads:
                height = _opening(section.blocks[place:], blocks[place:])
                flowables.append(CondPageBreak(height + 14))
            flowables += [blocks[place], Spacer(0, 7)]
    return flowables[:-1]


def _opening(blocks: Sequence[parts.Block], flowables: list[Flowable]) -> float:
    """The height that must stay on one page: a picture, or the top of two blocks."""
    height = 0.0
    for block, flowable in zip(blocks[:2], flowables, strict=False):
        own = flowable.wrap(_WIDTH, A4[1])[1]
        if isinstance(block, parts.Picture):
            return height + own
        height += min(own, 110)
    return height


def _stamps(document: parts.Document) -> list[tuple[str, str]]:
    simulated = parts.SIMULATED if document.simulated else ""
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


def _heading(title: str) -> Flowable:
    rule: TableStyle = [("LINEBELOW", (0, 0), (-1, -1), 0.7, HexColor(LINE))]
    cell = paragraph(title, 12, bold=True)
    return layout_table([[cell]], [_WIDTH], rule, spaceBefore=8, spaceAfter=6)


def _verdict(box: parts.VerdictBox) -> Flowable:
    lines: list[Flowable] = [Spacer(0, 4), paragraph(box.meaning, 10, bold=True)]
    for text, advice in box.reasons:
        lines += [Spacer(0, 4), paragraph(text), paragraph(advice, ink=MUTED)]
    left = stringWidth(box.word, BOLD, 16) + 24
    style = [*_box_style(box.tone, 4), *padding(9, 11)]
    word = paragraph(box.word, 16, INKS[box.tone], bold=True)
    return layout_table([[word, lines]], [left, _WIDTH - left], style, splitInRow=1)


def _box_style(tone: str, bar_width: float) -> TableStyle:
    return [
        ("BACKGROUND", (0, 0), (-1, -1), HexColor(TINTS[tone])),
        ("LINEBEFORE", (0, 0), (0, -1), bar_width, HexColor(INKS[tone]), "butt"),
    ]


def _block(block: parts.Block) -> Flowable:
    match block:
        case parts.Remark(tone="plain"):
            return paragraph(block.text, ink=MUTED)
        case parts.Remark():
            style = [*_box_style(block.tone, 3), *padding(5, 9)]
            return layout_table([[paragraph(block.text)]], [_WIDTH], style, splitInRow=1)
        case parts.Facts():
            rows = [[paragraph(name, ink=MUTED), paragraph(value)] for name, value in block.filled]
            return layout_table(rows, [_LABEL_WIDTH, _WIDTH - _LABEL_WIDTH], [], splitInRow=1)
        case parts.KeyNumbers():
            return _key_numbers(block)
        case parts.Grid():
            return grid_table(block, _WIDTH)
    image = Image(io.BytesIO(block.png))
    image.drawWidth, image.drawHeight = _WIDTH, _WIDTH * image.imageHeight / image.imageWidth
    return image


def _key_numbers(numbers: parts.KeyNumbers) -> Flowable:
    cells = [
        [paragraph(value, 11.5, bold=True), paragraph(label, 7, MUTED)]
        for label, value in numbers.pairs.items()
    ]
    style: TableStyle = [
        ("BACKGROUND", (0, 0), (-1, -1), HexColor(WASH)),
        ("LINEAFTER", (0, 0), (-2, -1), 4, white, "butt"),
        *padding(6, 8),
    ]
    return layout_table([cells], [_WIDTH / len(cells)] * len(cells), style)

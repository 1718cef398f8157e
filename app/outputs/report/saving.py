"""A document as a file, in the form that its name asks for."""

from pathlib import Path

from allon.common.storage import write_file
from allon.outputs.report.document import Document

SUFFIXES = (".html", ".pdf")


def save_document(document: Document, path: Path) -> None:
    if path.suffix.lower() == ".pdf":
        from allon.outputs.report.pdf import pdf_pages

        write_file(path, pdf_pages(document))
    else:
        from allon.outputs.report.html import html_page

        write_file(path, html_page(document))

"""A document as a file, in the form that its name asks for."""

from pathlib import Path

from allon.common.storage import write_file
from allon.files.pages.document import Document

SUFFIXES = (".html", ".pdf")


def save_document(document: Document, path: Path) -> None:
    if path.suffix.lower() == ".pdf":
        from allon.files.pages.pdf import pdf_pages

        write_file(path, pdf_pages(document))
    else:
        from allon.files.pages.html import html_page

        write_file(path, html_page(document))

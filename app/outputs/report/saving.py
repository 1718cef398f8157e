"""A document as a file, in the form that its name asks for."""

from importlib.metadata import version
from pathlib import Path

from allon.common.storage import write_file
from allon.outputs.report.document import Document

SUFFIXES = (".html", ".pdf")


def footer(*subjects: str) -> str:
    """The line at the foot of each page: the subjects, shortened, and allon's version."""
    short = (" ".join(subject.split())[:40] for subject in subjects if subject)
    return " · ".join([*short, f"allon {version('allon')}"])


def save_document(document: Document, path: Path) -> None:
    """As PDF if the name ends in .pdf, else as HTML."""
    if path.suffix.lower() == ".pdf":
        from allon.outputs.report.pdf import pdf_pages

        write_file(path, pdf_pages(document))
    else:
        from allon.outputs.report.html import html_page

        write_file(path, html_page(document))

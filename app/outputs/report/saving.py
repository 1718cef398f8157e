"""A document as a file, in the form that its name asks for."""

import base64
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2

from allon.common.storage import write_file
from allon.outputs.report import document as parts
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
        write_file(path, html_page(document))


def html_page(document: parts.Document) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: parts.legible(value) if isinstance(value, str) else value,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    source = files("allon.outputs.report").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(document=document, parts=parts)

"""A document as one HTML file that needs nothing else and runs nothing."""

import base64
from importlib.resources import files

import jinja2

from allon.outputs.report import document as parts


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

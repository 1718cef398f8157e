"""The README and the pages under docs/, read as Markdown."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_FENCED = r"^(?P<indent> *)```(?P<language>\w*)\n(?P<fenced>.*?)^(?P=indent)```$"
_INDENTED = r"(?<=\n\n)(?P<indented>(?: {4}[^\n]*\n)+)"
_BLOCK = re.compile(f"{_FENCED}|{_INDENTED}", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    """A block of code. One that names no language counts as shell commands."""

    language: str
    text: str


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return [
        Block(found["language"] or "sh", textwrap.dedent(found["fenced"] or found["indented"]))
        for found in _BLOCK.finditer(page.read_text(encoding="utf-8"))
    ]


def prose(page):
    """The page without its blocks of code."""
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The targets of the page's links and pictures."""
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))


def anchors(page):
    """The anchor that GitHub gives each heading."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}

"""Hypothesis strategies that save one table in the many ways that labs do."""

import codecs
from dataclasses import dataclass

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

ENCODINGS = {
    "utf-8": b"",
    "utf-8-sig": b"",
    "cp1252": b"",
    "utf-16": b"",
    "utf-16-le": b"",
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-32": b"",
}
TITLES = (
    "Chamber 2, unit 17",
    "Größe: 5 µm",
    "# a comment, with 2 numbers: 3",
    "! saved today",
    "",
)


@dataclass(frozen=True)
class Dialect:
    encoding: str
    line_end: str
    separator: str
    decimal: str
    quote: bool
    upper: bool
    title: tuple[str, ...]
    blank_rows: bool
    trailing: bool

    def saved(self, header, rows):
        names = [name.upper() if self.upper else name for name in header]
        body = [[str(cell).replace(".", self.decimal) for cell in row] for row in rows]
        lines = [self.line(row) for row in ([names] if names else []) + body]
        gap = self.line_end * (2 if self.blank_rows else 1)
        return ENCODINGS[self.encoding] + gap.join([*self.title, *lines]).encode(self.encoding)

    def line(self, cells):
        cells = [f'"{cell}"' if self.quote else cell for cell in cells]
        return self.separator.join(cells) + self.separator * self.trailing


@st.composite
def dialects(draw):
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "|"]))
    return Dialect(
        encoding=draw(st.sampled_from(sorted(ENCODINGS))),
        line_end=draw(st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"])),
        separator=separator,
        decimal="." if "," in separator else draw(st.sampled_from(".,")),
        quote=draw(st.booleans()),
        upper=draw(st.booleans()),
        title=tuple(draw(st.lists(st.sampled_from(TITLES), max_size=2))),
        blank_rows=draw(st.booleans()),
        trailing=draw(st.booleans()),
    )


@st.composite
def damaged(draw, content):
    """The content cut short, or with a few bytes changed."""
    if draw(st.booleans()):
        return content[: draw(st.integers(0, len(content)))]
    changed = bytearray(content)
    for _ in range(draw(st.integers(1, 4))):
        changed[draw(st.integers(0, len(content) - 1))] = draw(st.integers(0, 255))
    return bytes(changed)

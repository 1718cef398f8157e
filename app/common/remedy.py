"""Messages that name a setting, a job or an option, which each face words in its own way.

    Phrase("Raise <key beamformer.settle_s>, use <job map --by-hand>, or give <option --bits>.")

This is a string in the command line's words, which also keeps each tag as a `Remedy`. From those
the window takes its labels, pages and buttons. Findings and errors make phrases of their texts.
Join phrases with `+` or `joined`: an f-string or `str.join` keeps only the command line's words.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_TAG = re.compile(r"<(key|job|option) ([][\w.-]+) ?([^<>]*)>")
_NO_TAG = "<\u2060"
"""With an invisible word joiner, which a phrase removes."""


class Remedy(NamedTuple):
    """A setting to change, a job to run or an option to give; or only words that differ."""

    kind: str
    """One of "key", "job", "option" and "words"."""
    name: str
    """A bench's dotted key, the end of one, or a [section]; a command; a flag; or shown words."""
    detail: str = ""
    """A job's arguments, or the command line's words."""

    @property
    def typed(self) -> str:
        """As the command line says it."""
        if self.kind == "job":
            return f"`allon {self.name} {self.detail}".strip() + "`"
        return self.detail or self.name


class Phrase(str):
    """Text with remedies in it."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *texts: str | Remedy) -> "Phrase":
        parts = tuple(part for text in texts for part in _parts(text) if part)
        words = (part if isinstance(part, str) else part.typed for part in parts)
        phrase = super().__new__(cls, "".join(words))
        phrase.parts = parts
        return phrase

    def __add__(self, other: str) -> "Phrase":
        return Phrase(self, other)

    def __radd__(self, other: str) -> "Phrase":
        return Phrase(other, self)

    def __str__(self) -> str:
        """Itself, so that `str(error)` keeps the remedies."""
        return self


def remedies_in(text: str) -> list[Remedy]:
    return [part for part in Phrase(text).parts if isinstance(part, Remedy)]


def verbatim(text: str) -> Phrase:
    """For text with a user's words in it, such as a serial number: nothing in it is a tag."""
    phrase = str.__new__(Phrase, text)
    phrase.parts = (text,)
    return phrase


def escaped(text: str) -> str:
    """As `verbatim`, for a user's words that go into an f-string beside real tags."""
    return _TAG.sub(lambda tag: _NO_TAG + tag[0][1:], text)


def with_name_restored(text: str, name: str) -> Phrase:
    """A message in which a file's name was read as tags, with that name as text again."""
    parts = list(Phrase(text).parts)
    for tag in _TAG.finditer(name):
        before = name[: tag.start()].rpartition(">")[2]
        after = name[tag.end() :].partition("<")[0]
        padded = ["", *parts, ""]
        for at, part in enumerate(parts):
            fits = str(padded[at]).endswith(before) and str(padded[at + 2]).startswith(after)
            if fits and part == Remedy(*tag.groups()):
                parts[at] = tag[0]
    return Phrase(*(verbatim(part) if isinstance(part, str) else part for part in parts))


def either(typed: str, shown: str = "") -> Phrase:
    """`typed` on the command line, and `shown` in the window."""
    return Phrase(Remedy("words", shown, typed))


def joined(texts: Iterable[str], separator: str = " ") -> Phrase:
    """Like `separator.join`, without the texts that are empty."""
    parts = [part for text in texts if text for part in (separator, text)]
    return Phrase(*parts[1:])


def _parts(text: str | Remedy) -> Iterator[str | Remedy]:
    if isinstance(text, Remedy):
        yield text
    elif isinstance(text, Phrase):
        yield from text.parts
    else:
        start = 0
        for tag in _TAG.finditer(text):
            yield text[start : tag.start()].replace(_NO_TAG, "<")
            yield Remedy(*tag.groups())
            start = tag.end()
        yield text[start:].replace(_NO_TAG, "<")

"""Octave's text format, which its `save` writes by default, even to a name that ends in .mat."""

import math
import re
from collections.abc import Iterator

import numpy as np

from allon.common.cells import MAX_CELLS
from allon.readers.mat_loader import Arrays, stacked

_NUMBERS = re.compile(r"(float )?(complex )?(u?int\d+ |bool ?)?(scalar|matrix)?")


def is_octave_text(content: bytes) -> bool:
    return re.search(rb"(?m)^# name: \w+\r*\n# type: ", content[:1000]) is not None


def read_octave_text(text: str) -> dict[str, np.ndarray]:
    """The arrays of numbers by name. Raises ValueError or StopIteration if the text is damaged."""
    if not text.endswith("\n"):
        raise ValueError("cut short")
    entries = iter(re.split(r"(?m)^# name: ", text)[1:])
    return dict(pair for entry in entries for pair in _arrays(entry, entries))


def _arrays(entry: str, following: Iterator[str]) -> Arrays:
    """The arrays in one entry. Those of a cell array or structure are the entries that follow."""
    name, _, rest = entry.partition("\n")
    name = "" if name == "<cell-element>" else name
    facts = dict(re.findall(r"(?m)^# (\w+): (.*)$", rest))
    kind = facts["type"].removeprefix("global ")
    words = re.sub(r"(?m)^#.*$", "", rest).split()
    if kind.endswith("string"):
        return
    shape = [int(facts[key]) for key in ("rows", "columns") if key in facts]
    if dimensions := int(facts.get("ndims", 0)):
        shape, words = [int(word) for word in words[:dimensions]], words[dimensions:]
    if kind == "cell":
        items = [list(_arrays(next(following), following)) for _ in range(math.prod(shape))]
        yield from stacked(name, items)
    elif "length" in facts:  # a structure, an object, or a function with its own variables
        for _ in range(int(facts["length"])):
            fields = list(_arrays(next(following), following))
            if kind.endswith("struct"):
                yield from ((f"{name}.{field}", values) for field, values in fields)
    elif kind.endswith("range"):
        first, last, step = map(float, words[:3])
        count = math.floor((last - first) / step + 1e-9) + 1 if step else 0
        if count <= MAX_CELLS:
            yield name, first + step * np.arange(count)[None]
    elif _NUMBERS.fullmatch(kind):
        values = np.array([_number(word) for word in words])
        yield name, values.reshape(shape or (1, 1), order="F" if dimensions else "C")


def _number(word: str) -> complex:
    parts = [math.nan if part == "NA" else float(part) for part in word.strip("()").split(",")]
    return complex(parts[0], parts[1]) if word.startswith("(") else parts[0]

"""The bench file: TOML, checked key by key."""

from collections.abc import Callable, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from allon.bench.bench import Bench
from allon.bench.lists import read_elements, read_positions
from allon.common.errors import InputError
from allon.common.storage import write_file
from allon.common.text import read_text, read_toml

FORMAT_VERSION = 2
_LISTS_IN_FILES: dict[str, Callable[[Path], object]] = {
    "positions_mm": read_positions,
    "active": read_elements,
    "exclude": read_elements,
}


def load_bench(path: str | Path) -> Bench:
    """Read a bench file. A list given as a file name is read from beside it."""
    path = Path(path)
    table = read_toml(path)
    try:
        version = table.pop("format_version", FORMAT_VERSION)
        if isinstance(version, bool) or version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"format_version = {version!r} is not allowed: this allon reads versions 1 to "
                f"{FORMAT_VERSION}. A higher one needs a newer allon."
            )
        if isinstance(table.get("array"), dict):
            read_lists(table["array"], path.parent)
        return Bench.from_table(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def bench_text(bench: Bench) -> str:
    """A file that leaves out every key at its default."""
    return tomlkit.dumps({"format_version": FORMAT_VERSION} | bench.as_table(defaults=False))


def save_bench(bench: Bench, path: str | Path) -> None:
    """Write a bench file. Over an existing one, only what changed is rewritten: comments stay."""
    path = Path(path)
    try:
        before = load_bench(path).as_table(defaults=False)
    except InputError:
        write_file(path, bench_text(bench))
        return
    document = tomlkit.parse(read_text(path))
    after = bench.as_table(defaults=False)
    if after != before and "format_version" in document:
        document["format_version"] = FORMAT_VERSION
    _revise(document, before, after)
    write_file(path, tomlkit.dumps(document))


def read_lists(array: dict[str, Any], folder: Path) -> None:
    for key, read in _LISTS_IN_FILES.items():
        if isinstance(name := array.get(key), str):
            try:
                array[key] = read(folder / name)
            except InputError as error:
                raise InputError(
                    f'array.{key} = "{name}" must be a list in [ ] or the name of a file. {error}'
                ) from None


def _revise(
    document: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    for key in before.keys() - after.keys():
        del document[key]
    for key, value in after.items():
        if isinstance(value, dict) and key in before:
            _revise(document[key], before[key], value)
        elif value != before.get(key):
            document[key] = value

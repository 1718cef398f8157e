"""The bench file: TOML, checked key by key, and the ready ones to start from."""

import re
import tomllib
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import tomlkit

from allon.bench.bench import Bench
from allon.bench.curve import read_curve
from allon.bench.element_patterns import read_patterns, write_patterns
from allon.bench.lists import read_elements, read_positions
from allon.common.errors import InputError
from allon.common.remedy import escaped, verbatim, with_name_restored
from allon.common.settings import SettingError
from allon.common.storage import write_file
from allon.common.text import is_in_code_page, quoted, read_text, read_toml

FORMAT_VERSION = 3
_LISTS_IN_FILES: dict[str, dict[str, Callable[[Path], object]]] = {
    "array": {
        "positions_mm": read_positions,
        "active": read_elements,
        "exclude": read_elements,
        "patterns": read_patterns,
    },
    "beamformer": {"attenuator_curve": read_curve},
}
_FOLDER = Path(__file__).parent / "ready"
_FIRST = "keysight-pna"


def load_bench(path: str | Path) -> Bench:
    """Read a bench file. Names of files and folders in it count from the file's own folder."""
    path = Path(path)
    table = read_toml(path)
    patterns = array.get("patterns") if isinstance(array := table.get("array"), dict) else None
    try:
        version = table.pop("format_version", FORMAT_VERSION)
        if isinstance(version, bool) or version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"format_version = {version!r} is not allowed: this allon reads versions 1 to "
                f"{FORMAT_VERSION}. A higher one needs a newer allon."
            )
        for section in _LISTS_IN_FILES:
            if isinstance(table.get(section), dict):
                read_lists(table[section], path.parent, section)
        if isinstance(recipe := table.get("recipe"), dict):
            _check_letters(recipe, path)
            if isinstance(recipe.get("folder"), str):
                recipe["folder"] = str(
                    _place("recipe.folder", recipe["folder"], path.absolute().parent)
                )
        return Bench.from_table(table)
    except InputError as error:
        text: str = verbatim(f"{path}: ") + str(error)
        is_misfit = isinstance(error, SettingError) and error.key == "array.patterns"
        if is_misfit and isinstance(patterns, str):
            text += verbatim(f" Remove the line that names {patterns}, and survey again.")
        raise InputError(text) from None


def _place(key: str, name: str, folder: Path) -> Path:
    """Where a name in the bench file points."""
    if re.search(r"[\b\t\n\f\r]", name):
        raise InputError(
            rf"{key} holds a control character: in double quotes, \t, \n and \r stand for one. "
            r"Put a Windows path in single quotes, 'C:\lab\results', or use / in it."
        )
    return Path.home() / name[2:] if name.startswith(("~/", "~\\")) else folder / name


def _check_letters(recipe: Mapping[str, object], path: Path) -> None:
    """Read in the wrong code page, a name would send the units' files where nobody looks."""
    for key, name in recipe.items():
        if isinstance(name, str) and not name.isascii() and is_in_code_page(path):
            raise InputError(
                f"<key recipe.{key}> reads as {quoted(name)}, but the file does not say in which "
                "code page its letters are. Save it as UTF-8."
            )


def bench_text(bench: Bench) -> str:
    """A file that leaves out every key at its default."""
    return tomlkit.dumps({"format_version": FORMAT_VERSION} | bench.as_table(defaults=False))


def save_bench(bench: Bench, path: str | Path) -> None:
    """Write a bench file. Over an existing one, only what changed is rewritten: comments stay."""
    save_revised(bench, Path(path), Path(path))


def save_revised(bench: Bench, path: Path, original: Path) -> None:
    """Write `bench` to `path`, keeping the comments and the layout of the file `original`.

    New patterns are saved in a file beside it, which it names.
    """
    after = bench.as_table(defaults=False)
    try:
        before = load_bench(original).as_table(defaults=False)
    except InputError:
        _name_patterns(after, {}, bench, path)
        document = _broken_bench(original)
        _revise(document, document.unwrap(), {"format_version": FORMAT_VERSION} | after)
        write_file(path, tomlkit.dumps(document))
        return
    document = tomlkit.parse(read_text(original))
    if path.absolute().parent != original.absolute().parent:
        _forget_file_names(document, before)
    _name_patterns(after, before["array"], bench, path)
    if after != before and "format_version" in document:
        document["format_version"] = FORMAT_VERSION
    _revise(document, before, after)
    write_file(path, tomlkit.dumps(document))


def _broken_bench(path: Path) -> tomlkit.TOMLDocument:
    """A bench whose patterns have gone, say, still has its comments. Other files give nothing."""
    with suppress(InputError):
        if "frequency_hz" in read_toml(path):
            return tomlkit.parse(read_text(path))
    return tomlkit.document()


def _name_patterns(
    table: dict[str, Any], held: Mapping[str, Any], bench: Bench, path: Path
) -> None:
    """Unless `held` has them, save the patterns beside `path`, and put the file's name in `table`.

    Other benches may name an existing file, so none is written over.
    """
    patterns = bench.array.patterns
    if patterns is None or held.get("patterns") == table["array"]["patterns"]:
        return
    for ending in chain([""], (f"-{number}" for number in count(2))):
        file = path.with_name(f"{path.stem}-patterns{ending}.json")
        table["array"]["patterns"] = file.name
        if not file.exists():
            write_patterns(file, patterns)
            return
        with suppress(InputError):
            if read_patterns(file) == patterns:
                return


def _forget_file_names(document: MutableMapping[str, Any], table: dict[str, Any]) -> None:
    """Names count from the bench file's folder: in another, what they stood for is written."""
    if "folder" in table.get("recipe", ()):
        del document["recipe"]["folder"], table["recipe"]["folder"]
    for section, keys in _LISTS_IN_FILES.items():
        for key in keys:
            if isinstance(document[section].get(key), str):
                del document[section][key]
                table[section].pop(key, None)


def read_lists(table: dict[str, Any], folder: Path, section: str = "array") -> None:
    """In one table of a bench, replace each file name by the list that the file holds."""
    for key, read in _LISTS_IN_FILES[section].items():
        if isinstance(name := table.get(key), str):
            path = _place(f"{section}.{key}", name, folder)
            try:
                table[key] = read(path)
            except InputError as error:
                or_list = "" if key == "patterns" else "a list in [ ] or "
                hint = "" if path.is_file() else f" must be {or_list}the name of a file"
                raise InputError(
                    f'<key {section}.{key}> = "{escaped(name)}"{hint}. '
                    + with_name_restored(str(error), str(path))
                ) from None


def _revise(
    document: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    for key in before.keys() - after.keys():
        del document[key]
    for key, value in after.items():
        if isinstance(value, dict) and isinstance(document.get(key), dict) and key in before:
            _revise(document[key], before[key], value)
        elif value != before.get(key):
            document[key] = value


@dataclass(frozen=True)
class ReadyBench:
    """Its file begins with two comment lines: the title and the description."""

    name: str
    text: str

    @property
    def title(self) -> str:
        return self.text.splitlines()[0].removeprefix("# ")

    @property
    def description(self) -> str:
        return self.text.splitlines()[1].removeprefix("# ")

    @property
    def table(self) -> dict[str, Any]:
        """As `Bench.from_table` takes it. An address that only the lab knows is empty."""
        table = tomllib.loads(self.text)
        del table["format_version"]
        return table


def ready_benches() -> list[ReadyBench]:
    """All that come with allon, the most common first."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != _FIRST, path.stem))
    return [ReadyBench(path.stem, path.read_text(encoding="utf-8")) for path in paths]


def ready_bench(name: str) -> ReadyBench:
    every = {ready.name: ready for ready in ready_benches()}
    if name.lower() not in every:
        raise InputError(f'There is no ready bench "{name}". There are {", ".join(every)}.')
    return every[name.lower()]

"""Files that are named by a unit's serial number: those of a recipe, and of many runs at once."""

import re
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from urllib.parse import quote

from allon.bench.bench import Bench
from allon.common.errors import AllonError
from allon.common.storage import writing
from allon.outputs.export import export_run
from allon.record.run import Run, open_run
from allon.record.storage.overwriting import check_output

_REPORT_SUFFIXES = (".html", ".pdf")
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)
_LONGEST_SERIAL = 100


@dataclass(frozen=True)
class Written:
    """One file: where it is, or why it is not there."""

    path: Path
    error: str = ""
    warnings: tuple[str, ...] = ()


def check_recipe_folder(bench: Bench) -> None:
    """Find a folder that cannot be written before measuring, not after."""
    if bench.recipe and bench.recipe.files and bench.recipe.folder:
        with writing(folder := Path(bench.recipe.folder)):
            folder.mkdir(parents=True, exist_ok=True)
            # Not tempfile: where Windows denies access, that tries two billion other names.
            trial = folder / f".{uuid.uuid4().hex}.part"
            trial.touch()
            with suppress(OSError):  # a shared folder may allow writing but not deleting
                trial.unlink()


def write_recipe_files(run: Run) -> Iterator[Written]:
    """Each file of the run's recipe in turn. One that cannot be written does not stop the rest.

    A failed unit gets its files too, marked as such, as far as it was measured. Its earlier files
    are set aside in any case, so that an old pass cannot be taken for today's result.
    """
    if run.bench is None or (recipe := run.bench.recipe) is None:
        return
    for key, pattern in recipe.files.items():
        folder, table = Path(recipe.folder or run.folder), key.removesuffix("_file")
        path = folder / _named(pattern, run, run.unit_result or "unfinished")
        others = [folder / _named(pattern, run, each) for each in ("pass", "fail")]
        if table == "report" or (run.measured and (table != "cuts" or run.cuts)):
            yield _attempt(path, partial(_replace, run, path, table, others))
        elif (cleared := _attempt(path, partial(_set_aside, others))).error:
            yield cleared


def write_many(
    runs: Iterable[Path], folder: Path, suffix: str, table: str = "elements"
) -> Iterator[Written]:
    """A table of each run or, with the suffix .html or .pdf, its report. Nothing is replaced."""
    for run_folder in runs:
        try:
            run = open_run(run_folder)
        except AllonError as error:
            yield Written(run_folder, str(error))
            continue
        stem = _named("{serial}-{date}-{time}", run, "") if run.unit.serial else run.folder.name
        names = (f"{stem}{f'-{number}' if number > 1 else ''}{suffix}" for number in count(1))
        path = next(folder / name for name in names if not (folder / name).exists())
        yield _attempt(path, partial(_write, run, path, table))


def file_name_of(serial: str) -> str:
    """A name that every file system allows. Other characters are written as in URLs, as %2F."""
    text = serial.strip()[:_LONGEST_SERIAL]
    name = "".join(c if c.isalnum() else quote(c, safe=" #+", errors="replace") for c in text)
    reserved = _DEVICE_NAME.fullmatch(name.partition(".")[0].rstrip()) or name.startswith(".")
    name = f"%{ord(name[0]):02X}{name[1:]}" if reserved else name
    return f"{name[:-1]}%2E" if name.endswith(".") else name


def _named(pattern: str, run: Run, result: str) -> str:
    serial, made = file_name_of(run.unit.serial), run.created
    return pattern.format(
        serial=serial, date=f"{made:%Y%m%d}", time=f"{made:%H%M%S}", result=result
    )


def _attempt(path: Path, write: Callable[[], list[str]]) -> Written:
    try:
        return Written(path, warnings=tuple(write()))
    except AllonError as error:
        return Written(path, str(error))


def _replace(run: Run, path: Path, table: str, earlier: list[Path]) -> list[str]:
    _set_aside([path, *earlier])
    return _write(run, path, table)


def _set_aside(paths: list[Path]) -> list[str]:
    for path in paths:
        check_output(path)
        with writing(path):
            if path.is_file():
                (kept := path.parent / "earlier").mkdir(exist_ok=True)
                names = (kept / f"{path.stem}-{number}{path.suffix}" for number in count(1))
                path.rename(next(each for each in names if not each.exists()))
    return []


def _write(run: Run, path: Path, table: str) -> list[str]:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() not in _REPORT_SUFFIXES:
        return export_run(run, path, table)
    from allon.outputs.report.calibration import write_report  # matplotlib is slow to load

    write_report(run, path)
    return []

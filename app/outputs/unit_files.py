"""Files that are named by a unit's serial number: those of a recipe, and of many runs at once."""

import glob
import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from urllib.parse import quote

import filelock

from allon.bench.bench import Bench
from allon.common.errors import AllonError, StorageError
from allon.common.remedy import verbatim
from allon.common.storage import (
    cache_folder,
    is_device_name,
    make_folder,
    retry_while_held,
    write_file,
    writing,
)
from allon.outputs.export import export_run
from allon.record.catalogue import list_runs
from allon.record.production import serial_key
from allon.record.run import Run, open_run
from allon.record.storage.overwriting import check_output

_REPORT_SUFFIXES = (".html", ".pdf")
_NO_RESULT = "no-result"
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
            trial = folder / f".{uuid.uuid4().hex[:8]}.part"
            trial.touch()
            with suppress(OSError):  # a shared folder may allow writing but not deleting
                trial.unlink()


def update_unit_files(run: Run, *, write: bool = True, changing: bool = False) -> list[Written]:
    """Make a production unit's files say what its newest run says now.

    Outdated files move to a folder `earlier`, all of them before any is written. A failed unit
    gets files as far as it was measured, and one with no result only its report. A serial number
    that the run had before an amendment gets back the files of its own newest run.

    Args:
        run: Any run of the unit.
        write: False only moves the outdated files, which is quick, and leaves the slow writing to
            a later call. A program that is killed in between then leaves no wrong file.
        changing: The run is about to change, so its present files count as outdated too.

    Returns:
        The files that were written, and those that could not be written or moved.
    """
    recipe = run.bench and run.bench.recipe
    if not (run.in_production and recipe and (recipe.files or recipe.folder)):
        return []
    run = run.reopened()
    serials = [change.old for change in run.amendments if change.field == "serial"]
    written = []
    for serial in {serial_key(text): text for text in [*serials, run.unit.serial]}.values():
        with ExitStack() as held:
            files = _UnitFiles(run, serial)
            with suppress(OSError):  # a cache that cannot be written must not stop the work
                held.enter_context(filelock.FileLock(files.note.with_suffix(".lock")))
            written += files.update(write, changing and serial == run.unit.serial)
    return written


class _UnitFiles:
    """The files of one serial number in the folder of one run's recipe.

    A note in the cache says which runs have had that number, wherever they are kept, and what the
    files were made from. Without the note, the runs beside this one are known, and the files are
    written anew.
    """

    def __init__(self, run: Run, serial: str) -> None:
        self.run, self.serial, self.folder = run, serial, _folder_of(run)
        self.note = cache_folder() / "units" / f"{_digest(self.folder, serial_key(serial))}.json"

    def update(self, write: bool, changing: bool) -> list[Written]:
        noted_runs, noted_state = [], ""
        with suppress(OSError, ValueError, TypeError):
            noted_runs, noted_state = json.loads(self.note.read_bytes())
        if changing:
            noted_state = ""
        if noted_state == self._state(self.run) or not (write or self._in_place(self.run)):
            return []
        runs = self._runs(noted_runs)
        newest = max(runs, key=_began, default=None)
        if newest is not None and _began(newest) > _began(self.run):
            return []
        if noted_state == self._state(newest):
            return []
        stuck = [error for path in self._in_place(self.run, *runs) for error in _set_aside(path)]
        written = stuck + (_write_files(newest, stuck) if newest and write else [])
        is_complete = write and not any(file.error for file in written)
        folders = [str(run.folder.resolve()) for run in runs]
        with suppress(StorageError):
            write_file(self.note, json.dumps([folders, self._state(newest) if is_complete else ""]))
        return written

    def _runs(self, noted: list[str]) -> list[Run]:
        """The production runs that have this serial number now, and this folder for their files."""
        places = [self.run.folder.resolve().parent, *map(Path, noted)]
        summaries = [summary for place in places for summary in list_runs(place)]
        key = serial_key(self.serial)
        folders = {summary.folder for summary in summaries if serial_key(summary.serial) == key}
        runs = [self.run] if serial_key(self.run.unit.serial) == key else []
        for folder in folders - {self.run.folder.resolve()}:
            with suppress(AllonError):
                runs.append(open_run(folder))
        return [run for run in runs if run.in_production and _folder_of(run) == self.folder]

    def _in_place(self, *runs: Run) -> list[Path]:
        """Under the names of these runs' recipes: of any date and result, in either case."""
        serial = "".join(
            f"[{letter}{other}]" if len(other := letter.swapcase()) == 1 else letter
            for letter in file_name_of(self.serial)
        )
        digits = {"date": "[0-9]" * 8, "time": "[0-9]" * 6}
        patterns = {
            glob.escape(name).format(serial=serial, result=result, **digits)
            for run in runs
            for name in _file_names(run).values()
            for result in ("pass", "fail", _NO_RESULT)
        }
        return sorted({path for pattern in patterns for path in self.folder.glob(pattern)})

    def _state(self, run: Run | None) -> str:
        """Changes with what the run says, and with the files that are in place."""
        if run is None:
            return "no run"
        facts = run.as_dict() | {"run": None, "ending": None}
        return _digest(facts, run.reasons_to_reject, self._in_place(run))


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
        yield _write(run, path, table)


def file_name_of(serial: str) -> str:
    """A name that every file system allows. Other characters are written as in URLs, as %2F."""
    text = serial.strip()[:_LONGEST_SERIAL]
    name = "".join(c if c.isalnum() else quote(c, safe=" #+", errors="replace") for c in text)
    reserved = is_device_name(name) or name.startswith(".")
    name = f"%{ord(name[0]):02X}{name[1:]}" if reserved else name
    return f"{name[:-1]}%{ord(name[-1]):02X}" if name.endswith((".", " ")) else name


def _named(pattern: str, run: Run, result: str) -> str:
    serial, made = file_name_of(run.unit.serial), run.created
    return pattern.format(
        serial=serial, date=f"{made:%Y%m%d}", time=f"{made:%H%M%S}", result=result
    )


def _file_names(run: Run) -> dict[str, str]:
    return run.bench.recipe.files if run.bench and run.bench.recipe else {}


def _folder_of(run: Run) -> Path:
    recipe = run.bench and run.bench.recipe
    return Path(recipe.folder if recipe and recipe.folder else run.folder).resolve()


def _began(run: Run) -> float:
    """Unlike `Run.created`, it tells two runs of one second apart."""
    return run.entries[0].time


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()[:24]


def _set_aside(path: Path) -> list[Written]:
    """Move a file to the folder `earlier` beside it. Returns the error, if there is one."""
    try:
        check_output(path)
        if path.is_file():
            (kept := path.parent / "earlier").mkdir(exist_ok=True)
            names = (kept / f"{path.stem}-{number}{path.suffix}" for number in count(1))
            free = next(name for name in names if not name.exists())
            retry_while_held(lambda: path.rename(free))
    except AllonError as error:
        return [Written(path, str(error))]
    except OSError as error:
        text = (
            f"{path} is out of date, and cannot be moved to {path.parent / 'earlier'}: "
            f"{error.strerror}. Do not use it. If a program has it open, close it there."
        )
        return [Written(path, verbatim(text))]
    return []


def _write_files(run: Run, stuck: list[Written]) -> list[Written]:
    """One that cannot be written does not stop the rest. One that is `stuck` is not replaced."""
    if run.recipe_is_open:
        return []
    written, has_codes = [], run.measured and run.unit_result is not None
    for key, name in _file_names(run).items():
        path = _folder_of(run) / _named(name, run, run.unit_result or _NO_RESULT)
        table = key.removesuffix("_file")
        has_content = table == "report" or (has_codes and (table != "cuts" or run.cuts))
        if has_content and all(file.path != path for file in stuck):
            written.append(_write(run, path, table))
    return written


def _write(run: Run, path: Path, table: str) -> Written:
    try:
        make_folder(path.parent)
        if path.suffix.lower() not in _REPORT_SUFFIXES:
            return Written(path, warnings=tuple(export_run(run, path, table)))
        from allon.outputs.report.calibration import write_report  # matplotlib is slow to load

        write_report(run, path)
    except AllonError as error:
        return Written(path, str(error))
    return Written(path)

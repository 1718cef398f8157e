"""One zip that lets somebody else look into a fault. It is only saved: nothing is sent.

Files go in as they are, because a run or a bench that allon refuses may be the very fault.
"""

import io
import platform
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import distributions, version
from itertools import groupby
from pathlib import Path

from allon.bench.bench import Bench
from allon.bench.file import bench_text, load_bench
from allon.common.errors import InputError
from allon.common.logs import COMMANDS_LOG, WINDOW_LOG
from allon.common.storage import checks_folder, settings_folder, write_file
from allon.common.text import read_bytes
from allon.record.catalogue import list_runs
from allon.record.storage.header import (
    HEADER_FILE,
    JOURNAL_FILE,
    STATES_FILE,
    now,
    read_header,
)

_RUN_FILES = (HEADER_FILE, STATES_FILE, JOURNAL_FILE, "result-*.json")
_LARGEST_FILE_BYTES = 1_000_000_000


@dataclass(frozen=True)
class BugReport:
    path: Path
    packed: dict[str, str]
    """What each file in the zip is, by its name there."""
    left_out: list[str]

    @property
    def text(self) -> str:
        groups = groupby(self.packed, self.packed.get)
        return "\n".join(
            [
                f"Saved {self.path}, which holds:",
                *(f"- {subject}: {', '.join(names)}" for subject, names in groups),
                *(f"Left out: {reason}" for reason in self.left_out),
                "\nNothing was sent anywhere. Look into it before you pass it on: it may hold "
                "addresses, serial numbers, names and folders.",
            ]
        )


def bug_report_name() -> str:
    return f"allon-bug-report-{now():%Y%m%d-%H%M%S}.zip"


def write_bug_report(
    path: Path, run: Path | None, bench: Bench | Path | None, runs: Path | None = None
) -> BugReport:
    """Without a run it takes the newest in the folder `runs`, and without a bench the run's."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"A bug report is a zip, so its name must end in .zip: {path}")
    run = _run_folder(run) if run else next((found.folder for found in list_runs(runs)), None)
    files = [("the logs", name, settings_folder() / name) for name in (WINDOW_LOG, COMMANDS_LOG)]
    if checks := sorted(checks_folder().glob("check-*.txt")):
        files.append(("the latest check", "check.txt", checks[-1]))
    if run:
        record = [file for pattern in _RUN_FILES for file in sorted(run.glob(pattern))]
        files += [(f"the run {run.resolve().name}", f"run/{file.name}", file) for file in record]

    contents = {"about.txt": ("the software's versions", _about().encode())}
    left_out = [] if run else ["a run, because none was found."]
    if isinstance(bench, Path):
        contents["bench-as-typed.toml"] = (f"the file {bench.name}", read_bytes(bench))
    if settings := _settings(bench, run):
        subject = "the bench's settings" if bench else "the run's bench"
        contents["bench.toml"] = (subject, bench_text(settings).encode())
    for subject, name, file in files:
        try:
            if file.exists():
                contents[name] = (subject, read_bytes(file, _LARGEST_FILE_BYTES))
        except InputError as error:
            left_out.append(str(error))

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (_, content) in contents.items():
            archive.writestr(name, content)
    write_file(path, packed.getvalue())
    return BugReport(path, {name: subject for name, (subject, _) in contents.items()}, left_out)


def _run_folder(run: Path) -> Path:
    folder = run.parent if run.name in (HEADER_FILE, JOURNAL_FILE) else run
    with suppress(OSError):
        if any((folder / name).exists() for name in (HEADER_FILE, JOURNAL_FILE)):
            return folder
    raise InputError(f"{run} is not a run's folder.")


def _settings(bench: Bench | Path | None, run: Path | None) -> Bench | None:
    """With the lists and patterns that a bench file keeps in other files."""
    with suppress(InputError):
        if isinstance(bench, Path):
            return load_bench(bench)
        return bench or (read_header(run).bench if run else None)
    return None


def _about() -> str:
    packages = {f"{package.name} {package.version}" for package in distributions()}
    system = f"Python {platform.python_version()} on {platform.platform()}"
    lines = [f"allon {version('allon')}", system, str(now()), "", *sorted(packages, key=str.lower)]
    return "\n".join(lines) + "\n"

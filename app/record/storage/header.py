"""What a run holds before its first reading: run.json and states.csv, which stay as written."""

import dataclasses
import io
import json
import re
import zlib
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.planning.plan import Plan
from allon.calibration.target.goal import Target
from allon.common.arrays import Ints
from allon.common.errors import InputError
from allon.common.storage import runs_folder, write_file, writing
from allon.common.text import reading

FORMAT_VERSION = 3
HEADER_FILE, STATES_FILE, JOURNAL_FILE = "run.json", "states.csv", "journal.jsonl"
_FORMAT = "allon-run"


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


@dataclass(frozen=True)
class Unit:
    """The array under test and who tested it, in the operator's own words."""

    serial: str = ""
    operator: str = ""
    notes: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Header:
    plan: Plan
    bench: Bench | None
    unit: Unit = dataclasses.field(default_factory=Unit)
    created: datetime = dataclasses.field(default_factory=now)
    phase_sign: int = 1
    frequencies_hz: tuple[float, ...] | None = None
    main_index: int = 0
    profile: dict[str, Any] | None = None
    """The simulated chamber of a demo, so that resume and scan find the same one."""
    source: str = ""
    """Where imported readings came from; empty for a run that allon measured."""
    assumptions: tuple[str, ...] = ()
    """What was assumed in reading those files."""
    power_only: bool = False
    """Whether the readings are magnitudes without phase."""
    target: Target | None = None
    """The accuracy at which measuring stops. Without one, every state of the plan is measured."""
    allon_version: str = dataclasses.field(default_factory=lambda: version("allon"))


def fresh_folder(serial: str = "", parent: Path | None = None) -> Path:
    """A name that no run has yet, from the time and what any file system allows of the serial."""
    name = f"{now():%Y%m%d-%H%M%S}-{re.sub('[^A-Za-z0-9]+', '-', serial)[:40]}".rstrip("-")
    folder, count = (parent or runs_folder()) / name, 1
    while folder.exists():
        count += 1
        folder = folder.with_name(f"{name}-{count}")
    return folder


def check_unused(folder: Path) -> None:
    with writing(folder):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder} already exists, and a run is never overwritten. Choose another name"
                + (", or resume that run." if (folder / HEADER_FILE).exists() else ".")
            )


def write_header(folder: Path, header: Header) -> None:
    check_unused(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / JOURNAL_FILE).touch(exist_ok=False)  # of two that start at once, one fails here
    states = io.StringIO()
    about = f"The codes that go to the hardware, of {header.plan.phase_states} phase states"
    np.savetxt(states, header.plan.codes, fmt="%d", delimiter=",", header=about)
    write_file(folder / STATES_FILE, states.getvalue())
    write_file(folder / HEADER_FILE, json.dumps(_as_table(header), indent=1))


def read_run_file(path: Path) -> bytes:
    """A file that another program holds is an InputError: it must not pass for lost or damaged."""
    try:
        return path.read_bytes()
    except PermissionError:
        with reading(path):
            raise


def read_header(folder: Path) -> Header:
    table = _read_table(folder)
    del table["format"], table["format_version"]
    try:
        states = read_run_file(folder / STATES_FILE).decode("utf-8-sig").splitlines()
    except (OSError, ValueError) as error:
        raise InputError(f"The run in {folder} is damaged: {STATES_FILE}: {error}.") from None
    try:
        codes = np.loadtxt(states, dtype=np.int64, delimiter=",", ndmin=2)
        if _checksum(codes) != table.pop("states_crc"):
            raise ValueError(f"{STATES_FILE} has been changed")
        return _from_table(table, codes)
    except (ValueError, KeyError, TypeError, AttributeError, InputError) as error:
        raise InputError(f"The run in {folder} is damaged: {error}.") from None


def raise_format_version(folder: Path) -> None:
    """Before adding to an old run, so that an old allon cannot open it and miss what was added."""
    if (table := _read_table(folder))["format_version"] < FORMAT_VERSION:
        table["format_version"] = FORMAT_VERSION
        write_file(folder / HEADER_FILE, json.dumps(table, indent=1))


def _read_table(folder: Path) -> dict[str, Any]:
    try:
        table = json.loads(read_run_file(folder / HEADER_FILE))
    except OSError as error:
        cause = f"{HEADER_FILE}: {error.strerror}" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder} is not a run that can be opened ({cause}).") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"The run in {folder} is damaged: {HEADER_FILE}: {error}.") from None
    if not isinstance(table, dict) or table.get("format") != _FORMAT:
        raise InputError(f"{folder} is not a run: its {HEADER_FILE} is another program's.")
    if (found := table.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"The run in {folder} has format version {found}, and this allon reads up to "
            f"version {FORMAT_VERSION}. Open it with a newer allon."
        )
    return table


def _as_table(header: Header) -> dict[str, Any]:
    plan = {key: value for key, value in vars(header.plan).items() if key != "codes"}
    return (
        {"format": _FORMAT, "format_version": FORMAT_VERSION}
        | vars(header)
        | {
            "plan": plan,
            "states_crc": _checksum(header.plan.codes),
            "bench": header.bench and header.bench.as_table(),
            "unit": vars(header.unit),
            "target": header.target and vars(header.target),
            "created": header.created.isoformat(),
        }
    )


def _from_table(table: dict[str, Any], codes: Ints) -> Header:
    values: dict[str, Any] = table | {
        "plan": Plan(codes=codes, **table["plan"]),
        "bench": table["bench"] and Bench.from_table(table["bench"]),
        "assumptions": tuple(map(str, table.get("assumptions", ()))),
        "unit": Unit(**table["unit"]),
        "target": Target(**table["target"]) if table.get("target") else None,
        "created": datetime.fromisoformat(table["created"]),
        "frequencies_hz": table["frequencies_hz"] and tuple(table["frequencies_hz"]),
    }
    header = Header(**values)
    if header.bench and len(header.bench.array.elements) != codes.shape[1]:
        raise ValueError("its bench and its states disagree on the number of elements")
    return header


def _checksum(codes: Ints) -> int:
    return zlib.crc32(np.ascontiguousarray(codes, dtype="<i8").tobytes())

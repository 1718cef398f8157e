"""What every entry of a journal is: a typed value that knows the conditions of its time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, ClassVar, TypeVar

from allon.bench.bench import Bench
from allon.record.correction import Correction
from allon.record.storage.codec import from_json, to_json
from allon.record.storage.journal import Record

_KINDS: dict[str, type["Entry"]] = {}


@dataclass(frozen=True)
class Conditions:
    """What held when an entry was made. A line is stored only when one of these changes."""

    task: str = ""
    bench: Bench | None = None
    pointing_deg: tuple[float, float] | None = None
    """Azimuth and elevation off boresight; None until the session has pointed the array."""
    correction: Correction | None = None
    """The one under test; None while calibrating."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Entry:
    """Each subclass names its `kind`, which is the `type` of its lines in the journal."""

    kind: ClassVar[str]
    time: float = 0.0
    """Unix seconds. The recorder fills in this and the two fields below."""
    segment: int = 0
    """Steps after each break. Readings of one segment share the bench's gain, but for drift."""
    conditions: Conditions = field(default=Conditions(), init=False, repr=False)

    def __init_subclass__(cls) -> None:
        _KINDS[cls.kind] = cls

    @property
    def when(self) -> datetime:
        return datetime.fromtimestamp(self.time, UTC).astimezone().replace(microsecond=0)

    def changed_conditions(self, before: Conditions, run_bench: Bench | None) -> Conditions:
        """The conditions from this entry on. `run_bench` is the one with which the run began."""
        return before


EntryType = TypeVar("EntryType", bound=Entry)


def of_type(entries: Iterable[Entry], kind: type[EntryType]) -> list[EntryType]:
    return [entry for entry in entries if isinstance(entry, kind)]


def latest(entries: Iterable[Entry], kind: type[EntryType]) -> EntryType | None:
    return next(reversed(of_type(entries, kind)), None)


def take_conditions(entry: Entry, before: Conditions, run_bench: Bench | None) -> Conditions:
    """Let a new entry know its conditions, and return them for the next."""
    conditions = entry.changed_conditions(before, run_bench)
    object.__setattr__(entry, "conditions", conditions)
    return conditions


def as_record(entry: Entry) -> Record:
    fields: dict[str, Any] = to_json(entry)
    head = {"type": entry.kind, "time": fields.pop("time"), "part": fields.pop("segment")}
    return head | {name: value for name, value in fields.items() if value is not None}


def read_entries(records: Iterable[Record], run_bench: Bench | None) -> Iterator[Entry]:
    """Raises ValueError for a record that is not what its type says."""
    conditions = Conditions(bench=run_bench)
    for record in records:
        if record["type"] not in _KINDS:
            raise ValueError(f"there is no entry of type {record['type']!r}")
        entry = from_json(record | {"segment": record.get("part", 0)}, _KINDS[record["type"]])
        conditions = take_conditions(entry, conditions, run_bench)
        yield entry

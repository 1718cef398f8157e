"""The journal's entries for sessions and readings, and for the target accuracy of a run."""

from dataclasses import dataclass, replace
from typing import Literal

from allon.bench.bench import Bench
from allon.calibration.solution import Finding
from allon.calibration.target.goal import TargetOutcome, TargetSetup
from allon.common.arrays import Complexes, Ints
from allon.record.entries.base import Conditions, Entry

Ending = Literal["done", "stopped", "fault", "interrupted"]
Purpose = Literal["plan", "tie", "again"]
"""A state's first reading, an overlap state after a break, or the repeat of an outlier."""
MAIN_SET = ""
"""The name of the set of readings from which the solution comes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Session(Entry):
    """Someone began to work on the run."""

    kind = "session"
    task: str
    bench: Bench | None = None
    """Only if it is not the one with which the run began."""
    allon_version: str = ""
    """Empty in format version 1."""

    def changed_conditions(self, before: Conditions, run_bench: Bench | None) -> Conditions:
        return Conditions(task=self.task, bench=self.bench or run_bench)


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchChange(Entry):
    """A procedure changed a setting within its session, such as the IF bandwidth."""

    kind = "bench"
    bench: Bench

    def changed_conditions(self, before: Conditions, run_bench: Bench | None) -> Conditions:
        return replace(before, bench=self.bench)


@dataclass(frozen=True, eq=False, kw_only=True)
class Identities(Entry):
    kind = "instruments"
    identities: dict[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceFound(Entry):
    """Where a receiver that looks for its signal last saw it in this session."""

    kind = "source"
    frequency_hz: float
    intermediate_frequency_hz: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Pointing(Entry):
    kind = "pointing"
    angles_deg: tuple[float, float]
    """Azimuth and elevation off boresight, as the axes read."""

    def changed_conditions(self, before: Conditions, run_bench: Bench | None) -> Conditions:
        return replace(before, pointing_deg=self.angles_deg)


@dataclass(frozen=True, eq=False, kw_only=True)
class PrecheckReading(Entry):
    kind = "trial"
    codes: Ints
    s21: Complexes


@dataclass(frozen=True, eq=False, kw_only=True)
class PrecheckOutcome(Entry):
    kind = "precheck"
    snr_db: float | None = None
    """Of one element, at the bandwidth of this entry's bench."""
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class SetPlan(Entry):
    """The states of a further set of readings, as tuning and the channel map take."""

    kind = "set"
    name: str
    phase_codes: Ints | None = None
    """M x N. None for the states of the run's own plan."""
    attenuator_codes: Ints | None = None
    """M x N, or 1 x N if they are the same in every state. None for full gain."""
    aim_deg: tuple[float, float] = (0.0, 0.0)
    """The azimuth and elevation at which it is to be measured."""
    run_up_deg: float | None = None
    """From where that is approached, as `Station.point` takes it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MoreStates(Entry):
    """States added to the end of the run's plan."""

    kind = "states"
    codes: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading(Entry):
    kind = "reading"
    row: int
    """Among the states of its set, from 0."""
    purpose: Purpose
    s21: Complexes
    """One for each frequency. On a bench that reads only power, the magnitudes."""
    set_name: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Amendment(Entry):
    kind = "amendment"
    field: Literal["serial", "operator", "notes"]
    old: str
    new: str

    def as_dict(self) -> dict[str, object]:
        return {
            "field": self.field,
            "old": self.old,
            "new": self.new,
            "amended": self.when.isoformat(),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class LogLine(Entry):
    kind = "log"
    level: str
    text: str


@dataclass(frozen=True, eq=False, kw_only=True)
class DriverWarning(Entry):
    """It is about the bench, so its finding is a note, which changes no verdict."""

    kind = "warning"
    finding: Finding


@dataclass(frozen=True, eq=False, kw_only=True)
class End(Entry):
    kind = "end"
    ending: Ending
    message: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetChosen(Entry):
    kind = "target-setup"
    setup: TargetSetup


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetEnded(Entry):
    """The run has all the readings that it will get, even if its plan has more states."""

    kind = "target-outcome"
    outcome: TargetOutcome

"""The first layer of a run: what was measured, on what, and how far the work has come."""

import dataclasses
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.beams.survey.result import Survey
from allon.calibration.planning.plan import Plan
from allon.calibration.solution import Finding
from allon.calibration.target.goal import Target, TargetOutcome, TargetSetup
from allon.common.simulation import any_simulated
from allon.record.entries.base import Entry, EntryType, latest, of_type
from allon.record.entries.channel_maps import (
    MAP_MODES,
    BenchCheck,
    MapEnded,
    map_shortfall,
    resuming,
)
from allon.record.entries.reading_sets import ReadingSet, read_sets
from allon.record.entries.readings import (
    MAIN_SET,
    Amendment,
    DriverWarning,
    End,
    Ending,
    Identities,
    MoreStates,
    PrecheckOutcome,
    Reading,
    Session,
    TargetChosen,
    TargetEnded,
)
from allon.record.storage.header import Header, Unit


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    """What the header and the journal say by themselves, with no solution."""

    folder: Path
    header: Header = field(repr=False)
    entries: tuple[Entry, ...] = field(repr=False)
    damaged_lines: tuple[int, ...] = field(default=(), repr=False)

    def of_type(self, kind: type[EntryType]) -> list[EntryType]:
        return of_type(self.entries, kind)

    def latest(self, kind: type[EntryType]) -> EntryType | None:
        return latest(self.entries, kind)

    @cached_property
    def plan(self) -> Plan:
        plan, more = self.header.plan, [each.codes for each in self.of_type(MoreStates)]
        return dataclasses.replace(plan, codes=np.vstack([plan.codes, *more])) if more else plan

    @cached_property
    def unit(self) -> Unit:
        """The unit as amended. The header and `amendments` keep the earlier values."""
        changes = {str(each.field): each.new for each in self.amendments}
        return dataclasses.replace(self.header.unit, **changes)

    @property
    def next_segment(self) -> int:
        return max((entry.segment for entry in self.entries), default=-1) + 1

    @property
    def amendments(self) -> list[Amendment]:
        return self.of_type(Amendment)

    @property
    def created(self) -> datetime:
        return self.header.created

    @property
    def instruments(self) -> dict[str, str]:
        """The identity of each instrument when the run began."""
        return next((dict(each.identities) for each in self.of_type(Identities)), {})

    @property
    def simulated(self) -> bool:
        identities = (each.identities.values() for each in self.of_type(Identities))
        return self.header.profile is not None or any(map(any_simulated, identities))

    @property
    def readings(self) -> list[Reading]:
        """The readings for the solution, or for the channel map, repeats included."""
        return self.of_type(Reading) if self.is_map else self._sets[MAIN_SET].readings

    @property
    def is_map(self) -> bool:
        """Whether it measures the channel map, alone or in a survey. It then has no calibration."""
        return self.header.plan.mode in MAP_MODES

    @property
    def channel_map(self) -> ChannelMap | None:
        """What a finished channel map found, or the map of a finished survey."""
        return ended.found if (ended := self.latest(MapEnded)) else None

    @property
    def survey(self) -> Survey | None:
        """What a finished survey found."""
        return ended.survey if (ended := self.latest(MapEnded)) else None

    @property
    def bench_check(self) -> BenchCheck | None:
        """The survey if the run is one, else the channel map."""
        return ended.check if (ended := self.latest(MapEnded)) else None

    @property
    def reading_benches(self) -> list[tuple[Bench, int]]:
        """Each bench on which some of `readings` were taken, with their number."""
        benches = [each.conditions.bench for each in self.readings if each.conditions.bench]
        unique = list({id(each): each for each in benches}.values())
        unique = [each for index, each in enumerate(unique) if each not in unique[:index]]
        return [(each, benches.count(each)) for each in unique]

    @property
    def precheck_findings(self) -> tuple[Finding, ...]:
        return check.findings if (check := self.latest(PrecheckOutcome)) else ()

    @property
    def driver_warnings(self) -> tuple[Finding, ...]:
        return tuple(dict.fromkeys(entry.finding for entry in self.of_type(DriverWarning)))

    @property
    def target(self) -> Target | None:
        return self.header.target

    @property
    def target_setup(self) -> TargetSetup | None:
        return entry.setup if (entry := self.latest(TargetChosen)) else None

    @property
    def target_outcome(self) -> TargetOutcome | None:
        return entry.outcome if (entry := self.latest(TargetEnded)) else None

    @property
    def ending(self) -> Ending:
        """How the latest work on it ended. "interrupted": it was killed, or is still going on."""
        return self._end.ending

    @property
    def ending_message(self) -> str:
        return self._end.message

    @property
    def missing_rows(self) -> list[int]:
        return [] if self.target_outcome else self._sets[MAIN_SET].missing_rows

    @cached_property
    def measured(self) -> bool:
        """Whether it has all the readings for a result."""
        return self.target_outcome is not None if self.target else not self.missing_rows

    @property
    def shortfall(self) -> str:
        """Why there is no result yet, and how to get one."""
        if self.is_map:
            return map_shortfall(self.entries, self.folder, MAP_MODES[self.plan.mode])
        total = len(self.plan.codes)
        cause = " " + self.ending_message if self.ending == "fault" else ""
        done = f"{total - len(self.missing_rows)} of its {total} readings"
        if self.target:
            done = f"{len(self.readings)} readings, and has not reached its target"
        again = " To finish it: " + resuming(self.folder) if self.can_be_resumed else ""
        return f"The run has {done}." + cause + again

    @property
    def can_be_resumed(self) -> bool:
        """Readings whose phase is random need a power-only plan, and so a new run."""
        return not any(
            (each.code, each.level) == ("random-phase", "fail") for each in self.precheck_findings
        )

    @property
    def began_in_format_1(self) -> bool:
        """That format stored neither results nor the outcomes of tests."""
        return not all(each.allon_version for each in self.of_type(Session))

    @cached_property
    def _sets(self) -> dict[str, ReadingSet]:
        return read_sets(self.entries, self.plan, self.header.phase_sign, self.header.power_only)

    @cached_property
    def _end(self) -> End:
        """Amending a killed run, or solving it again, does not make its bench safe."""
        passed_over = ("amend", "solve", "recipe", "codes")
        work = (each for each in reversed(self.entries) if each.conditions.task not in passed_over)
        return last if isinstance(last := next(work, None), End) else End(ending="interrupted")

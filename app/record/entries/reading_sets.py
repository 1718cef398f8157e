"""A set of readings: a table of states, one pointing, and what has been measured of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allon.calibration.measurement import Measurement
from allon.calibration.planning.plan import Plan
from allon.common.arrays import Ints
from allon.record.entries.base import Entry, of_type
from allon.record.entries.readings import MAIN_SET, Reading, SetPlan


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadingSet:
    name: str
    phase_codes: Ints
    attenuator_codes: Ints | None
    """M x N, as they go to the hardware. None for full gain."""
    aim_deg: tuple[float, float]
    run_up_deg: float | None
    readings: list[Reading]
    """In the order measured, with overlap states and repeats."""
    plan: Plan
    phase_sign: int
    power_only: bool

    @cached_property
    def missing_rows(self) -> list[int]:
        return sorted(set(range(len(self.phase_codes))) - {each.row for each in self.readings})

    @property
    def rows(self) -> list[int]:
        """The state of each reading."""
        return [each.row for each in self.readings]

    @property
    def pointing_deg(self) -> tuple[float, float]:
        """Where the axes said they were at the first reading."""
        first = self.readings[0].conditions.pointing_deg if self.readings else None
        return first or self.aim_deg

    def measurement(self) -> Measurement:
        """The readings so far, as the solver takes them."""
        return Measurement(
            codes=self.phase_codes[self.rows],
            readings=np.array([each.s21 for each in self.readings]),
            phase_states=self.plan.phase_states,
            phase_sign=self.phase_sign,
            scheme=self.plan.scheme if self.name == MAIN_SET else "all-on",
            segments=np.unique([each.segment for each in self.readings], return_inverse=True)[1],
            power_only=self.power_only,
        )


def read_sets(
    entries: Sequence[Entry], plan: Plan, phase_sign: int, power_only: bool
) -> dict[str, ReadingSet]:
    """Every set of a run by its name, the main one first."""
    every, sets = of_type(entries, Reading), {}
    for asked in [SetPlan(name=MAIN_SET), *of_type(entries, SetPlan)]:
        own = [each for each in every if (each.set_name or MAIN_SET) == asked.name]
        # A segment that ended among its overlap states adds nothing, and may be of another unit.
        useful = {each.segment for each in own if each.purpose != "tie"}
        codes = plan.codes if asked.phase_codes is None else asked.phase_codes
        losses = asked.attenuator_codes
        sets[asked.name] = ReadingSet(
            name=asked.name,
            phase_codes=codes,
            attenuator_codes=None if losses is None else np.broadcast_to(losses, codes.shape),
            aim_deg=asked.aim_deg,
            run_up_deg=asked.run_up_deg,
            readings=[each for each in own if each.segment in useful],
            plan=plan,
            phase_sign=phase_sign,
            power_only=power_only,
        )
    return sets

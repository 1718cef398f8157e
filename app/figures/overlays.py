"""Tests of other corrections and other runs, to be drawn over those of the present codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from allon.bench.shaping import Shaping
from allon.calibration.beams.patterns import Cut
from allon.common.units import frequency_text
from allon.figures.cuts import CutSet
from allon.record.entries.base import Entry
from allon.record.run import Run


class PlannedTest(Protocol):
    """A scan, or a whole pattern."""

    @property
    def plan(self) -> Entry: ...

    @property
    def shaping(self) -> Shaping: ...


Test = TypeVar("Test", bound=PlannedTest)


@dataclass(frozen=True, eq=False)
class Overlay(Generic[Test]):
    run: Run
    test: Test
    name: str
    """For the legend: the unit, whatever sets it apart from the present run, and the correction."""

    @classmethod
    def of(cls, run: Run, test: Test, present: Run) -> "Overlay[Test]":
        """`present` is the run over whose plots it is drawn."""
        facts = [_short_name(test.shaping), f"{test.plan.when:%H:%M:%S}"]
        if run.folder == present.folder:
            return cls(run, test, f"This run: {', '.join(facts)}")
        whose = [run.unit.serial or run.folder.name]
        if run.frequency_hz != present.frequency_hz:
            whose.append(f"at {frequency_text(run.frequency_hz or 0)}")
        if run.simulated != present.simulated:
            whose.append("(simulated)" if run.simulated else "(measured)")
        return cls(run, test, f"{' '.join(whose)}: {', '.join(facts)}")

    @property
    def description(self) -> str:
        """In full, for the foot of a saved plot."""
        conditions = conditions_text(self.run.frequency_hz, self.test.shaping)
        return f"“{self.name}”: {self.test.plan.when:%Y-%m-%d} · {conditions}"

    def cut_set(self, cuts: Sequence[Cut]) -> CutSet:
        """These cuts of its test, ready for `cut_chart`."""
        return CutSet.of(self.run, self.test.plan, cuts, self.name)


def conditions_text(frequency_hz: float | None, shaping: Shaping | None = None) -> str:
    """The frequency and the correction, which a saved plot names beside its unit."""
    correction = f"correction: {shaping.description}" if shaping else "before correction"
    return f"{frequency_text(frequency_hz)} · {correction}" if frequency_hz else correction


def _short_name(shaping: Shaping) -> str:
    name = "levelled" if shaping.amplitude else "phase only"
    if shaping.taper != "none":
        name = f"{shaping.taper.title()} {shaping.sidelobe_db:g} dB"
    return f"{name} with nulls" if shaping.nulls else name

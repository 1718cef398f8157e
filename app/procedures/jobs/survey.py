"""Surveying the range: the channel map, and then its states again at wide angles."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from allon.bench.bench import Bench
from allon.calibration.beams.channel_map import plan as planning
from allon.calibration.beams.channel_map.plan import Angles
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.beams.survey.pointings import CLEARANCE_DEG, wide_aims_deg
from allon.calibration.beams.survey.result import ALIGNMENT_KEYS, Survey, axis_signs
from allon.calibration.solution import Solution
from allon.common.errors import InputError
from allon.procedures.background import solving
from allon.procedures.events import Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.channel_map import MappingJob, failures_of
from allon.record.entries.channel_maps import MapBegun, MapEnded
from allon.record.recorder import Recorder
from allon.record.run import Run

if TYPE_CHECKING:
    from allon.calibration.beams.channel_map.solve import MapReadings


@dataclass(frozen=True, kw_only=True)
class SurveyRange(MappingJob):
    name = "survey"
    stage = "survey"
    run_up_deg = -CLEARANCE_DEG  # the bench's backlash is what is being measured

    def states(self, elements: int, bench: Bench) -> int:
        return max(super().states(elements, bench), 2 * elements)

    def gate_ns(self, bench: Bench) -> float | None:
        return bench.sweep.gate_ns if bench.sweep else None

    def planned(self, bench: Bench) -> MapBegun:
        if bench.turntable is None:
            raise InputError(
                "A survey needs a <key [turntable]>. Without one, measure <key probe.distance_m> "
                "with a tape, and the wiring with <job map --by-hand>."
            )
        begun = super().planned(bench)
        axes = [turn.axis for turn in begun.turns]
        return replace(begun, wide_aims_deg=wide_aims_deg(bench.turntable, axes))

    def prepared(self, bench: Bench, run: Run) -> Self:
        """All its angles must count from the same zeros, and all its readings be gated alike."""
        if (before := run.bench) is None or run.survey:
            return self
        if _axes(bench) != _axes(before) or self.gate_ns(bench) != self.gate_ns(before):
            raise InputError(
                "The turntable's boresight, signs or mount, or the time gate, have changed since "
                "this survey began. Change them back, or begin a new survey."
            )
        return self

    def conclude(
        self, station: Station, recorder: Recorder, found: ChannelMap, mapped: "MapReadings | None"
    ) -> Procedure[MapEnded]:
        """With a map in doubt, no time is spent on the wide angles."""
        from allon.calibration.beams.survey.solve import solve_survey  # loads scipy

        survey, begun = Survey(channel_map=found, range_findings=()), recorder.run.latest(MapBegun)
        if mapped is None or begun is None or found.channel_map is None:
            return MapEnded(found=found, survey=survey)
        elements, near = tuple(mapped.elements.tolist()), len(planning.aims_deg(begun.turns))
        solutions, pointings = list[Solution](), list[Angles]()
        for index, aim_deg in enumerate(begun.wide_aims_deg, near):
            is_repeat = index == near + len(begun.wide_aims_deg) - 1
            solution, pointing = yield from self.calibrate_at(
                station, recorder, elements, index, aim_deg, from_above=is_repeat
            )
            if failures := failures_of(solution):
                where = f"At azimuth {aim_deg[0]:.0f}° and elevation {aim_deg[1]:.0f}°: "
                failures = tuple(replace(fault, text=where + fault.text) for fault in failures)
                return MapEnded(found=found, survey=replace(survey, range_findings=failures))
            solutions.append(solution)
            pointings.append(pointing)
        solve = partial(solve_survey, mapped, found, solutions, pointings)
        survey = yield from solving(lambda _: solve(), station.stop)
        return MapEnded(found=survey.channel_map, survey=survey)


def _axes(bench: Bench) -> object:
    return axis_signs(bench), [getattr(bench.turntable, key, None) for key in ALIGNMENT_KEYS]

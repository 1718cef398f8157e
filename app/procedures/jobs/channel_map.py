"""Measuring the channel map: the same states at boresight, then after a turn of each axis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.channel_map import plan as planning
from allon.calibration.beams.channel_map.findings import TURN_BACK
from allon.calibration.beams.channel_map.plan import Angles
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.echoes.gating import gate_readings
from allon.calibration.planning.plan import Plan
from allon.calibration.solution import Finding, Solution
from allon.calibration.solver.progress import ProgressCallback
from allon.calibration.solver.solve import solve
from allon.common.errors import InputError
from allon.common.settings import setting
from allon.procedures.acquire import turn_to
from allon.procedures.background import solving
from allon.procedures.events import CheckFailed, Notice, Procedure, Progress, Stage
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.job import Cost, Job, NewRun, create_run
from allon.procedures.planning import choose_plan
from allon.procedures.reading_sets import measure_set
from allon.record.entries.channel_maps import MapBegun, MapEnded, TurnAsked
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import SetPlan
from allon.record.failed_maps import remember_map
from allon.record.recorder import Recorder, recording
from allon.record.run import Run

if TYPE_CHECKING:
    from allon.calibration.beams.channel_map.solve import MapReadings

MOST_ELEMENTS = 4096


@dataclass(frozen=True, kw_only=True)
class MappingJob(Job):
    """A run of its own that begins with the channel map: the map itself, or a survey."""

    resumable = False  # one that lacks readings is resumed in any case
    stage: ClassVar[Stage]
    run_up_deg: ClassVar[float | None] = None
    """From where each pointing is approached, as `Station.point` takes it."""
    all_elements: bool = setting(
        "Switch on the inactive elements too", "Excluded ones stay off.", default=False
    )

    def states(self, elements: int, bench: Bench) -> int:
        """How many are read at each pointing."""
        return planning.map_states(elements, bench)[0]

    def gate_ns(self, bench: Bench) -> float | None:
        """With a time gate the whole band is read. Echoes do not change a map, so it has none."""
        return None

    def planned(self, bench: Bench) -> MapBegun:
        """The pointings. Raises InputError if the bench cannot take them."""
        return MapBegun(turns=planning.choose_turns(bench), all_elements=self.all_elements)

    def conclude(
        self, station: Station, recorder: Recorder, found: ChannelMap, mapped: "MapReadings | None"
    ) -> Procedure[MapEnded]:
        """Measure whatever follows the map. `mapped` is None if its readings failed."""
        yield from ()
        return MapEnded(found=found)

    def cost_on(self, bench: Bench) -> Cost:
        """Raises InputError if it cannot be measured on this bench."""
        return self._cost(bench, self.planned(bench))

    def begin(self, station: Station, new: NewRun) -> Run:
        bench = station.bench
        self.cost_on(bench)
        begun = self.planned(bench)
        if station.profile is not None and any(turn.by_hand for turn in begun.turns):
            raise InputError("A demo's array cannot be turned by hand. Try the demo miswired.")
        run = create_run(station, new, self._plan(bench, len(bench.array.elements)))
        with recording(run, self.name) as recorder:
            recorder.add(begun)
        return recorder.run

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        begun = run.latest(MapBegun)
        return None if begun is None or run.readings else self._cost(bench, begun)

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        with self.session(station, run, band=bool(self.gate_ns(station.bench))) as recorder:
            self.record_start(station, recorder)
            if not recorder.run.channel_map and (
                ended := (yield from self._map(station, recorder))
            ):
                recorder.add(ended)
                remember_map(recorder.run)
                recorder.end_job("fail" if ended.check.verdict == "fail" else "pass")
                yield from turn_to(station, recorder)
        return recorder.run

    def calibrate_at(
        self,
        station: Station,
        recorder: Recorder,
        elements: tuple[int, ...],
        index: int,
        aim_deg: Angles,
        *,
        from_above: bool = False,
    ) -> Procedure[tuple[Solution, Angles]]:
        """The gains of these elements at one pointing, and the angles that the axes reported."""
        bench, run_up_deg = station.bench, self.run_up_deg
        is_planned = elements == bench.array.elements
        plan = SetPlan(
            name=_set_name(elements, index),
            phase_codes=None if is_planned else self._plan(bench, len(elements)).codes,
            aim_deg=aim_deg,
            run_up_deg=-run_up_deg if run_up_deg and from_above else run_up_deg,
        )
        begun = recorder.run.latest(MapBegun)
        gate_ns = self.gate_ns(bench)
        reading_s = bench.reading_seconds(band=bool(gate_ns))
        report = partial(_overall, reading_s, index, begun.pointings if begun else index + 1)
        measure = partial(measure_set, station, recorder, stage=self.stage, report=report)
        with station.using_elements(elements):
            readings = yield from _measure_set(station, recorder, plan, measure)
        solve_set = partial(_solve, readings, bench, elements, gate_ns)
        solution = yield from solving(solve_set, station.stop)
        return solution, readings.pointing_deg

    def _cost(self, bench: Bench, begun: MapBegun) -> Cost:
        elements = len(_elements(bench, begun.all_elements))
        if len(bench.array.elements) < 2:
            raise InputError("A channel map needs at least two active elements.")
        if elements > MOST_ELEMENTS:
            most = f"{MOST_ELEMENTS:,} elements on"
            raise InputError(f"A channel map can have {most}, not {elements:,}.")
        pointings = begun.pointings
        readings = pointings * self.states(elements, bench)
        seconds = readings * bench.reading_seconds(band=bool(self.gate_ns(bench)))
        if bench.turntable is None or not begun.wide_aims_deg:
            return Cost(readings, seconds)
        steps_deg = np.abs(np.diff([(0, 0), *begun.wide_aims_deg], axis=0)).max(axis=1)
        seconds += float(steps_deg.sum()) / bench.turntable.speed_deg_per_s
        return Cost(readings, seconds + pointings * bench.turntable.settle_s, pointings)

    def _plan(self, bench: Bench, elements: int) -> Plan:
        states, levels = self.states(elements, bench), planning.map_states(elements, bench)[1]
        plan, _ = choose_plan(elements, levels, states=states, power_only=bench.power_only)
        codes = plan.codes * (bench.array.levels // levels)
        return replace(plan, codes=codes, phase_states=bench.array.levels, mode=self.name)

    def _map(self, station: Station, recorder: Recorder) -> Procedure[MapEnded | None]:
        from allon.calibration.beams.channel_map.solve import needs_inactive_channels  # loads scipy

        bench = station.bench
        # It is missing if allon was killed as the run was being made.
        begun = recorder.run.latest(MapBegun) or recorder.add(self.planned(bench))
        found, mapped = yield from self._measure(station, recorder, begun)
        may_add = len(_elements(bench, True)) <= MOST_ELEMENTS
        if found and needs_inactive_channels(found) and may_add:
            text = (
                "Some active channels may lead to inactive elements, so the map is measured again "
                "with those on too. Excluded channels stay off."
            )
            station.instruments.tell(Notice("warning", text))
            begun = replace(begun, all_elements=True)
            found, mapped = yield from self._measure(station, recorder, begun)
        if found is None:
            return None
        if (asked := recorder.run.latest(TurnAsked)) and any(asked.angles_deg):
            found = replace(found, findings=(*found.findings, TURN_BACK))
        return (yield from self.conclude(station, recorder, found, mapped))

    def _measure(
        self, station: Station, recorder: Recorder, begun: MapBegun
    ) -> Procedure[tuple[ChannelMap | None, "MapReadings | None"]]:
        """The map with its readings. There is none if the operator must turn the array first."""
        from allon.calibration.beams.channel_map.solve import MapReadings, solve_map

        bench = station.bench
        elements = _elements(bench, begun.all_elements)
        solutions, pointings = list[Solution](), list[Angles]()
        for index, (aim_deg, hand_deg) in enumerate(planning.aims_deg(begun.turns)):
            if not any(name.startswith(_set_name(elements, index)) for name in recorder.run.sets):
                asked = recorder.run.latest(TurnAsked)
                if (before_deg := asked.angles_deg if asked else (0.0, 0.0)) != hand_deg:
                    text = planning.hand_instruction(before_deg, hand_deg)
                    recorder.add(TurnAsked(angles_deg=hand_deg, text=text))
                    return None, None
            solution, reached_deg = yield from self.calibrate_at(
                station, recorder, elements, index, aim_deg
            )
            if failures := failures_of(solution):
                return ChannelMap(bench=bench, outcome="unknown", findings=failures), None
            solutions.append(solution)
            azimuth_deg, elevation_deg = np.add(reached_deg, hand_deg).tolist()
            pointings.append((azimuth_deg, elevation_deg))
        mapped = MapReadings(
            bench=bench,
            elements=np.array(elements),
            turns=begun.turns,
            solutions=solutions,
            pointings_deg=pointings,
        )
        return (yield from solving(lambda _: solve_map(mapped), station.stop)), mapped


@dataclass(frozen=True, kw_only=True)
class Map(MappingJob):
    """Where the array must be turned by hand, it ends unfinished, with RF off."""

    name = "map"
    stage = "map"
    by_hand: bool = setting("Turn by hand where there is no motor", default=False)

    def planned(self, bench: Bench) -> MapBegun:
        turns = planning.choose_turns(bench, by_hand=self.by_hand)
        return MapBegun(turns=turns, all_elements=self.all_elements)

    def prepared(self, bench: Bench, run: Run) -> Self:
        """Resuming does not know the choices, and without a turntable there is only one."""
        return replace(self, by_hand=True) if bench.turntable is None else self


def failures_of(solution: Solution) -> tuple[Finding, ...]:
    return tuple(finding for finding in solution.findings if finding.level == "fail")


def _set_name(elements: tuple[int, ...], index: int) -> str:
    return f"map of {len(elements)} elements, pointing {index + 1}"


def _overall(reading_s: float, index: int, pointings: int, progress: Progress) -> Progress:
    """The progress at one pointing, as that of them all."""
    done, total = progress.done + index * progress.total, pointings * progress.total
    later_s = (pointings - index - 1) * progress.total * reading_s
    left_s = None if progress.seconds_left is None else progress.seconds_left + later_s
    return replace(progress, done=done, total=total, seconds_left=left_s)


def _measure_set(
    station: Station,
    recorder: Recorder,
    plan: SetPlan,
    measure: Callable[[SetPlan], Procedure[ReadingSet]],
) -> Procedure[ReadingSet]:
    """If the array points a little differently after a break, the set is begun anew.

    Another unit needs no check of its own: its phases fit no map.
    """
    names = (f"{plan.name}, try {number}" for number in count(1))
    name, following = next(names), next(names)
    while following in recorder.run.sets:
        name, following = following, next(names)
    try:
        return (yield from measure(replace(plan, name=name)))
    except CheckFailed:
        text = "The readings have changed over the break, so this pointing is measured anew."
        station.instruments.tell(Notice("warning", text))
    return (yield from measure(replace(plan, name=following)))


def _solve(
    readings: ReadingSet,
    bench: Bench,
    elements: tuple[int, ...],
    gate_ns: float | None,
    progress: ProgressCallback,
) -> Solution:
    """As an array whose shifters have only the codes that were used."""
    levels, measurement = planning.map_states(len(elements), bench)[1], readings.measurement()
    measurement = replace(
        measurement,
        codes=measurement.codes // (bench.array.levels // levels),
        phase_states=levels,
        element_numbers=np.array(elements),
    )
    if not gate_ns:
        return solve(measurement, bench.limits, progress=progress)
    gating = gate_readings(measurement, bench.frequencies_hz, bench.main_index, gate_ns)
    return solve(gating.measurement, bench.limits, bench.main_index, progress)


def _elements(bench: Bench, all_elements: bool) -> tuple[int, ...]:
    return (replace(bench.array, active=None) if all_elements else bench.array).elements

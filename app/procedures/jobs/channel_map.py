"""Measuring the channel map: the same states at boresight, then after a turn of each axis."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from allon.bench.bench import Bench
from allon.calibration.beams.channel_map import plan as planning
from allon.calibration.beams.channel_map.findings import TURN_BACK
from allon.calibration.beams.channel_map.plan import Angles, Turn
from allon.calibration.beams.channel_map.result import ChannelMap
from allon.calibration.planning.plan import Plan
from allon.calibration.solution import Solution
from allon.calibration.solver.progress import ProgressCallback
from allon.calibration.solver.solve import solve
from allon.common.errors import InputError
from allon.common.settings import setting
from allon.procedures.acquire import turn_to
from allon.procedures.background import solving
from allon.procedures.events import CheckFailed, Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.job import Cost, Job, NewRun, create_run
from allon.procedures.planning import choose_plan
from allon.procedures.reading_sets import measure_set
from allon.record.entries.channel_maps import MAP_MODE, MapBegun, MapEnded, TurnAsked
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import SetPlan
from allon.record.failed_maps import remember_map
from allon.record.recorder import Recorder, recording
from allon.record.run import Run

MOST_ELEMENTS = 4096


@dataclass(frozen=True, kw_only=True)
class Map(Job):
    """A run of its own. Where the array must be turned by hand, it ends unfinished, with RF off."""

    name = "map"
    resumable = False  # a map that lacks readings is resumed in any case
    all_elements: bool = setting(
        "Switch on the inactive elements too", "Excluded ones stay off.", default=False
    )
    by_hand: bool = setting("Turn by hand where there is no motor", default=False)

    def cost_on(self, bench: Bench) -> Cost:
        """Raises InputError if the map cannot be measured on this bench."""
        pointings = len(planning.choose_turns(bench, by_hand=self.by_hand)) + 1
        elements = len(_elements(bench, self.all_elements))
        if len(bench.array.elements) < 2:
            raise InputError("A channel map needs at least two active elements.")
        if elements > MOST_ELEMENTS:
            most = f"{MOST_ELEMENTS:,} elements on"
            raise InputError(f"A channel map can have {most}, not {elements:,}.")
        readings = pointings * planning.map_states(elements, bench)[0]
        return Cost(readings, readings * bench.reading_seconds(band=False))

    def begin(self, station: Station, new: NewRun) -> Run:
        bench = station.bench
        self.cost_on(bench)
        turns = planning.choose_turns(bench, by_hand=self.by_hand)
        if station.profile is not None and any(turn.by_hand for turn in turns):
            raise InputError("A demo's array cannot be turned by hand. Try the demo miswired.")
        run = create_run(station, new, _plan(bench, len(bench.array.elements)))
        with recording(run, self.name) as recorder:
            recorder.add(MapBegun(turns=turns, all_elements=self.all_elements))
        return recorder.run

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        begun = run.latest(MapBegun)
        if begun is None or run.readings:
            return None
        by_hand = any(turn.by_hand for turn in begun.turns)
        return Map(all_elements=begun.all_elements, by_hand=by_hand).cost_on(bench)

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        with self.session(station, run) as recorder:
            self.record_start(station, recorder)
            if not recorder.run.channel_map and (found := (yield from _map(station, recorder))):
                if (asked := recorder.run.latest(TurnAsked)) and any(asked.angles_deg):
                    found = replace(found, findings=(*found.findings, TURN_BACK))
                recorder.add(MapEnded(found=found))
                remember_map(recorder.run)
                recorder.end_job("fail" if found.verdict == "fail" else "pass")
                yield from turn_to(station, recorder)
        return recorder.run


def _map(station: Station, recorder: Recorder) -> Procedure[ChannelMap | None]:
    from allon.calibration.beams.channel_map.solve import needs_inactive_channels  # loads scipy

    bench = station.bench
    if (begun := recorder.run.latest(MapBegun)) is None:  # killed as the run was being made
        turns = planning.choose_turns(bench, by_hand=bench.turntable is None)
        begun = recorder.add(MapBegun(turns=turns))
    found = yield from _measure(station, recorder, begun.turns, begun.all_elements)
    if found and needs_inactive_channels(found) and len(_elements(bench, True)) <= MOST_ELEMENTS:
        text = (
            "Some active channels may lead to inactive elements, so the map is measured again "
            "with those on too. Excluded channels stay off."
        )
        station.instruments.tell(Notice("warning", text))
        found = yield from _measure(station, recorder, begun.turns, all_elements=True)
    return found


def _measure(
    station: Station, recorder: Recorder, turns: tuple[Turn, ...], all_elements: bool
) -> Procedure[ChannelMap | None]:
    """The map from one choice of elements, or None if the operator must turn the array first."""
    from allon.calibration.beams.channel_map.solve import MapReadings, solve_map

    bench = station.bench
    elements = _elements(bench, all_elements)
    codes = None if elements == bench.array.elements else _plan(bench, len(elements)).codes
    solutions, pointings = list[Solution](), list[Angles]()
    for index, (aim_deg, hand_deg) in enumerate(planning.aims_deg(turns)):
        name = f"map of {len(elements)} elements, pointing {index + 1}"
        if not any(each.startswith(name) for each in recorder.run.sets):
            asked = recorder.run.latest(TurnAsked)
            if (before_deg := asked.angles_deg if asked else (0.0, 0.0)) != hand_deg:
                text = planning.hand_instruction(before_deg, hand_deg)
                recorder.add(TurnAsked(angles_deg=hand_deg, text=text))
                return None
        with station.using_elements(elements):
            plan = SetPlan(name=name, phase_codes=codes, aim_deg=aim_deg)
            readings = yield from _measure_set(station, recorder, plan)
        solution = yield from solving(partial(_solve, readings, bench, elements), station.stop)
        if failures := tuple(each for each in solution.findings if each.level == "fail"):
            return ChannelMap(bench=bench, outcome="unknown", findings=failures)
        solutions.append(solution)
        azimuth_deg, elevation_deg = np.add(readings.pointing_deg, hand_deg).tolist()
        pointings.append((azimuth_deg, elevation_deg))
    measured = MapReadings(
        bench=bench,
        elements=np.array(elements),
        turns=turns,
        solutions=solutions,
        pointings_deg=pointings,
    )
    return (yield from solving(lambda _: solve_map(measured), station.stop))


def _measure_set(station: Station, recorder: Recorder, plan: SetPlan) -> Procedure[ReadingSet]:
    """If the array points a little differently after a break, the set is begun anew.

    Another unit needs no check of its own: its phases fit no map.
    """
    names = (f"{plan.name}, try {number}" for number in count(1))
    name, following = next(names), next(names)
    while following in recorder.run.sets:
        name, following = following, next(names)
    try:
        return (yield from measure_set(station, recorder, replace(plan, name=name), "map"))
    except CheckFailed:
        text = "The readings have changed over the break, so this pointing is measured anew."
        station.instruments.tell(Notice("warning", text))
    return (yield from measure_set(station, recorder, replace(plan, name=following), "map"))


def _solve(
    readings: ReadingSet, bench: Bench, elements: tuple[int, ...], progress: ProgressCallback
) -> Solution:
    """As an array whose shifters have only the codes that were used."""
    levels, measurement = planning.map_states(len(elements), bench)[1], readings.measurement()
    measurement = replace(
        measurement,
        codes=measurement.codes // (bench.array.levels // levels),
        phase_states=levels,
        element_numbers=np.array(elements),
    )
    return solve(measurement, bench.limits, progress=progress)


def _elements(bench: Bench, all_elements: bool) -> tuple[int, ...]:
    return (replace(bench.array, active=None) if all_elements else bench.array).elements


def _plan(bench: Bench, elements: int) -> Plan:
    states, levels = planning.map_states(elements, bench)
    plan, _ = choose_plan(elements, levels, states=states, power_only=bench.power_only)
    codes = plan.codes * (bench.array.levels // levels)
    return replace(plan, codes=codes, phase_states=bench.array.levels, mode=MAP_MODE)

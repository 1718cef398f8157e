"""Measuring the channel map: the same states at boresight, then after a turn of each axis."""

from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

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
from allon.procedures import steps
from allon.procedures.background import solving
from allon.procedures.calibrate import begin_run
from allon.procedures.events import Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.planning import choose_plan
from allon.procedures.session import session
from allon.record.entries.channel_maps import MAP_MODE, MapBegun, MapEnded, TurnAsked
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import SetPlan
from allon.record.recorder import Recorder, recording
from allon.record.run import Run
from allon.record.storage.header import Unit

MOST_ELEMENTS = 4096


def map_readings(bench: Bench, *, all_elements: bool = False, by_hand: bool = False) -> int:
    """How many readings a map takes. Raises InputError if it cannot be measured on this bench."""
    pointings = len(planning.choose_turns(bench, by_hand=by_hand)) + 1
    elements = len(_elements(bench, all_elements))
    if len(bench.array.elements) < 2:
        raise InputError("A channel map needs at least two active elements.")
    if elements > MOST_ELEMENTS:
        raise InputError(f"A channel map can have {MOST_ELEMENTS:,} elements on, not {elements:,}.")
    return pointings * planning.map_states(elements, bench)[0]


def begin_map(
    station: Station,
    folder: Path | None = None,
    unit: Unit | None = None,
    *,
    all_elements: bool = False,
    by_hand: bool = False,
) -> Run:
    """Connect, and make the run that `measure_map` fills.

    `all_elements` switches the inactive elements on too, but never the excluded ones. With
    `by_hand`, the operator turns the array about each axis that has no motor.
    """
    bench = station.bench
    map_readings(bench, all_elements=all_elements, by_hand=by_hand)
    turns = planning.choose_turns(bench, by_hand=by_hand)
    if station.profile is not None and any(turn.by_hand for turn in turns):
        raise InputError("A demo's array cannot be turned by hand. Try the demo miswired.")
    run = begin_run(station, _plan(bench, len(bench.array.elements)), folder, unit)
    with recording(run, "map") as recorder:
        recorder.add(MapBegun(turns=turns, all_elements=all_elements))
    return recorder.run


def measure_map(station: Station, run: Run) -> Procedure[Run]:
    """Measure what a new or interrupted map lacks, and store what it shows.

    Where the array must be turned by hand, it returns the unfinished run, with RF off.
    """
    with session(station, run, "map") as recorder:
        if recorder.run.channel_map is None and (found := (yield from _map(station, recorder))):
            if (asked := recorder.run.latest(TurnAsked)) and any(asked.angles_deg):
                found = replace(found, findings=(*found.findings, TURN_BACK))
            recorder.add(MapEnded(found=found))
            yield from steps.point(station, recorder)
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
        return (yield from steps.measure_set(station, recorder, replace(plan, name=name), "map"))
    except steps.CheckFailed:
        text = "The readings have changed over the break, so this pointing is measured anew."
        station.instruments.tell(Notice("warning", text))
    return (yield from steps.measure_set(station, recorder, replace(plan, name=following), "map"))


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

"""The last part of a tuning: turn to each null of a beam, and deepen it."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from allon.bench.bench import Bench
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import channels_of, make_beam
from allon.calibration.beams.design import mask
from allon.calibration.beams.design.codes import angles_text
from allon.calibration.beams.design.designer import WIDEST_AIM_DEG
from allon.calibration.beams.tuning import nulls
from allon.calibration.beams.tuning.curve_measurement import StateTable
from allon.calibration.beams.tuning.nulls import Codes, Visit
from allon.calibration.beams.tuning.result import NullDepth, TunedNulls, Tuning
from allon.calibration.echoes.later_readings import gate_for_readings, main_levels
from allon.calibration.result import Result
from allon.calibration.solution import Finding
from allon.common.arrays import Complexes
from allon.common.errors import InputError
from allon.common.units import decibels
from allon.procedures.acquire import Points, acquire, at_main_frequency, turn_to
from allon.procedures.events import Procedure
from allon.procedures.hardware.mapping import axis_position
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.job import Cost
from allon.procedures.jobs.testing import check_same_unit
from allon.procedures.reading_sets import points_of
from allon.record.entries.beam_tests import bench_gains
from allon.record.entries.reading_sets import ReadingSet
from allon.record.entries.readings import SetPlan
from allon.record.recorder import Recorder

Direction = tuple[float, float]
_BEAM_READINGS = 3


def planned_depths(bench: Bench, shaping: Shaping, aim_deg: Direction) -> list[NullDepth]:
    """Each null of this beam before it is measured, with the reason if it cannot be."""
    directions = [(azimuth, elevation) for azimuth, elevation in shaping.nulls]
    return [
        NullDepth(null_deg=null, not_measured=_why_not_measurable(bench, aim_deg, null))
        for null in directions
    ]


def _why_not_measurable(bench: Bench, aim_deg: Direction, null_deg: Direction) -> str:
    if (table := bench.turntable) is None:
        return "the bench has no turntable"
    for name, direction in (("it", null_deg), ("its beam", aim_deg)):
        if direction[1] and table.elevation_axis is None:
            return f"the turntable has no elevation axis by which to reach {name}"
        try:
            axis_position(table, *direction)
        except InputError:
            return f"{name} lies outside the turntable's soft limits"
    if not mask.is_within(null_deg, WIDEST_AIM_DEG):
        return f"it lies more than {WIDEST_AIM_DEG:g}° from boresight"
    return ""


def deepening_cost(bench: Bench, shaping: Shaping, aim_deg: Direction, *, gated: bool) -> Cost:
    """The most that it may take."""
    depths, table = planned_depths(bench, shaping, aim_deg), bench.turntable
    nulls_deg = [depth.null_deg for depth in depths if not depth.not_measured]
    if table is None or not nulls_deg:
        return Cost(0, 0.0)
    elements, rounds = len(bench.array.elements), 0 if bench.power_only else nulls.MOST_ROUNDS
    for_each = rounds * nulls.visit_readings(elements, last=False)
    for_each += nulls.visit_readings(elements, last=True)
    readings = _BEAM_READINGS + len(nulls_deg) * for_each
    stops = [(0, 0), *nulls_deg * (rounds + 1), aim_deg, (0, 0)]
    turns_deg = np.abs(np.diff(stops, axis=0)).max(axis=1)
    moves = int(np.count_nonzero(turns_deg))
    moving_s = turns_deg.sum() / table.speed_deg_per_s + moves * table.settle_s
    return Cost(readings, readings * bench.reading_seconds(band=gated) + moving_s, moves)


@dataclass(frozen=True)
class _Round:
    """Some codes, and the visit to each null with them, by the null's index."""

    codes: Codes
    visits: dict[int, Visit]

    @property
    def power(self) -> float:
        return sum(abs(visit.field) ** 2 for visit in self.visits.values())


@dataclass(frozen=True)
class Deepening:
    station: Station
    recorder: Recorder
    tuning: Tuning
    """Finished but for its nulls."""
    aim_deg: Direction
    name: str
    """How the names of its sets begin."""

    def steps(self) -> Procedure[Tuning]:
        """Measure what the journal lacks, and return the tuning with its nulls."""
        result, bench = self._result, self.station.bench
        design = make_beam(result, self.tuning.shaping, *self.aim_deg).designed
        assert design is not None
        depths = planned_depths(bench, self.tuning.shaping, self.aim_deg)
        codes, findings = (design.phase_codes, design.attenuator_codes), self.tuning.findings
        if indices := [index for index, depth in enumerate(depths) if not depth.not_measured]:
            first = yield from self._round(1, codes, indices, last=bench.power_only)
            if lost := self._lost_beams(first):
                findings += (_lost_beam_finding(*min(lost.items(), key=lambda pair: pair[1])),)
                cause = "a beam that was steered to a null did not arrive there"
                depths = [
                    replace(depth, not_measured=depth.not_measured or cause) for depth in depths
                ]
            else:
                last = first if bench.power_only else (yield from self._deepened(first))
                codes, beam = last.codes, (yield from self._beam_level(last.codes))
                for index in indices:
                    visits = first.visits[index], last.visits[index]
                    depths[index] = nulls.depth_of(depths[index], *visits, beam)
            yield from turn_to(self.station, self.recorder)
        if bench.power_only:
            depths = [replace(depth, limit=depth.limit and "power-only") for depth in depths]
        tuned = TunedNulls(
            codes=replace(design, phase_codes=codes[0], attenuator_codes=codes[1]),
            depths=tuple(depths),
            gated=self._is_gated,
        )
        return replace(self.tuning, nulls=tuned, findings=findings)

    @property
    def _result(self) -> Result:
        result = self.recorder.run.calibration
        return replace(result, tunings=(*result.tunings, self.tuning))

    @property
    def _nulls_deg(self) -> list[Direction]:
        return [(azimuth, elevation) for azimuth, elevation in self.tuning.shaping.nulls]

    @property
    def _is_gated(self) -> bool:
        return gate_for_readings(self._result, turning=True) is not None

    def _deepened(self, first: _Round) -> Procedure[_Round]:
        """The best codes of all rounds, read anew: the lowest of several readings flatters them."""
        result, shaping, rounds = self._result, self.tuning.shaping, [first]
        channels, fields = channels_of(result, shaping), nulls.null_fields(result, shaping)
        while len(rounds) < nulls.MOST_ROUNDS:
            codes, visits = rounds[-1].codes, rounds[-1].visits
            left = fields @ channels.weights(*codes)  # a null that is not read stays as predicted
            left[list(visits)] = [visit.field for visit in visits.values()]
            stepped = nulls.stepped_codes(channels, codes, fields, left)
            if nulls.is_within_doubt(list(visits.values())) or np.array_equal(stepped, codes):
                break
            rounds.append((yield from self._round(len(rounds) + 1, stepped, list(visits))))
        best = min(rounds, key=lambda tried: tried.power)
        return (yield from self._round(0, best.codes, list(best.visits), last=True))

    def _round(
        self, number: int, codes: Codes, indices: list[int], *, last: bool = False
    ) -> Procedure[_Round]:
        result, shaping, visits = self._result, self.tuning.shaping, {}
        for index in indices:
            null_deg = self._nulls_deg[index]
            states = nulls.visit_states(result, codes, null_deg, last=last)
            name = f"null {index + 1} " + ("last round" if last else f"round {number}")
            read = yield from self._unbroken(name, states, null_deg)
            visits[index] = nulls.read_visit(
                result, shaping, states, self._levels(read), null_deg, read.pointing_deg
            )
        return _Round(codes, visits)

    def _beam_level(self, codes: Codes) -> Procedure[float]:
        """The size of S21 in the beam's own direction."""
        states = StateTable(*(np.tile(part, (_BEAM_READINGS, 1)) for part in codes))
        read = yield from self._unbroken("beam", states, self.aim_deg)
        return float(np.median(np.abs(self._levels(read))))

    def _lost_beams(self, first: _Round) -> dict[Direction, float]:
        """The level of each formed beam that read far less than predicted, against that, in dB."""
        expected = self._result.scale * list(bench_gains(self.recorder.run.entries).values())[-1]
        levels_db = {
            self._nulls_deg[index]: float(decibels(visit.bench_gain / expected))
            for index, visit in first.visits.items()
        }
        return {null: level for null, level in levels_db.items() if level < -nulls.LOST_BEAM_DB}

    def _unbroken(self, name: str, states: StateTable, aim_deg: Direction) -> Procedure[ReadingSet]:
        """These states, read without a break. A few that were interrupted are read anew."""
        station, recorder = self.station, self.recorder
        for attempt in count(1):
            plan = SetPlan(name=f"{self.name}{name} try {attempt}", aim_deg=aim_deg, **vars(states))
            if plan.name not in recorder.run.sets:
                recorder.add(plan)
                rows = points_of(
                    recorder.run.sets[plan.name], range(len(states.phase_codes)), "plan"
                )
                rows = [replace(row, aim_deg=aim_deg) for row in rows]
                tie = partial(check_same_unit, station, recorder)
                yield from acquire(station, recorder, Points("nulls", rows, after_break=tie))
            read = recorder.run.sets[plan.name]
            is_whole = not read.missing_rows and len({one.segment for one in read.readings}) == 1
            # Another machine that resumes the run may have designed other codes.
            sent = np.array([read.phase_codes, read.attenuator_codes])
            if is_whole and np.array_equal(sent, [states.phase_codes, states.attenuator_codes]):
                break
        return read

    def _levels(self, read: ReadingSet) -> Complexes:
        sweeps = np.array([reading.s21 for reading in read.readings])
        if self._is_gated:
            return main_levels(self._result, sweeps)
        return np.array([at_main_frequency(self.station, sweep) for sweep in sweeps])


def _lost_beam_finding(null_deg: Direction, level_db: float) -> Finding:
    return Finding(
        "null-not-found",
        "warn",
        f"A beam that was steered to the null at {angles_text(null_deg)} read {-level_db:.0f} dB "
        "less there than predicted, so the nulls were not tuned. The wiring or the sign of an axis "
        "may be wrong, or the elements radiate little in that direction.",
        "Check the range with <job survey>, and tune again.",
    )

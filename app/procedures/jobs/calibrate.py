"""The calibration: boresight, a short check, then every state that the run still lacks."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from allon.bench.bench import Bench
from allon.calibration.planning.plan import Plan
from allon.calibration.result import Result
from allon.calibration.target.goal import Target
from allon.common.errors import InputError
from allon.common.settings import setting
from allon.procedures import reading_sets
from allon.procedures.background import solving
from allon.procedures.events import Notice, Procedure
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.job import Cost, Job, NewRun, create_run
from allon.procedures.jobs.precheck import conclude_precheck, try_states
from allon.procedures.jobs.target import measure_to_target
from allon.procedures.planning import choose_plan
from allon.record.recorder import Recorder
from allon.record.run import Run


@dataclass(frozen=True, kw_only=True)
class Calibrate(Job):
    name = "calibrate"
    resumable = False  # a run that lacks readings is resumed in any case
    plan: Plan | None = setting("States", "Default: those of the standard mode.", default=None)
    target: Target | None = setting("Target accuracy", default=None)

    def as_table(self, *, defaults: bool = True) -> dict[str, Any]:
        """The run's header keeps the plan and the target."""
        return {}

    def begin(self, station: Station, new: NewRun) -> Run:
        array, plan = station.bench.array, self.plan or plan_for(station)
        if (plan.codes.shape[1], plan.phase_states) != (len(array.elements), array.levels):
            raise InputError("The plan was made for another array than this bench's.")
        if self.target is not None:
            if plan.mode not in ("standard", "target"):
                raise InputError(
                    "A target accuracy chooses the number of states itself, and needs all elements "
                    "on. Give it without a mode, a number of states or a classic scheme."
                )
            plan = replace(plan, mode="target")
        return create_run(station, new, plan, self.target)

    def cost(self, bench: Bench, run: Run) -> Cost | None:
        states = 0 if run.target else len(run.missing_rows)
        return Cost(states, states * bench.reading_seconds()) if states else None

    def steps(self, station: Station, run: Run) -> Procedure[Run]:
        with self.session(station, run, band=True) as recorder:
            self.record_start(station, recorder)
            if not recorder.run.measured:
                if station.bench.turntable is None:
                    text = "The bench has no turntable: the array is taken to face the probe."
                    station.instruments.tell(Notice("info", text))
                measure = measure_to_target if run.target else _measure_plan
                yield from measure(station, recorder)
            if recorder.run.solved is None:
                yield from _solve(station, recorder)
                recorder.keep_first_result()
            recorder.end_job("fail" if recorder.run.calibration.verdict == "fail" else "pass")
        return recorder.run


def plan_for(station: Station, **choices: Any) -> Plan:
    """The plan for the station's array. `choices` are those of `choose_plan`."""
    array, power_only = station.bench.array, station.bench.power_only
    elements = len(array.elements)
    plan, warnings = choose_plan(elements, array.levels, power_only=power_only, **choices)
    for warning in warnings:
        station.instruments.tell(Notice("warning", warning))
    return plan


def target_of(target_deg: float | None, time_limit_s: float | None) -> Target | None:
    if target_deg is None and time_limit_s is not None:
        raise InputError("A time limit needs a target accuracy (<option --target-deg>).")
    return None if target_deg is None else Target(target_deg, time_limit_s)


def _measure_plan(station: Station, recorder: Recorder) -> Procedure[None]:
    yield from reading_sets.begin_segment(station, recorder)
    if not recorder.run.readings:
        conclude_precheck(station, recorder, (yield from try_states(station, recorder)))
    yield from reading_sets.measure_missing(station, recorder)
    result = yield from _solve(station, recorder)
    if result.verdict != "fail":
        yield from reading_sets.measure_again(station, recorder, result.solution.left_out)


def _solve(station: Station, recorder: Recorder) -> Procedure[Result]:
    run = recorder.run
    return solving(partial(run.solve, run.phase_sign, run.gate_ns), station.stop)

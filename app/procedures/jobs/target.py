"""Measuring until a typical element's phase sigma is at most a target.

The readings so far are solved in the background, and each solve corrects the forecast of how many
states are needed. Measuring stops there, and a solve of all the readings decides: it is either the
run's result, or the run goes on.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from allon.calibration.solution import Solution
from allon.calibration.solver.progress import ProgressCallback
from allon.calibration.solver.solve import solve
from allon.calibration.target.goal import Target, TargetOutcome, TargetSetup, outcome_text
from allon.calibration.target.schedule import (
    SOLVE_GROWTH,
    Schedule,
    more_states,
    run_size,
    typical_sigma_deg,
)
from allon.calibration.target.settling import is_unsettled
from allon.common.units import frequency_text
from allon.procedures import reading_sets
from allon.procedures.acquire import Point, Points, acquire
from allon.procedures.background import BackgroundSolve, Clock, solving
from allon.procedures.events import Notice, Procedure, Progress
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.precheck import choose_setup
from allon.record.entries.readings import MAIN_SET, MoreStates, Reading, TargetChosen, TargetEnded
from allon.record.recorder import Recorder

LONGEST_STEP_S = 0.5
"""If the caller keeps a step for longer, the run was paused, and that time does not count."""
PACE_MEMORY = 0.9
"""The weight of the earlier states in the running mean of a state's time."""


class Stopwatch:
    """The time that a run has spent, without its pauses."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._origin = clock, clock.now()

    def seconds(self) -> float:
        return self._clock.now() - self._origin

    def set(self, seconds: float) -> None:
        self._origin = self._clock.now() - seconds

    def timing(self, procedure: Procedure[None]) -> Procedure[None]:
        with closing(procedure):
            for progress in procedure:
                before = self.seconds()
                yield progress
                if self.seconds() - before > LONGEST_STEP_S:
                    self.set(before)


def measure_to_target(
    station: Station, recorder: Recorder, clock: Clock | None = None
) -> Procedure[None]:
    """Measure a new or interrupted run until its target is reached or given up."""
    clock = clock or Clock()
    watch = Stopwatch(clock)
    yield from watch.timing(_set_up_and_measure(station, recorder, clock, watch))


def _set_up_and_measure(
    station: Station, recorder: Recorder, clock: Clock, watch: Stopwatch
) -> Procedure[None]:
    run = recorder.run
    assert run.target is not None
    size = run_size(run.header.plan, run.header.power_only)
    if run.readings and (setup := run.target_setup) is not None:
        # The solver takes all readings to be equally noisy.
        if station.set_bandwidth(setup.if_bandwidth_hz) != setup.if_bandwidth_hz:
            text = (
                f"The run began at a bandwidth of {frequency_text(setup.if_bandwidth_hz)}, which "
                f"this instrument lacks. It goes on at {frequency_text(station.bandwidth_hz)}."
            )
            station.instruments.tell(Notice("warning", text))
        yield from reading_sets.begin_segment(station, recorder)
        watch.set(setup.check_s + len(recorder.run.of_type(Reading)) * setup.state_s)
    else:
        yield from reading_sets.begin_segment(station, recorder)
        watch.set(0.0)
        setup = yield from choose_setup(station, recorder, run.target, size, watch.seconds)
        recorder.add(TargetChosen(setup=setup))
    schedule = Schedule(run.target, size, setup.snr_db, station.bench.limits)
    yield from _TargetRun(station, recorder, clock, watch, run.target, setup, schedule).measure()


class _TargetRun:
    """One session of a run whose bandwidth is chosen."""

    def __init__(
        self,
        station: Station,
        recorder: Recorder,
        clock: Clock,
        watch: Stopwatch,
        target: Target,
        setup: TargetSetup,
        schedule: Schedule,
    ) -> None:
        self._station, self._recorder, self._clock, self._watch = station, recorder, clock, watch
        self._target, self._schedule, self._state_s = target, schedule, setup.state_s
        self._states = recorder.run.sets[MAIN_SET]
        self._missing = self._states.missing_rows[::-1]
        self._count = len(self._states.phase_codes) - len(self._missing)
        self._job: BackgroundSolve[Solution] | None = None
        self._job_count = 0
        """How many states the latest solve was given."""
        self._last_reading_s = watch.seconds()

    def measure(self) -> Procedure[None]:
        self._announce()
        while True:
            try:
                yield from acquire(self._station, self._recorder, self._points())
            finally:
                if self._job is not None:
                    self._job.cancel()
                self._job = None
            solution = yield from self._solve_all()
            if self._schedule.reason is None and self._count < self._goal():
                continue
            if self._worth_repeating(solution):
                yield from reading_sets.measure_again(
                    self._station, self._recorder, solution.left_out
                )
                self._last_reading_s = self._watch.seconds()
                solution = yield from self._solve_all()
            if self._schedule.reason is not None or self._count >= self._goal():
                return self._finish(solution)

    def _goal(self) -> int:
        """The states to measure in all. The fewest that give a verdict come before the limit."""
        return max(
            min(self._schedule.goal, self._count + self._time_for()), self._schedule.size.fewest
        )

    def _time_for(self) -> int:
        """How many more states fit into the time limit."""
        left_s = (self._target.time_limit_s or math.inf) - self._watch.seconds()
        return int(min(max(left_s, 0) / max(self._state_s, 1e-6), self._schedule.size.most))

    def _points(self) -> Points:
        tie = partial(reading_sets.begin_segment, self._station, self._recorder)
        return Points("measure", self._rows(), after_break=tie, report=self._count_reading)

    def _rows(self) -> Iterator[Point]:
        """States until the goal, which each solve moves. The plan is extended as need be."""
        recorder = self._recorder
        while self._count < self._goal():
            start_s = self._watch.seconds()
            if not self._missing:
                codes = more_states(recorder.run.header.plan, len(self._states.phase_codes))
                recorder.add(MoreStates(codes=codes))
                self._states = recorder.run.sets[MAIN_SET]
                self._missing = self._states.missing_rows[::-1]
            yield from reading_sets.points_of(self._states, [self._missing.pop()], "plan")
            # One slow state, as after a reconnection, says little about the next.
            took_s = min(self._watch.seconds() - start_s, 3 * self._state_s)
            self._state_s += (1 - PACE_MEMORY) * (took_s - self._state_s)
            self._solve_beside()

    def _count_reading(self, progress: Progress) -> Progress:
        self._count += 1
        self._last_reading_s, done = self._watch.seconds(), self._count
        total = max(self._goal(), done)
        left_s, sigma_deg = (total - done) * self._state_s, self._schedule.sigma_deg
        return Progress("measure", done, total, left_s, progress.reading, sigma_deg=sigma_deg)

    def _solve_beside(self) -> None:
        """Take in a background solve that has finished, and start the next when it is due."""
        if self._job is not None and self._job.finished():
            self._schedule.update(self._job_count, self._job.result())
            self._job = None
        due = max(self._schedule.size.fewest, SOLVE_GROWTH * self._job_count)
        if self._job is None and due <= self._count < self._goal():
            run, limits = self._recorder.run, self._station.bench.limits

            def work(progress: ProgressCallback) -> Solution:
                measurement = run.sets[MAIN_SET].measurement()
                return solve(measurement, limits, run.header.main_index, progress)

            self._job, self._job_count = self._clock.start(work), self._count

    def _solve_all(self) -> Procedure[Solution]:
        """The solve that the run reports if it ends here. The run keeps it, so it is done once."""
        run = self._recorder.run
        result = yield from solving(
            lambda progress: run.solve(run.phase_sign, run.gate_ns, progress),
            self._station.stop,
            self._clock,
        )
        self._job_count = self._count
        self._schedule.update(self._count, result.solution)
        return result.solution

    def _worth_repeating(self, solution: Solution) -> bool:
        """Whether to measure the states of the outliers again: once, and if there is time."""
        repeated = any(each.purpose == "again" for each in self._recorder.run.readings)
        fits = 0 < len(solution.left_out) <= self._time_for()
        return fits and not repeated and solution.verdict != "fail"

    def _announce(self) -> None:
        states, limit_s = self._goal(), self._target.time_limit_s
        seconds = self._watch.seconds() + max(states - self._count, 0) * self._state_s
        text = (
            f"For {self._target.sigma_deg:g}°: a bandwidth of "
            f"{frequency_text(self._station.bandwidth_hz)}, {1e3 * self._state_s:.3g} ms for each "
            f"state, and about {states:,} states in {seconds:.1f} s."
        )
        self._station.instruments.tell(Notice("info", text))
        if limit_s is not None and self._count + self._time_for() < self._schedule.size.fewest:
            text = (
                f"The time limit of {limit_s:g} s is too short for the {states:,} states that a "
                "verdict needs. They are measured all the same."
            )
            self._station.instruments.tell(Notice("warning", text))

    def _finish(self, solution: Solution) -> None:
        reason = self._schedule.reason or "time-limit"
        measurement = self._recorder.run.sets[MAIN_SET].measurement()
        if reason in ("hardware", "noise", "time-limit") and is_unsettled(measurement, solution):
            reason = "settling"
        outcome = TargetOutcome(
            reason=reason,
            sigma_deg=typical_sigma_deg(solution),
            states=self._count,
            seconds=self._last_reading_s,
            history=tuple(dict(self._schedule.history).items()),
        )
        self._recorder.add(TargetEnded(outcome=outcome))
        self._station.instruments.tell(Notice("info", outcome_text(self._target, outcome)))

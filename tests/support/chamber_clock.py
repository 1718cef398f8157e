"""Runs with a target in simulated chamber time: the real procedure and drivers, but no waiting."""

import time

from allon.procedures.background import Clock
from allon.procedures.events import drive
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.target import measure_to_target
from allon.procedures.planning import choose_plan


class SimulatedSolve:
    """Done at once, but its result is held back for as long as it took the processor."""

    def __init__(self, clock, work):
        start_s = time.process_time()
        self._value, self._clock, self.share = work(lambda _: None), clock, 0.0
        took_s = time.process_time() - start_s if clock.solve_s is None else clock.solve_s
        self._ready_s = clock.seconds + took_s

    def finished(self, wait_s=0.0):
        self._clock.seconds += min(wait_s, max(self._ready_s - self._clock.seconds, 0.0))
        return self._clock.seconds >= self._ready_s - 1e-12

    def result(self):
        return self._value

    def cancel(self):
        pass


class ChamberClock(Clock):
    """A state takes `overhead_s`, and `cycles` / bandwidth for each point of its sweep.

    A solve takes `solve_s`, or by default its real processor time.
    """

    def __init__(self, overhead_s=0.005, solve_s=None, cycles=1.0):
        self.seconds, self.overhead_s, self.solve_s, self.cycles = 0.0, overhead_s, solve_s, cycles

    def now(self):
        return self.seconds

    def start(self, work):
        return SimulatedSolve(self, work)

    def follow(self, station):
        """Let every reading of this station move the clock on."""
        read = station.read

        def timed_read(state):
            reading = read(state)
            self.seconds += self.overhead_s + self.cycles * len(reading) / station.bandwidth_hz
            return reading

        station.read = timed_read


def new_target_run(station, target, folder, seed=0):
    array = station.bench.array
    plan, _ = choose_plan(
        len(array.elements), array.levels, seed=seed, power_only=station.bench.power_only
    )
    return Calibrate(plan=plan, target=target).begin(station, NewRun(folder))


def measure_in_chamber_time(station, run, clock, watch=None):
    clock.follow(station)
    with Calibrate().session(station, run, band=True) as recorder:
        drive(measure_to_target(station, recorder, clock), watch)
    return recorder.run

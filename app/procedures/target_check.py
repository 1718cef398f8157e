"""The check before a run with a target: the noise, the time of a state, and the IF bandwidth."""

import math
from collections.abc import Callable
from statistics import median

import numpy as np

from allon.calibration.planning.precheck import Precheck, judge_precheck, precheck_states
from allon.calibration.target.bandwidth import BANDWIDTHS_HZ, RunSize, StateCost, best_bandwidth
from allon.calibration.target.goal import Target, TargetSetup
from allon.common.arrays import Ints
from allon.procedures import steps
from allon.procedures.events import Pace, Procedure
from allon.procedures.hardware.station import State, Station
from allon.record.entries.readings import PrecheckReading
from allon.record.recorder import Recorder

FIRST_SWEEP_S = 1e-3
"""The check begins at the bandwidth that makes a sweep this short."""
NARROWING = 10.0
CLEAR_SNR_DB = 13.0
"""Of the whole array's signal: with less, the check is repeated at a narrower bandwidth."""
TIMING_READINGS = 3


def choose_setup(
    station: Station,
    recorder: Recorder,
    target: Target,
    size: RunSize,
    spent_s: Callable[[], float],
) -> Procedure[TargetSetup]:
    """Check the link, and leave the station at the best bandwidth for the target.

    At the bench's own bandwidth the check could take longer than the run. So it begins at a wide
    one, and narrows towards the bench's only while the signal is not clear. `spent_s` gives the
    time so far. Raises CheckFailed if the bench is dead or lags.
    """
    bench, plan = station.bench, recorder.run.plan
    states = precheck_states(size.elements, plan.phase_states, plan.seed, size.power_only)
    points, timings = len(bench.frequencies_hz) * bench.meter.averages, dict[float, float]()
    asked_hz = max(min(points / FIRST_SWEEP_S, BANDWIDTHS_HZ[-1]), bench.bandwidth_hz)
    while True:
        checked_hz = station.set_bandwidth(asked_hz)
        if checked_hz not in timings:  # an instrument may have only the one
            readings, timings[checked_hz] = yield from _timed(station, recorder, states, spent_s)
            check = judge_precheck(states, np.array(readings), bench.limits, size.power_only)
        if asked_hz <= bench.bandwidth_hz or _conclusive(check, size.elements):
            break
        asked_hz = max(asked_hz / NARROWING, bench.bandwidth_hz)
    if any(each.level == "fail" for each in check.findings):
        steps.conclude_precheck(station, recorder, check)
    snr_at_1_hz_db = check.snr_db + 10 * math.log10(checked_hz)

    def choose() -> float:
        cost = StateCost.measured(timings, points)
        best_hz = best_bandwidth(target, size, cost, snr_at_1_hz_db, spent_s())
        return station.set_bandwidth(best_hz or bench.bandwidth_hz)

    # How the time grows as the bandwidth narrows differs between instruments, so it is measured.
    if (chosen_hz := choose()) not in timings:
        _, timings[chosen_hz] = yield from _timed(
            station, recorder, states[:TIMING_READINGS], spent_s
        )
        chosen_hz = choose()
    snr_db = snr_at_1_hz_db - 10 * math.log10(chosen_hz)
    # A weak signal only makes this run longer, so it is no finding here.
    findings = tuple(each for each in check.findings if each.code != "low-signal")
    steps.conclude_precheck(station, recorder, Precheck(snr_db, findings))
    state_s = timings.get(chosen_hz, StateCost.measured(timings, points).seconds(chosen_hz))
    return TargetSetup(chosen_hz, snr_db, state_s, spent_s())


def _conclusive(check: Precheck, elements: int) -> bool:
    """A lag is conclusive too: slower readings would only hide it from the check."""
    failures = {each.code for each in check.findings if each.level == "fail"}
    clear = check.snr_db + 10 * math.log10(elements) >= CLEAR_SNR_DB
    return "one-state-behind" in failures or (clear and not failures)


def _timed(
    station: Station, recorder: Recorder, states: Ints, spent_s: Callable[[], float]
) -> Procedure[tuple[list[complex], float]]:
    """Read these states. Returns the readings, and the median time of one with all its overhead."""
    pace, readings, times = Pace("check", len(states)), [], [spent_s()]
    for codes in states:
        entry = recorder.add(PrecheckReading(codes=codes, s21=station.read(State(codes))))
        readings.append(steps.at_main_frequency(station, entry.s21))
        yield from pace.step(readings[-1])
        times.append(spent_s())
    return readings, float(median(np.diff(times)))

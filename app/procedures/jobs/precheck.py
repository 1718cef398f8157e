"""The check before a calibration. With a target it also times a state, and picks a bandwidth."""

import math
from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np

from allon.calibration.planning.precheck import Precheck, judge_precheck, precheck_states
from allon.calibration.result import message
from allon.calibration.target.bandwidth import BANDWIDTHS_HZ, RunSize, StateCost, best_bandwidth
from allon.calibration.target.goal import Target, TargetSetup
from allon.common.arrays import Complexes, Ints
from allon.common.units import frequency_text
from allon.procedures.acquire import Point, Points, acquire, at_main_frequency
from allon.procedures.events import CheckFailed, Notice, Procedure, Progress
from allon.procedures.hardware.station import State, Station
from allon.procedures.reading_sets import uses_power_only
from allon.record.entries.readings import PrecheckOutcome, PrecheckReading
from allon.record.recorder import Recorder
from allon.record.run import Run

FIRST_SWEEP_S = 1e-3
"""The check begins at the bandwidth that makes a sweep this short."""
NARROWING = 10.0
CLEAR_SNR_DB = 13.0
"""Of the whole array's signal: with less, the check is repeated at a narrower bandwidth."""
TIMING_READINGS = 3


def try_states(
    station: Station, recorder: Recorder, report: Callable[[Progress], Progress] | None = None
) -> Procedure[Precheck]:
    """Read a few states that show the signal, the noise and any lag."""
    states = _states(recorder.run)
    sweeps = yield from _read(station, recorder, states, report)
    readings = np.array([at_main_frequency(station, sweep) for sweep in sweeps])
    return judge_precheck(states, readings, station.bench.limits, uses_power_only(recorder.run))


def conclude_precheck(station: Station, recorder: Recorder, check: Precheck) -> None:
    """Record the check before a run and tell of it. Raises CheckFailed if the run is pointless."""
    snr_db = check.snr_db if math.isfinite(check.snr_db) else None
    recorder.add(PrecheckOutcome(snr_db=snr_db, findings=check.findings))
    if failures := [finding for finding in check.findings if finding.level == "fail"]:
        raise CheckFailed(*failures)
    if snr_db is not None:
        width = frequency_text(station.bench_in_use.bandwidth_hz)
        text = f"One element stands about {snr_db:.0f} dB above the noise of a {width} bandwidth."
        station.instruments.tell(Notice("info", text))
    for finding in check.findings:
        station.instruments.tell(Notice("warning", message(finding)))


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
    bench, timer = station.bench, _Timer(spent_s)
    points, timings = len(bench.frequencies_hz) * bench.meter.averages, dict[float, float]()
    asked_hz = max(min(points / FIRST_SWEEP_S, BANDWIDTHS_HZ[-1]), bench.bandwidth_hz)
    while True:
        checked_hz = station.set_bandwidth(asked_hz)
        if checked_hz not in timings:  # an instrument may have only the one
            check = yield from try_states(station, recorder, timer.started())
            timings[checked_hz] = timer.median_s
        if asked_hz <= bench.bandwidth_hz or _conclusive(check, size.elements):
            break
        asked_hz = max(asked_hz / NARROWING, bench.bandwidth_hz)
    if any(each.level == "fail" for each in check.findings):
        conclude_precheck(station, recorder, check)
    snr_at_1_hz_db = check.snr_db + 10 * math.log10(checked_hz)

    def choose() -> float:
        cost = StateCost.measured(timings, points)
        best_hz = best_bandwidth(target, size, cost, snr_at_1_hz_db, spent_s())
        return station.set_bandwidth(best_hz or bench.bandwidth_hz)

    # How the time grows as the bandwidth narrows differs between instruments, so it is measured.
    if (chosen_hz := choose()) not in timings:
        yield from _read(
            station, recorder, _states(recorder.run)[:TIMING_READINGS], timer.started()
        )
        timings[chosen_hz] = timer.median_s
        chosen_hz = choose()
    snr_db = snr_at_1_hz_db - 10 * math.log10(chosen_hz)
    # A weak signal only makes this run longer, so it is no finding here.
    findings = tuple(each for each in check.findings if each.code != "low-signal")
    conclude_precheck(station, recorder, Precheck(snr_db, findings))
    state_s = timings.get(chosen_hz, StateCost.measured(timings, points).seconds(chosen_hz))
    return TargetSetup(chosen_hz, snr_db, state_s, spent_s())


def _conclusive(check: Precheck, elements: int) -> bool:
    """A lag is conclusive too: slower readings would only hide it from the check."""
    failures = {each.code for each in check.findings if each.level == "fail"}
    clear = check.snr_db + 10 * math.log10(elements) >= CLEAR_SNR_DB
    return "one-state-behind" in failures or (clear and not failures)


def _states(run: Run) -> Ints:
    plan = run.plan
    return precheck_states(plan.codes.shape[1], plan.phase_states, plan.seed, uses_power_only(run))


def _read(
    station: Station,
    recorder: Recorder,
    states: Ints,
    report: Callable[[Progress], Progress] | None,
) -> Procedure[list[Complexes]]:
    rows = [Point(State(codes), partial(PrecheckReading, codes=codes)) for codes in states]
    return acquire(station, recorder, Points("check", rows, report=report))


class _Timer:
    """Times each reading of a table, with all its overhead."""

    def __init__(self, spent_s: Callable[[], float]) -> None:
        self._spent_s, self._times_s = spent_s, list[float]()

    def started(self) -> Self:
        self._times_s = [self._spent_s()]
        return self

    def __call__(self, progress: Progress) -> Progress:
        self._times_s.append(self._spent_s())
        return progress

    @property
    def median_s(self) -> float:
        return float(np.median(np.diff(self._times_s)))

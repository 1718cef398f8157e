"""Runs that measure until a target accuracy, in simulated chamber time unless a test says not."""

import threading

import numpy as np
import pytest

from allon.calibration.target.goal import Target
from allon.common.errors import Stopped
from allon.procedures.background import solving
from allon.procedures.events import CheckFailed, drive
from allon.procedures.jobs.calibrate import Calibrate
from allon.record.run import open_run
from allon.service.perform import perform
from allon.sim_profiles.faults import Fault
from support.chamber_clock import ChamberClock, measure_in_chamber_time, new_target_run
from support.lab import Halt, at_step, lab


@pytest.fixture
def reach(tmp_path):
    def measure(here, target, overhead_s=0.005, watch=None, clock=None):
        with here.station() as station:
            folder = tmp_path / "run"
            run = open_run(folder) if folder.exists() else new_target_run(station, target, folder)
            clock = clock or ChamberClock(overhead_s, solve_s=0.05)
            return measure_in_chamber_time(station, run, clock, watch)

    return measure


def codes(run):
    return [each.code for each in run.calibration.findings]


@pytest.mark.parametrize("power_only", [False, True])
@pytest.mark.parametrize("lag", [0, 0.08])
def test_settling_is_named_only_where_it_misses_the_target(reach, lag, power_only):
    with lab("small", bench={"vna": {"power_only": power_only}}) as here:
        receive, last = here.chamber.physics.receive, [0]

        def unsettled(signal, *settings):
            before, last[0] = last[0], signal
            return receive(signal + lag * (before - signal), *settings)

        here.chamber.physics.receive = unsettled
        run = reach(here, Target(0.03, time_limit_s=1.5))
    missed = next(found for found in run.calibration.findings if found.code == "target-missed")
    assert (run.target_outcome.reason == "settling") == ("settle_s" in missed.advice) == bool(lag)


def test_it_stops_just_below_the_target_and_shows_the_sigma_falling(reach):
    steps = []
    with lab("switched") as here:
        run = reach(here, Target(1.0), watch=steps.append)
        assert here.errors(run.calibration)[0] < 1.2
        assert here.safe
    outcome = run.target_outcome
    assert (outcome.reason, run.calibration.verdict) == ("reached", "pass")
    assert 0.88 < outcome.sigma_deg == run.calibration.typical_sigmas[0] <= 1.0
    assert outcome.seconds < 3.5
    shown = list(dict.fromkeys(each.sigma_deg for each in steps if each.sigma_deg))
    assert len(shown) >= 4
    assert shown[0] > 1.4 * shown[-1]
    assert [each.bandwidth_hz for each, _ in run.reading_benches] == [
        run.target_setup.if_bandwidth_hz
    ]
    assert open_run(run.folder).target_outcome == outcome


@pytest.mark.parametrize(("overhead_s", "cycles"), [(0.1, 1.0), (0.001, 1.0), (0.005, 4.0)])
def test_the_time_of_a_state_is_measured(reach, overhead_s, cycles):
    with lab() as here:
        run = reach(here, Target(1.0), clock=ChamberClock(overhead_s, 0.01, cycles))
    setup = run.target_setup
    assert setup.state_s == pytest.approx(overhead_s + cycles / setup.if_bandwidth_hz)
    assert 0.1 < cycles / setup.if_bandwidth_hz / overhead_s < 3


def test_measuring_goes_on_while_a_slow_solver_works(reach):
    with lab("switched") as here:
        run = reach(here, Target(1.0), clock=ChamberClock(0.005, solve_s=0.5))
    (first, _), (second, _), *_ = run.target_outcome.history
    assert second - first == pytest.approx(0.5 / run.target_setup.state_s, abs=1)


def test_a_time_limit_ends_the_run_with_what_was_reached(reach):
    with lab() as here:
        run = reach(here, Target(0.05, time_limit_s=1.5))
    assert 1.4 < run.target_outcome.seconds <= 1.5
    assert (run.target_outcome.reason, run.calibration.verdict) == ("time-limit", "warn")
    assert f"{run.target_outcome.sigma_deg:.3g}°" in run.calibration.findings[0].text


def test_a_limit_too_short_for_a_verdict_is_said_at_once(reach):
    with lab() as here:
        run = reach(here, Target(0.1, time_limit_s=0.01))
    assert run.target_outcome.states == len(run.header.plan.codes)
    assert any("too short" in each.text for each in here.notices if each.level == "warning")


def test_a_pause_does_not_count_against_the_limit(reach):
    clock = ChamberClock(solve_s=0.01)

    def pause():
        clock.seconds += 30

    with lab() as here:
        run = reach(here, Target(0.05, 1.5), watch=at_step("measure", 20, pause), clock=clock)
    assert 1.4 < run.target_outcome.seconds <= 1.5


@pytest.mark.parametrize(
    ("changes", "target_deg", "reason"),
    [
        ({"receiver": {"snr_db": 5}}, 0.05, "noise"),
        ({"shifters": {"own_state_phase_deg": 8}, "receiver": {"snr_db": 70}}, 0.02, "hardware"),
        ({"room": {"drift_deg": 300, "drift_readings": 1500}}, 0.15, "drift"),
    ],
)
def test_a_target_out_of_reach_ends_early_and_says_why(reach, changes, target_deg, reason):
    with lab(**changes) as here:
        run = reach(here, Target(target_deg))
    assert (run.target_outcome.reason, run.calibration.verdict) == (reason, "warn")
    assert "target-missed" in codes(run)
    assert run.target_outcome.states < 500


def test_poor_hardware_does_not_use_up_a_generous_time_limit(reach):
    with lab(shifters={"own_state_phase_deg": 12}) as here:
        run = reach(here, Target(0.12, time_limit_s=600))
    assert run.target_outcome.reason == "hardware"
    assert run.target_outcome.states < 500


def test_a_broken_run_is_given_up_at_its_first_solve(reach):
    with lab(faults={"wrong_phase_sign": True}) as here:
        run = reach(here, Target(0.2))
    assert (run.target_outcome.reason, codes(run)) == ("failed", ["wrong-phase-sign"])
    assert run.target_outcome.states < 2 * len(run.header.plan.codes)


@pytest.mark.parametrize(
    ("fault", "cause"), [("no_signal", "No signal"), ("one_state_behind", "lag")]
)
def test_the_check_stops_a_dead_or_lagging_bench(reach, fault, cause):
    with lab(faults={fault: True}, receiver={"snr_db": 45}) as here:
        with pytest.raises(CheckFailed, match=cause):
            reach(here, Target(1.0))
        here.chamber.physics.set_faults(**{fault: False})
        assert reach(here, None).target_outcome.reason == "reached"


def test_a_weak_signal_is_checked_again_at_a_narrower_bandwidth(reach):
    with lab(receiver={"snr_db": 8}, bench={"vna": {"if_bandwidth_hz": 10}}) as here:
        run = reach(here, Target(2.0))
    assert (run.target_outcome.reason, codes(run)) == ("reached", [])
    assert run.target_setup.if_bandwidth_hz < 20


@pytest.mark.parametrize("step", [("check", 5), ("measure", 10), ("measure", 70), ("solve", 0)])
def test_it_resumes_at_the_same_bandwidth(reach, tmp_path, step):
    with lab() as here:
        with pytest.raises(Halt):
            reach(here, Target(0.3), watch=at_step(*step))
        begun = open_run(tmp_path / "run")
        assert not begun.measured
        here.chamber.physics.shift_bench(-1, 70)
        run = reach(here, None)
        assert here.errors(run.calibration)[0] < 0.45
    assert (run.target_outcome.reason, run.calibration.verdict) == ("reached", "pass")
    assert begun.target_setup in (None, run.target_setup)
    assert len(run.reading_benches) == 1


def test_the_time_limit_spans_the_sittings(reach):
    with lab() as here:
        with pytest.raises(Halt):
            reach(here, Target(0.05, 1.5), watch=at_step("measure", 60))
        run = reach(here, None)
    setup = run.target_setup
    assert 1.4 < setup.check_s + len(run.readings) * setup.state_s <= 1.5


def test_an_outlier_is_measured_again(reach):
    with lab() as here:
        spoil = at_step("measure", 20, lambda: here.chamber.inject(Fault("wild")))
        run = reach(here, Target(0.6), watch=spoil)
    assert [(each.code, each.level) for each in run.calibration.findings] == [
        ("wild-reading", "note")
    ]
    assert run.target_outcome.reason == "reached"


@pytest.mark.parametrize(
    "bench",
    [{"vna": {"power_only": True}}, {"sweep": {"start_hz": 25e9, "stop_hz": 27e9, "points": 5}}],
    ids=["power only", "sweep"],
)
def test_power_only_benches_and_sweeps(reach, bench):
    with lab(bench={"frequency_hz": 26e9} | bench) as here:
        run = reach(here, Target(0.7))
        assert here.errors(run.calibration)[0] < 1.05
    assert run.target_outcome.reason == "reached"
    assert (run.calibration.band is not None) == ("sweep" in bench)


def test_with_real_time_and_threads(tmp_path):
    with lab() as here, here.station() as station:
        run = new_target_run(station, Target(0.5), tmp_path / "run")
        run = drive(perform(station, Calibrate(), run))
        assert here.safe
    assert open_run(run.folder).result.typical_sigmas[0] == run.target_outcome.sigma_deg <= 0.5


def test_stop_cancels_a_solve_without_waiting_for_it():
    stop, ended, shown = threading.Event(), threading.Event(), []

    def endless(progress):
        try:
            while not ended.wait(0.005):
                progress(0.4)
        finally:
            ended.set()

    def watch(progress):
        shown.append(progress.done)
        if progress.done:
            stop.set()

    with pytest.raises(Stopped):
        drive(solving(endless, stop), watch)
    assert ended.wait(10)
    assert np.max(shown) == 40

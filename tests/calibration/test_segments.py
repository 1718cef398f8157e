"""Runs in several segments, and the check before a run."""

from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.planning.plan import overlap_states
from allon.calibration.planning.precheck import judge_precheck, precheck_states
from allon.calibration.solver.segments import array_changed
from allon.calibration.solver.solve import solve
from allon.sim_profiles.physics import Physics
from support.trials import PERFECT, SWITCHED, codes_of, errors, resumed, rms, sized, trial

pytestmark = pytest.mark.filterwarnings("error")

VERDICTS = {"minimal": "unverified", "standard": "pass"}


@pytest.mark.parametrize("mode", VERDICTS)
@pytest.mark.parametrize("breaks", [[1], [2], [3], [11], [4, 5, 6], list(range(1, 12))])
def test_the_segments_of_a_perfect_run_join_exactly(breaks, mode):
    physics, measurement = resumed(sized(PERFECT, 12), breaks, mode)
    solution = solve(measurement)
    assert max(map(rms, errors(solution.gains, physics.true_gains()))) < 1e-7
    assert solution.verdict == VERDICTS[mode]
    steady = measurement.readings[:, 0] / solution.drift
    assert steady == pytest.approx(np.exp(2j * np.pi * measurement.codes / 64) @ solution.gains)


@pytest.mark.parametrize("mode", VERDICTS)
@pytest.mark.parametrize("breaks", [[1], [40], [20, 21, 60]])
def test_breaks_cost_next_to_no_accuracy(breaks, mode):
    physics, measurement = resumed(SWITCHED, breaks, mode)
    solution, unbroken = solve(measurement), solve(trial(SWITCHED, mode=mode)[1])
    error, usual = (
        rms(errors(each.gains, physics.true_gains())[0]) for each in (solution, unbroken)
    )
    assert error < 1.15 * usual
    assert solution.verdict == VERDICTS[mode]


@pytest.mark.parametrize("mode", VERDICTS)
@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda physics: physics.swap_array(99),
        lambda physics: physics.disturb_elements([40, 55, 70], 0, 90),
        lambda physics: physics.set_faults(no_signal=True),
    ],
    ids=["another unit", "three elements", "no signal"],
)
def test_a_changed_array_fails(meanwhile, mode):
    (finding,) = solve(resumed(SWITCHED, [40], mode, meanwhile=meanwhile)[1]).findings
    assert (finding.code, finding.level) == ("array-changed", "fail")
    assert "reading 41" in finding.text


@pytest.mark.parametrize("row", [36, 39, 40, 44, 47])
def test_an_outlier_at_the_break_is_no_change(row):
    physics, measurement = resumed(SWITCHED, [40])
    measurement.readings[row] += 5 * measurement.readings.std()
    solution = solve(measurement)
    assert (solution.left_out, solution.verdict) == ((row,), "pass")
    assert rms(errors(solution.gains, physics.true_gains())[0]) < 1.7


def test_segments_without_repeats_are_joined_by_redundant_states_or_not_at_all():
    for mode, found in (("standard", []), ("minimal", ["untied-parts"])):
        physics, whole = trial(SWITCHED, mode=mode)
        segments = (np.arange(len(whole.codes)) >= 30).astype(int)
        moved = replace(whole, readings=whole.readings * (2j**segments)[:, None], segments=segments)
        solution = solve(moved)
        assert codes_of(solution) == found
        assert found or rms(errors(solution.gains, physics.true_gains())[0]) < 1.7


@pytest.mark.parametrize(("elements", "bits", "snr_db"), [(1, 1, 25), (2, 1, 15), (86, 6, 0)])
def test_a_healthy_bench_raises_no_alarm(elements, bits, snr_db):
    physics = Physics(sized(SWITCHED, elements, bits).changed(receiver={"snr_db": snr_db}))
    for seed in range(100):
        codes = precheck_states(elements, 2**bits, seed)
        readings = physics.readings(codes)[:, 0]
        assert codes_of(judge_precheck(codes, readings), "fail") == []
        again = 0.5j * physics.readings(codes[overlap_states(5)])[:, 0]
        assert not array_changed(readings[overlap_states(5)], again)


@pytest.mark.parametrize("snr_db", [10, 25, 40])
def test_the_check_measures_the_signal_to_noise_ratio(snr_db):
    physics = Physics(SWITCHED.changed(room=None, receiver={"snr_db": snr_db}))
    tables = [precheck_states(86, 64, seed) for seed in range(40)]
    found = [judge_precheck(codes, physics.readings(codes)[:, 0]).snr_db for codes in tables]
    assert np.median(found) == pytest.approx(snr_db, abs=1.5)


@pytest.mark.parametrize("fault", ["no_signal", "ignores_commands", "one_state_behind"])
@pytest.mark.parametrize("profile", [SWITCHED, PERFECT])
def test_the_check_names_a_dead_or_lagging_bench(profile, fault):
    physics = Physics(profile.changed(faults={fault: True}))
    tables = [precheck_states(86, 64, seed) for seed in range(20)]
    checks = [judge_precheck(codes, physics.readings(codes)[:, 0]) for codes in tables]
    assert sum(codes_of(each, "fail") == [fault.replace("_", "-")] for each in checks) >= 19
    assert all(np.isfinite(each.snr_db) for each in checks)


@pytest.mark.parametrize("row", range(12))
def test_one_outlier_does_not_stop_the_run(row):
    codes = precheck_states(86, 64, 0)
    readings = Physics(SWITCHED).readings(codes)[:, 0]
    readings[row] = 1.0
    assert judge_precheck(codes, readings).findings == ()

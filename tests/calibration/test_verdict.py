"""Broken runs fail and are named; partly broken ones never pass."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hadamard

from allon.bench.limits import Limits
from allon.calibration.solver.solve import solve
from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from support.trials import SWITCHED, codes_of, errors, measured, plan_codes, rms, sized, trial

pytestmark = pytest.mark.filterwarnings("error")

FAULTS = {
    "no_signal": "no-signal",
    "ignores_commands": "ignores-commands",
    "one_state_behind": "one-state-behind",
    "wrong_phase_sign": "wrong-phase-sign",
    "compression": "compression",
    "heavy_drift": "drift",
}
TIMES = np.linspace(0, 1, 112)


def altered(change, seed=1):
    physics, measurement = trial(SWITCHED, seed)
    readings = measurement.readings[:, 0]
    readings = change(readings / readings.std())[:, None]
    return physics.true_gains(), replace(measurement, readings=readings)


def disobeyed(change):
    physics = Physics(SWITCHED)
    codes = plan_codes(physics)
    return solve(measured(physics, codes, change(codes.copy())))


@pytest.mark.parametrize(("elements", "mode"), [(86, "standard"), (4, "standard"), (16, "precise")])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_bench_fault_fails_and_is_named(fault, elements, mode):
    profile = sized(SWITCHED, elements).changed(faults={fault: True})
    for seed in range(2):
        assert codes_of(solve(trial(profile, seed, mode)[1]), "fail")[0] == FAULTS[fault]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wrong_sign_names_the_key_and_its_right_value(sign):
    measurement = trial(SWITCHED.changed(bench={"array": {"phase_sign": sign}}))[1]
    assert solve(measurement).verdict == "pass"
    (finding,) = solve(replace(measurement, phase_sign=-sign)).findings
    assert f"phase_sign = {sign} " in finding.advice


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda y: np.roll(y, -1), "one-state-ahead"),
        (lambda y: np.where(TIMES > 0.5, np.roll(y, 1), y), "one-state-behind"),
        (lambda y: np.where(TIMES > 0.8, y[80], y), "ignores-commands"),
        (lambda y: np.where(TIMES > 0.5, 0, y), "ignores-commands"),
        (lambda y: y * np.where(TIMES > 0.5, 1j**0.4, 1), "drift"),
        (lambda y: y * np.where(TIMES > 0.5, -1, 1), "drift"),
        (lambda y: y * 2**-TIMES, "drift"),
        (lambda y: y * np.exp(12j * TIMES), "drift"),
        (lambda y: y / np.maximum(np.abs(y) / 1.3, 1), "compression"),
        (lambda y: y / np.abs(y), "compression"),
        (lambda y: y[::-1], "no-signal"),
    ],
)
def test_other_faults_fail_and_are_named(change, code):
    assert codes_of(solve(altered(change)[1]), "fail")[0] == code


@pytest.mark.parametrize("size", [1, 30, 9.91e37])
@pytest.mark.parametrize("rows", [(0,), (111,), (17, 60)])
def test_outliers_are_left_out(rows, size):
    truth, measurement = altered(lambda y: y + size * np.isin(np.arange(112), rows))
    solution = solve(measurement)
    assert (solution.left_out, solution.verdict) == (rows, "warn")
    assert rms(errors(solution.gains, truth)[0]) < 1.7
    assert np.abs(solution.residuals[list(rows)]) == pytest.approx(size, rel=0.3)


def test_an_outlier_measured_again_is_only_noted():
    physics, first = trial(SWITCHED)
    again = measured(physics, first.codes[[40]])
    readings = np.vstack([first.readings, again.readings])
    readings[40] += 3 * readings.std()
    solution = solve(replace(first, codes=np.vstack([first.codes, again.codes]), readings=readings))
    assert (solution.left_out, solution.verdict) == ((40,), "pass")
    assert codes_of(solution) == ["wild-reading"]


def test_many_outliers_fail():
    outliers = (np.arange(112) % 20 == 3) * 2.0 ** (np.arange(112) / 20)
    assert codes_of(solve(altered(lambda y: y + outliers)[1]), "fail") == ["wild-reading"]


@pytest.mark.parametrize("mode", ["minimal", "standard"])
def test_dead_and_weak_elements_are_flagged_by_number(mode):
    physics, measurement = trial(SWITCHED.changed(elements={"dead": [55], "weak": [70]}), mode=mode)
    numbers = np.array(physics.profile.bench.array.elements)
    solution = solve(replace(measurement, element_numbers=numbers))
    flagged = {n: flag for n, flag in zip(numbers, solution.flags, strict=True) if flag != "ok"}
    assert flagged == {55: "dead", 70: "weak"}
    assert [each.text.split(": ")[1] for each in solution.findings[:2]] == [
        "element 55.",
        "element 70.",
    ]


@pytest.mark.parametrize("stuck", [4, 52])
def test_elements_that_ignore_their_codes_are_flagged_even_if_they_are_most(stuck):
    solution = disobeyed(lambda codes: codes * (np.arange(86) >= stuck))
    assert solution.flags == ("dead",) * stuck + ("ok",) * (86 - stuck)


def test_a_stuck_bit_is_found_in_one_element_or_in_all():
    (finding,) = disobeyed(lambda codes: codes & ~(16 * (np.arange(86) == 3))).findings
    assert (finding.code, "element 4 " in finding.text) == ("faulty-shifter", True)
    assert codes_of(disobeyed(lambda codes: codes & ~8)) == ["shifter-errors"]


@pytest.mark.parametrize(("snr_db", "verdict"), [(10, "pass"), (-2, "warn"), (-12, "fail")])
def test_noise_lowers_the_verdict_but_blames_no_element(snr_db, verdict):
    solution = solve(trial(SWITCHED.changed(receiver={"snr_db": snr_db}))[1])
    assert (solution.verdict, set(solution.flags)) == (verdict, {"ok"})


def test_minimal_cannot_fail_noise_but_doubts_it():
    solution = solve(trial(SWITCHED.changed(faults={"no_signal": True}), mode="minimal")[1])
    assert solution.verdict == "unverified"
    assert "scattered-gains" in codes_of(solution)


@pytest.mark.parametrize(
    ("limits", "code"),
    [
        (Limits(sigma_warn_deg=0.2, sigma_fail_deg=0.5), "poor-fit"),
        (Limits(drift_deg=1), "drift"),
        (Limits(shifter_error_deg=0.3), "shifter-errors"),
    ],
)
def test_the_benchs_limits_decide(limits, code):
    assert codes_of(solve(trial(SWITCHED)[1], limits), "fail") == [code]


def test_limits_that_contradict_each_other_are_refused():
    with pytest.raises(InputError, match="dead_db"):
        Limits(weak_db=30)


@pytest.mark.parametrize(
    "codes", [2 * np.outer(range(32), range(1, 17)) % 64, 32 * (hadamard(32)[:, 1:17] < 0)]
)
def test_a_lag_that_a_plain_table_hides_does_not_pass_in_silence(codes):
    measurement = measured(Physics(sized(SWITCHED, 16)), codes)
    true, sound = measurement.readings, solve(measurement)
    assert sound.verdict != "fail" and "lag-not-checked" in codes_of(sound)
    lagged = solve(replace(measurement, readings=np.concatenate([true[:1], true[:-1]])))
    assert lagged.verdict == "fail"
    assert "one-state-behind" in codes_of(lagged)

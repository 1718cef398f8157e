from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.planning.plan import scheme_plan
from allon.calibration.solver.power import power_solver
from allon.calibration.solver.solve import solve, solve_band
from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from support.measured import mcube_profile
from support.power import (
    CONVERTER,
    SIXTEEN,
    interrupted,
    power_codes,
    power_trial,
    powers,
    with_magnitudes,
)
from support.trials import NOISE_ONLY, PERFECT, codes_of, errors, rms, sized


def phase_error(solution, physics):
    return rms(errors(solution.gains, physics.true_gains())[0])


def test_a_standard_run_is_accurate_and_its_sigmas_are_honest():
    physics, measurement = power_trial(CONVERTER)
    solution = solve(measurement)
    phase_deg, gain_db = errors(solution.gains, physics.true_gains())
    assert (solution.verdict, codes_of(solution)) == ("pass", ["sign-not-checked"])
    assert rms(phase_deg) < 1.2
    assert rms(gain_db) < 0.18
    assert 0.75 < rms(phase_deg / solution.phase_sigma_deg) < 1.25
    assert 0.75 < rms(gain_db / solution.gain_sigma_db) < 1.25


@pytest.mark.parametrize(("elements", "bits"), [(3, 6), (8, 2), (16, 3)])
def test_perfect_hardware_is_solved_exactly_and_on_the_scale_of_the_readings(elements, bits):
    physics, measurement = power_trial(sized(PERFECT, elements, bits))
    solution, truth = solve(measurement), physics.true_gains()
    assert solution.verdict == "pass"
    assert solution.gains == pytest.approx(truth * np.exp(-1j * np.angle(truth.sum())), rel=1e-4)


def test_the_state_table_predicts_new_states_better_than_nominal_steps_do():
    physics, measurement = power_trial(mode="precise")
    solution = solve(measurement)
    codes = np.random.default_rng(5).integers(64, size=(200, 16))
    truth = np.abs(physics.response(codes)[:, 0])

    def miss(table):
        return rms(np.abs(table @ solution.gains + solution.leakage) - truth)

    nominal = np.exp(2j * np.pi * codes / 64)
    assert miss(solution.state_table[np.arange(16), codes]) < 0.5 * miss(nominal)


@pytest.mark.parametrize(
    "change",
    [
        {"elements": {"phase_span_deg": 0}},
        {"room": {"leakage": 3}},
        {"bench": {"array": {"phase_sign": -1}}},
        {"receiver": {"jitter_db": 0.1}},
    ],
)
def test_awkward_but_healthy_benches_pass(change):
    physics, measurement = power_trial(SIXTEEN.changed(**change))
    solution = solve(measurement)
    assert solution.verdict == "pass"
    assert phase_error(solution, physics) < 2


@pytest.mark.parametrize(("elements", "bits", "seed"), [(4, 3, 152), (5, 2, 2037)])
def test_a_tiny_array_is_not_fitted_so_closely_that_its_sigmas_collapse(elements, bits, seed):
    vector = load_profile("vector").changed(receiver={"random_phase": True, "jitter_db": 0.02})
    physics, measurement = power_trial(sized(vector, elements, bits), seed)
    solution = solve(measurement)
    phase_deg = errors(solution.gains, physics.true_gains())[0]
    assert np.all(np.abs(phase_deg) < 4.5 * solution.phase_sigma_deg)


def test_the_measured_mcube_array(shared_data):
    physics, measurement = power_trial(mcube_profile(shared_data, snr_db=25))
    assert phase_error(solve(measurement), physics) < 0.8


def test_a_receivers_noise_floor_does_not_bias_the_gains():
    physics, measurement = power_trial()
    solution = solve(with_magnitudes(measurement, lambda r: np.hypot(r, 0.2 * rms(r))))
    assert solution.verdict == "pass"
    assert phase_error(solution, physics) < 1.5


def test_large_runs_count_own_errors_as_noise(monkeypatch):
    monkeypatch.setattr(power_solver, "MOST_REDUNDANT_FOR_OWN_ERRORS", 0)
    physics, measurement = power_trial(CONVERTER)
    solution = solve(with_magnitudes(measurement, lambda r: r + 0.5 * rms(r) * (r == r[9])))
    assert solution.left_out == (9,)
    assert 0.7 < phase_error(solution, physics) / rms(solution.phase_sigma_deg) < 1.3


def test_dead_and_weak_elements_are_flagged():
    flags = solve(power_trial(SIXTEEN.changed(elements={"dead": [3, 9], "weak": [5]}))[1]).flags
    found = {number: flag for number, flag in enumerate(flags, 1) if flag != "ok"}
    assert found == {3: "dead", 5: "weak", 9: "dead"}


def test_a_stuck_bit_is_named():
    physics = Physics(SIXTEEN)
    codes = power_codes(physics)
    obeyed = codes.copy()
    obeyed[:, 6] &= ~16
    findings = solve(powers(physics, codes, obeyed)).findings
    assert ["element 7 " in each.text for each in findings if each.code == "faulty-shifter"] == [
        True
    ]


@pytest.mark.parametrize("size", [0, 3, 1e6])
def test_an_outlier_is_left_out(size):
    physics, measurement = power_trial()
    row = int(np.argsort(np.abs(measurement.readings[:, 0]))[50])
    solution = solve(with_magnitudes(measurement, lambda r: np.where(r == r[row], size * r, r)))
    assert (solution.verdict, solution.left_out) == ("warn", (row,))
    assert phase_error(solution, physics) < 1.5


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("no_signal", "no-signal"),
        ("ignores_commands", "ignores-commands"),
        ("one_state_behind", "one-state-behind"),
        ("compression", "compression"),
        ("heavy_drift", "drift"),
    ],
)
def test_a_broken_bench_fails_with_its_cause(fault, code):
    solution = solve(power_trial(sized(CONVERTER, 32).changed(faults={fault: True}))[1])
    assert codes_of(solution, "fail")[:1] == [code]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (np.square, "squared-readings"),
        (np.zeros_like, "no-signal"),
        (np.ones_like, "ignores-commands"),
        (np.flip, "no-signal"),
        (lambda r: np.roll(r, -1), "one-state-ahead"),
        (lambda r: np.where(np.arange(len(r)) < 50, r, r[50]), "ignores-commands"),
    ],
)
def test_mistaken_readings_fail_with_their_cause(change, code):
    assert codes_of(solve(with_magnitudes(power_trial()[1], change)), "fail") == [code]


def test_the_wrong_phase_sign_gives_the_mirror_image_and_a_note():
    physics, measurement = power_trial()
    solution = solve(replace(measurement, phase_sign=-1))
    assert codes_of(solution) == ["sign-not-checked"]
    assert rms(errors(solution.gains.conj(), physics.true_gains())[0]) < 1.5


def test_two_live_elements_cannot_be_told_apart():
    two = {"measured": [[1, 0, 0], [2, -4, 70], [3, -400, 0], [4, -400, 0]]}
    profile = sized(PERFECT, 4).changed(elements=two, receiver={"snr_db": 40})
    solution = solve(power_trial(profile)[1])
    assert codes_of(solution, "fail") == ["power-ambiguous"]


@pytest.mark.parametrize("kind", ["steered beams", "half turns"])
def test_a_table_with_several_solutions_fails(kind):
    random = np.random.default_rng(2)
    codes = {
        "steered beams": np.outer(random.permutation(64), np.arange(6)),
        "half turns": 32 * random.integers(2, size=(64, 6)) + random.integers(64, size=(64, 1)),
    }[kind]
    physics = Physics(sized(PERFECT, 6).changed(receiver={"snr_db": 40}))
    assert codes_of(solve(powers(physics, codes % 64)), "fail") == ["power-ambiguous"]


def test_a_table_that_holds_one_element_still_is_solved_with_a_note():
    physics = Physics(SIXTEEN.changed(room={"leakage": 0}))
    codes = power_codes(physics)
    solution = solve(powers(physics, (codes - codes[:, :1]) % 64))
    assert "leakage-hidden" in codes_of(solution)
    assert phase_error(solution, physics) < 2


def test_too_few_redundant_states_leave_the_run_unverified():
    solution = solve(power_trial(sized(NOISE_ONLY, 6), states=22)[1])
    assert solution.verdict == "unverified"
    assert codes_of(solution).count("not-verified") == 1


@pytest.mark.parametrize(
    ("elements", "bits", "count", "words"),
    [(8, 1, 60, "1-bit"), (2, 6, 30, "at least 3 elements"), (8, 6, 20, "at least 24")],
)
def test_what_power_cannot_determine_is_refused(elements, bits, count, words):
    codes = np.random.default_rng(1).integers(2**bits, size=(count, elements))
    with pytest.raises(InputError, match=words):
        solve(powers(Physics(sized(CONVERTER, elements, bits)), codes))


def test_readings_left_in_db_are_refused():
    with pytest.raises(InputError, match="dBm"):
        solve(with_magnitudes(power_trial()[1], lambda r: 20 * np.log10(r)))


@pytest.mark.parametrize("overlap", [True, False])
def test_segments_are_joined_whatever_the_bench_gain_did(overlap):
    physics = Physics(SIXTEEN)
    solution = solve(interrupted(physics, 50, lambda p: p.shift_bench(-5, 120), overlap=overlap))
    assert solution.verdict == "pass"
    assert phase_error(solution, physics) < 1.5
    assert 20 * np.log10(abs(solution.drift[-1] / solution.drift[0])) == pytest.approx(-5, abs=0.3)


@pytest.mark.parametrize("seed", range(2, 6))
def test_another_array_after_a_break_fails(seed):
    solution = solve(interrupted(Physics(SIXTEEN), 50, lambda p: p.swap_array(seed)))
    assert codes_of(solution, "fail") == ["array-changed"]


def test_every_frequency_of_a_sweep_is_solved():
    profile = sized(load_profile("band"), 8).changed(bench={"sweep": {"points": 7}})
    physics, measurement = power_trial(profile)
    readings = measurement.readings.copy()
    readings[:, 5] = 0
    band = solve_band(replace(measurement, readings=readings), main_index=3)
    assert band.verdicts == ("pass",) * 5 + ("fail", "pass")
    assert band.gains[3] == pytest.approx(solve(measurement, index=3).gains)
    for index in (0, 2, 4, 6):
        assert rms(errors(band.gains[index], physics.true_band()[:, index])[0]) < 2


@pytest.mark.parametrize(
    ("scheme", "power_only"), [("rev", True), ("rev", False), ("all-on", True)]
)
def test_rev_works_whatever_the_phase_of_the_readings(scheme, power_only):
    physics = Physics(SIXTEEN.changed(elements={"phase_span_deg": 90}))
    measurement = powers(physics, scheme_plan("rev", 16, 64).codes)
    solution = solve(replace(measurement, scheme=scheme, power_only=power_only))
    assert solution.verdict == "unverified"
    assert phase_error(solution, physics) < 5

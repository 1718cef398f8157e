"""Errors and sigmas on simulated hardware. benchmarks/accuracy.py uses more arrays."""

import numpy as np
import pytest

from allon.calibration.solver.gls import gls_solver
from allon.calibration.solver.solve import solve
from allon.sim_profiles.profile import load_profile
from support.measured import analog_shifter_profile, mcube_profile
from support.trials import NOISE_ONLY, SWITCHED, errors, least_squares, rms, sized, trial

pytestmark = pytest.mark.filterwarnings("error")


class Score:
    def __init__(self, profile, seeds, mode="standard"):
        rows, self.verdicts = [], set()
        for seed in range(seeds):
            physics, measurement = trial(profile, seed, mode)
            solution, truth = solve(measurement), physics.true_gains()
            ols = errors(least_squares(measurement), truth)[0]
            sigmas = solution.phase_sigma_deg, solution.gain_sigma_db
            rows.append([*errors(solution.gains, truth), *sigmas, ols])
            self.verdicts.add(solution.verdict)
        phase, gain, phase_sigma, gain_sigma, ols = np.moveaxis(rows, 1, 0)
        self.deg, self.db, self.ols_deg = rms(phase), rms(gain), rms(ols)
        shares = np.mean(np.abs([phase, gain]) < 2 * np.array([phase_sigma, gain_sigma]), (1, 2))
        self.honest = bool(np.all((shares >= 0.9) & (shares <= 0.99)))


@pytest.mark.parametrize("name", ["switched", "vector"])
def test_standard_meets_its_target_with_honest_sigmas(name):
    score = Score(load_profile(name), 20)
    assert score.deg <= 1.4
    assert score.db <= 0.22
    assert score.honest
    assert score.verdicts == {"pass"}


def test_precise_meets_its_target_with_honest_sigmas():
    score = Score(SWITCHED, 3, "precise")
    assert score.deg <= 0.5
    assert score.db <= 0.08
    assert score.honest


def test_minimal_is_matrix_inversion():
    measurement = trial(SWITCHED, mode="minimal")[1]
    assert solve(measurement).gains == pytest.approx(least_squares(measurement), rel=1e-9)


def test_the_model_costs_little_on_ideal_hardware():
    score = Score(NOISE_ONLY, 10)
    assert score.deg < 1.1 * score.ols_deg
    assert score.honest


@pytest.mark.parametrize(
    "profile",
    [
        NOISE_ONLY.changed(shifters={"own_state_phase_deg": 3, "own_state_gain_db": 0.3}),
        NOISE_ONLY.changed(shifters={"state_phase_deg": 3, "state_gain_db": 0.3}),
        sized(SWITCHED, 86, 2),
        sized(SWITCHED, 86, 7),
        SWITCHED.changed(elements={"phase_span_deg": 10}),
        SWITCHED.changed(elements={"gain_span_db": 30, "gain_sigma_db": 0}),
    ],
    ids=["own states", "shared states", "2 bits", "7 bits", "in phase", "30 dB"],
)
def test_it_holds_up_outside_its_model(profile):
    score = Score(profile, 8)
    assert score.deg < 1.1 * score.ols_deg
    assert score.honest
    assert "fail" not in score.verdicts


def test_the_measured_array(shared_data):
    score = Score(mcube_profile(shared_data, snr_db=25), 16)
    assert score.deg < score.ols_deg / 2
    assert score.honest
    assert score.verdicts == {"pass"}


def test_the_measured_analogue_shifter_is_warned_of(shared_data):
    score = Score(analog_shifter_profile(shared_data), 5)
    assert score.deg < score.ols_deg
    assert score.verdicts == {"warn"}


def test_runs_too_large_for_the_elements_own_errors_stay_honest(monkeypatch):
    monkeypatch.setattr(gls_solver, "MOST_REDUNDANCY_FOR_OWN_ERRORS", 100)
    score = Score(SWITCHED, 5, "precise")
    assert score.deg < score.ols_deg / 2
    assert score.honest


@pytest.mark.parametrize(("mode", "share"), [("standard", 0.65), ("precise", 0.45)])
def test_the_state_table_is_nearer_the_truth_than_nominal_states(mode, share):
    physics, measurement = trial(sized(SWITCHED, 32), mode=mode)
    solution, responses = solve(measurement), physics.array.responses
    nominal = np.exp(2j * np.pi * np.arange(64) / 64)
    truth = responses / np.mean(responses / nominal, axis=1, keepdims=True)
    assert rms(solution.state_table - truth) < share * rms(nominal - truth)


def test_the_drift_is_followed():
    profile = SWITCHED.changed(room={"drift_deg": 15, "drift_readings": 100})
    truth = -15 * np.expm1(-np.arange(112) / 100)
    drift = np.angle(solve(trial(profile)[1]).drift, deg=True)
    assert rms(drift - truth + truth.mean()) < 1

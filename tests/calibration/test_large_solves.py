"""The shortcuts that large problems and sweeps take, each against the long way."""

from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.solver.algebra.cholesky import lower_factor, solve_lower
from allon.calibration.solver.algebra.householder import HouseholderQr
from allon.calibration.solver.algebra.quantiles import quantiles
from allon.calibration.solver.gls import linear_step, sigmas
from allon.calibration.solver.solve import solve, solve_band
from allon.calibration.solver.variances import covariance
from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from support.trials import PERFECT, SWITCHED, codes_of, errors, measured, resumed, rms, sized, trial

pytestmark = pytest.mark.filterwarnings("error")


def random_matrix(rows, columns):
    return np.random.default_rng(0).normal(size=(rows, columns, 2)) @ [1, 1j]


def test_the_qr_factors_solve_and_give_the_condition_number():
    matrix, values = random_matrix(260, 200), random_matrix(260, 1)[:, 0]
    factors = HouseholderQr.of(matrix)
    assert factors.solve(values) == pytest.approx(np.linalg.lstsq(matrix, values)[0])
    assert factors.times(factors.adjoint_times(values)) == pytest.approx(values)
    assert factors.condition_number() == pytest.approx(np.linalg.cond(matrix), rel=1e-3)


def test_the_blocked_cholesky_factor_is_numpys():
    columns = random_matrix(450, 500)
    for matrix in (columns @ columns.conj().T, columns.real @ columns.real.T):
        factor = lower_factor(np.tril(matrix))
        assert np.allclose(factor, np.linalg.cholesky(matrix))
    right = columns.real[:, :3]
    assert np.allclose(factor @ solve_lower(factor, right), right)
    assert np.allclose(factor.T @ solve_lower(factor, right, transposed=True), right)


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_quantiles_are_numpys(count):
    values, shares = random_matrix(count, 1).real[:, 0], [0, 0.4, 0.5, 0.88, 1]
    assert quantiles(values, shares) == pytest.approx(np.quantile(values, shares))


def test_a_large_singular_table_is_refused():
    measurement = trial(sized(SWITCHED, 320))[1]
    measurement.codes[:, 7] = measurement.codes[:, 3]
    with pytest.raises(InputError, match=r"singular.*elements 4 and 8"):
        solve(measurement)


def test_estimated_traces_and_single_precision_change_next_to_nothing(monkeypatch):
    measurement = trial(SWITCHED, mode="precise")[1]
    quick = solve(measurement)
    monkeypatch.setattr(covariance, "LARGE_PROBLEM", 10_000)
    exact = solve(measurement)
    assert 0 < rms(errors(quick.gains, exact.gains)[0]) < 0.1 * np.median(exact.phase_sigma_deg)
    assert quick.phase_sigma_deg == pytest.approx(exact.phase_sigma_deg, rel=0.05)


def test_sampled_sigmas_are_close_to_the_exact_ones(monkeypatch):
    measurement = trial(sized(SWITCHED, 256))[1]
    sampled = solve(measurement).phase_sigma_deg
    monkeypatch.setattr(sigmas, "MOST_ELEMENTS_WITHOUT_SAMPLING", 10_000)
    assert 0 < rms(sampled / solve(measurement).phase_sigma_deg - 1) < 0.05


def test_a_fourier_table_gets_exact_sigmas(monkeypatch):
    """It folds each element's own errors onto a few others, so they are nothing like noise."""
    physics = Physics(sized(SWITCHED, 200, bits=8).changed(elements={"gain_span_db": 20}))
    rows = np.random.default_rng(0).permutation(256)
    measurement = measured(physics, np.outer(rows, np.arange(1, 201)) % 256)
    found = solve(measurement).phase_sigma_deg
    monkeypatch.setattr(sigmas, "MOST_ELEMENTS_WITHOUT_SAMPLING", 10_000)
    assert np.array_equal(found, solve(measurement).phase_sigma_deg)


@pytest.mark.parametrize(("elements", "states"), [(86, 344), (8, 1500)])
def test_many_states_of_perfect_hardware_come_back_exactly(elements, states):
    physics, measurement = trial(sized(PERFECT, elements), states=states)
    assert solve(measurement).gains == pytest.approx(physics.true_gains(), rel=1e-8)


@pytest.mark.parametrize(("elements", "states"), [(86, 344), (12, 800)])
def test_faults_are_found_among_many_states(elements, states):
    physics = Physics(sized(SWITCHED, elements))
    codes = trial(sized(SWITCHED, elements), states=states)[1].codes
    obeyed = codes.copy()
    obeyed[:, 4] &= ~8
    measurement = measured(physics, codes, obeyed)
    measurement.readings[50] += 0.25 * measurement.readings.std()
    solution = solve(measurement)
    assert (codes_of(solution), solution.left_out) == (["wild-reading", "faulty-shifter"], (50,))
    assert "element 5 " in solution.findings[1].text


def test_fitting_in_fewer_dimensions_changes_next_to_nothing(monkeypatch):
    measurement = trial(sized(SWITCHED, 12), states=480)[1]
    reduced = solve(measurement)
    monkeypatch.setattr(linear_step, "REDUCE_ABOVE", 10_000)
    whole = solve(measurement)
    assert 0 < rms(errors(reduced.gains, whole.gains)[0]) < 0.2 * np.median(whole.phase_sigma_deg)
    assert reduced.phase_sigma_deg == pytest.approx(whole.phase_sigma_deg, rel=0.05)


def test_a_precise_run_with_breaks_keeps_its_accuracy():
    physics, measurement = resumed(SWITCHED, [100, 250], "precise")
    assert rms(errors(solve(measurement).gains, physics.true_gains())[0]) < 0.55


def fine_sweep():
    return trial(
        sized(SWITCHED, 32).changed(
            bench={"sweep": {"start_hz": 25.9e9, "stop_hz": 26.1e9, "points": 21}},
            elements={"delay_ps": 800, "delay_sigma_ps": 60},
        )
    )


def test_frequencies_that_reuse_a_fit_are_as_accurate_as_those_with_their_own(monkeypatch):
    physics, measurement = fine_sweep()
    reused = solve_band(measurement, main_index=10)
    monkeypatch.setattr("allon.calibration.solver.solve.MOST_STEPS_FROM_ANCHOR", 0)
    alone = solve_band(measurement, main_index=10)
    reused_deg, alone_deg = (
        rms([errors(*pair)[0] for pair in zip(each.gains, physics.true_band().T, strict=True)])
        for each in (reused, alone)
    )
    assert not np.array_equal(reused.gains, alone.gains)
    assert reused_deg < 1.03 * alone_deg
    assert rms(reused.phase_sigma_deg) == pytest.approx(rms(alone.phase_sigma_deg), rel=0.1)


def test_trouble_at_one_frequency_is_not_hidden_by_its_neighbours():
    measurement = fine_sweep()[1]
    readings, size = measurement.readings.copy(), measurement.readings.std()
    readings[:, 12] += 0.12 * size * random_matrix(len(readings), 1)[:, 0]
    readings[20, 14] += 2 * size
    readings[:, 16] *= np.exp(1j * np.radians(np.linspace(0, 40, len(readings))))
    found = solve_band(replace(measurement, readings=readings), main_index=10)
    troubled = {index: each for index, each in enumerate(found.verdicts) if each != "pass"}
    assert troubled == {12: "warn", 14: "warn", 16: "fail"}
    assert np.median(found.phase_sigma_deg[12]) > 2 * np.median(found.phase_sigma_deg[11])


@pytest.mark.parametrize("solver", [solve, solve_band])
def test_progress_rises_from_0_to_1_and_can_cancel(solver):
    measurement, shares = fine_sweep()[1], []
    solver(measurement, progress=shares.append)
    assert (shares[0], shares[-1]) == (0, 1)
    assert shares == sorted(shares)
    assert np.diff(shares).max() < 0.35

    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solver(measurement, progress=cancel)

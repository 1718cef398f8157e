"""The mathematics behind a target accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.planning.plan import make_plan
from allon.calibration.solver.solve import solve
from allon.calibration.target.bandwidth import RunSize, StateCost, best_bandwidth
from allon.calibration.target.forecast import SigmaForecast
from allon.calibration.target.goal import Target
from allon.calibration.target.schedule import more_states, typical_sigma_deg
from allon.common.errors import InputError
from support.trials import SWITCHED, codebook, trial

SIZE = RunSize(86, False, 112, 2086)


@pytest.mark.parametrize(
    "arguments",
    [(0,), (-1,), (31,), (np.nan,), ("1",), (True,), (1, 0), (1, -5), (1, np.inf), (1, "9")],
)
def test_a_senseless_target_is_refused(arguments):
    with pytest.raises(InputError, match="time limit" if arguments[1:] else "target accuracy"):
        Target(*arguments)


@pytest.mark.parametrize(("states", "bandwidth_hz"), [(112, 10), (258, 200), (344, 10), (400, 700)])
def test_the_forecast_is_near_the_solvers_sigma(states, bandwidth_hz):
    profile = SWITCHED.changed(bench={"vna": {"if_bandwidth_hz": bandwidth_hz}})
    sigma_deg = typical_sigma_deg(solve(trial(profile, states=states)[1]))
    forecast = SIZE.forecast(35 - 10 * np.log10(bandwidth_hz))
    assert forecast.sigma_deg(states) == pytest.approx(sigma_deg, rel=0.2)


@pytest.mark.parametrize("cautious", [False, True])
@pytest.mark.parametrize("sigma_deg", [0.01, 0.8, 25])
def test_a_fitted_forecast_passes_through_the_solve_and_falls(sigma_deg, cautious):
    forecast = SigmaForecast(86, False, 0.03).fitted(200, sigma_deg, cautious=cautious)
    assert forecast.sigma_deg(200) == pytest.approx(sigma_deg)
    needed = forecast.states_for(sigma_deg / 2, 200, 5000)
    assert forecast.sigma_deg(needed) <= sigma_deg / 2 < forecast.sigma_deg(needed - 1)
    assert forecast.states_for(sigma_deg / 2, 200, 210) is None


def test_a_slow_beamformer_gets_long_readings_and_a_fast_one_short():
    chosen = [best_bandwidth(Target(1), SIZE, StateCost(s, 1), 35) for s in (0.1, 0.005, 0.001)]
    assert chosen[0] <= 50 < chosen[1] < 500 <= chosen[2]


def test_a_time_limit_widens_the_bandwidth_until_the_fewest_states_fit():
    cost = StateCost(0.005, 1)
    assert 112 * cost.seconds(best_bandwidth(Target(0.1, 0.7), SIZE, cost, 35)) <= 0.7
    assert best_bandwidth(Target(0.01), SIZE, cost, 35) is None


def test_the_cost_of_a_state_is_split_into_overhead_and_sweep():
    cost = StateCost.measured({1000: 0.007 + 2.5 / 1000, 100: 0.007 + 2.5 / 100}, points=1)
    assert (cost.overhead_s, cost.cycles) == pytest.approx((0.007, 2.5))
    assert StateCost.measured({1000: 0.016}, points=11).overhead_s == pytest.approx(0.005)


def test_further_states_are_new_and_as_well_conditioned():
    plan = make_plan(codebook(20, 64), seed=3)
    blocks = [plan.codes, more_states(plan, 36), more_states(plan, 72)]
    assert len(np.unique(np.vstack(blocks), axis=0)) == 108
    first, *others = (np.linalg.cond(np.exp(2j * np.pi * each / 64)) for each in blocks)
    assert others == pytest.approx([first] * 2)
    assert not np.array_equal(blocks[1], more_states(replace(plan, seed=4), 36))

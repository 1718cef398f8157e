from dataclasses import replace

import numpy as np
import pytest

from allon.calibration.solver.solve import solve, solve_band
from allon.common.errors import InputError
from support.trials import PERFECT, SWITCHED, errors, resumed, rms, sized, trial

pytestmark = pytest.mark.filterwarnings("error")


def swept(profile):
    return sized(profile, 32).changed(
        bench={"sweep": {"start_hz": 25e9, "stop_hz": 27e9, "points": 9}},
        elements={"delay_ps": 800, "delay_sigma_ps": 60},
    )


@pytest.mark.parametrize(("mode", "verdict"), [("minimal", "unverified"), ("standard", "pass")])
def test_a_perfect_band_comes_back_exactly(mode, verdict):
    physics, measurement = trial(swept(PERFECT), mode=mode)
    band = solve_band(measurement, main_index=4)
    assert band.gains == pytest.approx(physics.true_band().T, rel=1e-9)
    assert band.verdicts == (verdict,) * 9


def test_all_frequencies_share_one_moment_through_drift_and_a_break():
    physics, measurement = resumed(swept(SWITCHED).changed(room={"drift_deg": 30}), [15])
    band, truth = solve_band(measurement, main_index=4), physics.true_band().T
    assert np.array_equal(band.gains[4], solve(measurement, index=4).gains)
    common = np.sum(band.gains * truth.conj(), axis=1)
    assert np.abs(np.angle(common / common[4], deg=True)).max() < 0.5
    phase = [errors(*pair)[0] for pair in zip(band.gains, truth, strict=True)]
    assert 0.7 < rms(phase / band.phase_sigma_deg) < 1.3


@pytest.mark.parametrize("mode", ["minimal", "standard"])
@pytest.mark.parametrize("dead", [2, 4])
def test_a_dead_frequency_fails_alone(mode, dead):
    measurement = trial(swept(SWITCHED), mode=mode)[1]
    readings = measurement.readings * (np.arange(9) != dead)
    band = solve_band(replace(measurement, readings=readings), main_index=4)
    assert [index for index, each in enumerate(band.verdicts) if each == "fail"] == [dead]


def test_a_frequency_beyond_the_sweep_is_refused():
    with pytest.raises(InputError, match="no frequency 10 among 9"):
        solve_band(trial(swept(PERFECT))[1], main_index=9)

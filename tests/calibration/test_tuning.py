"""The mathematics of tuning, scored by the simulated array's true pattern."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from allon.bench.shaping import Shaping
from allon.calibration.beams.attenuators import AttenuatorCurve
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.judging.causes import judge_beams
from allon.calibration.beams.tuning.curve_measurement import (
    curve_blocks,
    curve_readings,
    disturbance,
)
from allon.sim_profiles.profile import load_profile
from support.true_beams import (
    ROUGH,
    calibrated,
    coupled,
    read,
    swept,
    true_sidelobes,
    tuned,
    with_curve,
)

SMALL = load_profile("small").changed(bench={"correction": {"amplitude": True, "taper": "taylor"}})
POWER_ONLY = {"bench": {"vna": {"power_only": True}}, "receiver": {"random_phase": True}}


@cache
def tuned_rough():
    physics, result = coupled("rough, 2 dB compressed")
    return physics, result, tuned(physics, result)


def test_tuning_restores_the_taper_of_a_rough_compressed_array():
    physics, before, after = tuned_rough()
    assert np.mean(true_sidelobes(physics, before)) > -22
    assert np.mean(true_sidelobes(physics, after)) < -27
    assert np.mean(true_sidelobes(physics, after, 20)) < -26
    assert judge_beams(after, swept(physics, after)) == ()
    (tuning,) = after.tunings
    assert tuning.findings == ()
    assert tuning.sidelobe_before_db == pytest.approx(max(true_sidelobes(physics, before)), abs=1.5)


def test_another_correction_uses_the_curve_but_not_the_tuned_gains():
    physics, before, after = tuned_rough()
    other = Shaping(amplitude=True, taper="taylor")

    def error(result):
        beam = make_beam(result, other)
        real = physics.true_pattern(beam.phase_codes, beam.attenuator_codes, [[0, 0]])[0]
        return abs(abs(real / (result.scale * beam.weights.sum())) - 1)

    assert error(after) < 0.05 < 0.15 < error(before)
    (tuning,) = after.tunings
    spoilt = replace(after, tunings=(replace(tuning, gains=tuning.gains[::-1]),))
    assert np.array_equal(make_beam(spoilt, other).weights, make_beam(after, other).weights)


@pytest.mark.parametrize("kind", [None, POWER_ONLY], ids=["coupled", "small, power only"])
def test_a_healthy_array_keeps_its_codes(kind):
    physics, before = calibrated(SMALL.changed(**kind)) if kind else coupled("healthy")
    after = tuned(physics, before)
    assert not after.tunings[0].changes_codes and "stay as they were" in after.tunings[0].text
    for steer in (0, 20):
        old, new = (make_beam(each, None, steer) for each in (before, after))
        assert np.array_equal(old.weights, new.weights)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", [{}, POWER_ONLY], ids=["complex", "power only"])
def test_the_curve_is_found_in_spite_of_leakage_and_drift(kind, sign):
    profile = SMALL.changed(**ROUGH, room={"leakage": 1, "drift_deg": 10, "drift_db": 0.5})
    physics, result = calibrated(
        profile.changed(**kind).changed(bench={"array": {"phase_sign": sign}})
    )
    curve = with_curve(physics, result).tunings[0].curve
    loss_db = (0.6 * curve.setting_db + 0.012 * curve.setting_db**2)[:30]
    assert curve.gain_db[:30] == pytest.approx(-loss_db, abs=0.4)
    assert curve.phase_deg[:30] == pytest.approx(2.2 * loss_db, abs=3)
    states = sum(len(block.phase_codes) for block in curve_blocks(result))
    assert states == curve_readings(63, bool(kind))


def test_tuning_works_from_powers_alone():
    """One array's sidelobes scatter by about 1 dB with the noise, so three are averaged."""
    levels_db = []
    for seed in (1, 2, 3):
        profile = replace(load_profile("rough").changed(**POWER_ONLY), seed=seed)
        physics, before = calibrated(profile)
        assert np.mean(true_sidelobes(physics, before)) > -22
        levels_db.append(np.mean(true_sidelobes(physics, tuned(physics, before))))
    assert np.mean(levels_db) < -27 and max(levels_db) < -26


def test_a_stuck_attenuator_is_named():
    physics, result = calibrated(SMALL)
    physics.array.loss_exponents[3] = 0
    (finding,) = tuned(physics, result).tunings[0].findings
    assert finding.code == "faulty-attenuator" and "element 4 " in finding.text


@pytest.mark.parametrize("row", [0, 9, -1])
def test_an_outlier_in_the_curve_is_noticed(row):
    physics, result = calibrated(SMALL.changed(**ROUGH))
    block = curve_blocks(result)[0]
    readings = read(physics, block.phase_codes, block.attenuator_codes)
    assert disturbance(result, readings) < 1
    readings[row] *= 0.6
    assert disturbance(result, readings) > 1


def test_a_curve_need_not_fall_steadily():
    curve = AttenuatorCurve(1.0, 10 ** (np.array([0, -1.2, -3.1, -2.6, -5, -5]) / 20) + 0j)
    assert curve.codes(np.array([-4, 0.7, 2.5, 3.3, 40])).tolist() == [0, 1, 3, 2, 4]

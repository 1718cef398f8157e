import dataclasses

import numpy as np
import pytest

from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam, raw_beam
from allon.calibration.beams.lobes import main_lobe
from allon.calibration.beams.patterns import predict
from allon.calibration.comparison import compare
from allon.common.errors import InputError
from allon.common.units import decibels
from support.results import result_of

RANDOM = np.random.default_rng(1)
TURNS = np.exp(2j * np.pi * RANDOM.random(16))
GAINS = 10 ** (RANDOM.uniform(-2, 2, 16) / 20) * TURNS
LEVEL = Shaping(amplitude=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_codes_undo_the_measured_phase(sign):
    beam = make_beam(result_of(GAINS, phase_bits=6, phase_sign=sign))
    radiated = GAINS * np.exp(2j * np.pi * sign * beam.phase_codes / 64)
    assert np.ptp(np.angle(radiated / radiated[0], deg=True)) <= 360 / 64
    assert not beam.attenuator_codes.any() and beam.gain_given_up_db == 0


def test_steering_right_makes_the_right_hand_columns_lag():
    result = result_of(np.ones(16), phase_bits=8)
    step = np.rint(-256 * 5.35e-3 * 28e9 / 299792458 * np.sin(np.radians(20))) % 256
    for codes in (make_beam(result, azimuth_deg=20).phase_codes, raw_beam(result, 20)):
        assert np.abs(np.diff(codes.reshape(4, 4), axis=1) % 256 - step).max() <= 1
    rows_down = np.diff(raw_beam(result, 0, -20).reshape(4, 4), axis=0) % 256
    assert np.abs(rows_down - step).max() <= 1


def test_levelling_leaves_half_a_step():
    beam = make_beam(result_of(GAINS), LEVEL)
    assert np.ptp(decibels(GAINS) - 0.5 * beam.attenuator_codes) <= 0.5
    assert beam.attenuator_codes.min() == 0 and beam.warnings == ()


@pytest.mark.parametrize("size", [0.2, 0])
def test_a_weak_or_dead_element_does_not_drag_the_others_down(size):
    gains = TURNS * np.where(np.arange(16) == 4, size, 1)
    beam = make_beam(result_of(gains), LEVEL)
    assert not beam.attenuator_codes.any()
    assert np.flatnonzero(beam.clipped).tolist() == [4]
    assert "elements 5 are too weak" in beam.warnings[0]


@pytest.mark.parametrize("limit_db", [0, 0.5, 1.0])
def test_no_more_gain_is_given_up_than_allowed(limit_db):
    beam = make_beam(result_of(GAINS), Shaping(amplitude=True, max_loss_db=limit_db))
    assert limit_db - 0.2 <= beam.gain_given_up_db <= limit_db + 1e-9


def test_a_short_attenuator_is_reported():
    gains = TURNS * np.where(np.arange(16) == 2, 4, 1)
    beam = make_beam(result_of(gains, attenuator_range_db=7.5), LEVEL)
    assert beam.attenuator_codes[2] == 15
    assert beam.warnings == (
        "Clipped: elements 3 need more attenuation than the attenuators have.",
    )


def test_without_attenuators_only_phase_is_offered():
    result = result_of(GAINS, attenuator_step_db=None, attenuator_range_db=None)
    with pytest.raises(InputError, match="needs attenuators"):
        make_beam(result, LEVEL)


@pytest.mark.parametrize("taper", ["taylor", "chebyshev"])
def test_a_taper_gives_its_sidelobe_level(taper):
    gains = np.resize(GAINS, 32)
    result = result_of(gains, rows=1, columns=32, phase_bits=8, attenuator_step_db=0.1)
    beam = make_beam(result, Shaping(amplitude=True, max_loss_db=9, taper=taper, sidelobe_db=30))
    angles = np.arange(-60, 60, 0.1)
    pattern = decibels(predict(result.bench, beam.weights, "horizontal", angles))
    assert main_lobe(angles, pattern).sidelobe_db == pytest.approx(-30, abs=1)


def test_a_state_table_decides_the_code():
    result = result_of(np.ones(16), phase_bits=6)
    table = np.tile(np.exp(2j * np.pi * np.arange(64) / 64), (16, 1))
    table[7] = np.roll(table[7], 3)
    solution = dataclasses.replace(result.solution, state_table=table)
    codes = make_beam(dataclasses.replace(result, solution=solution)).phase_codes
    assert codes.tolist() == [0] * 7 + [3] + [0] * 8


def test_coarse_shifters_get_the_best_common_phase():
    """Rounded as they stand, these phases would be left 80° apart rather than 10°."""
    gains = np.exp(1j * np.radians(np.resize([40, -40], 16)))
    beam = make_beam(result_of(gains, phase_bits=2))
    assert abs(beam.weights.sum()) == pytest.approx(16 * np.cos(np.radians(5)))


def test_a_comparison_ignores_the_common_factor_and_dead_elements():
    changed = GAINS * 0.3j * np.exp(1j * np.radians(np.resize([2, -2], 16)))
    changed[:2] = 0
    difference = compare(result_of(GAINS), result_of(changed))
    assert difference.mean_phase_difference_deg == pytest.approx(2)
    assert difference.mean_gain_difference_db == pytest.approx(0, abs=1e-9)

"""Coupling, wiring, attenuators, amplifiers and echoes, and the true pattern that they give."""

import numpy as np
import pytest
from scipy.signal import windows

from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from allon.sim_profiles.true_beam import true_sidelobe_db

COUPLED = load_profile("coupled").changed(elements=None, shifters=None, room=None, receiver=None)
COUPLED = COUPLED.changed(room={"level_db": 0})
IDEAL = COUPLED.changed(coupling=None)
ZEROS, ALONE = np.zeros(64, dtype=int), np.eye(64)


def db(value):
    return 20 * np.log10(np.abs(value))


def one_element(profile, **options):
    return Physics(profile).response([0], elements=[1], **options)[0]


@pytest.mark.parametrize("plane", ["horizontal", "vertical"])
def test_the_coupled_field_is_that_of_the_computed_array(shared_data, plane):
    data = np.load(shared_data / "dipoles-8x8" / "array.npz")
    physics = Physics(COUPLED.changed(coupling={"reflection_scatter_deg": 0}))
    codes = np.random.default_rng(0).integers(64, size=64)
    drives = np.exp(2j * np.pi * codes / 64)
    turn = physics._propagation.antennas._reflection_phases
    reflections = np.diag(turn * (0.247 + 0.069 * drives**2))
    expected = data[plane][30:151] @ np.linalg.solve(np.eye(64) - reflections @ data["S"], drives)
    directions = np.outer(np.arange(-60, 61), [1, 0] if plane == "horizontal" else [0, 1])
    found = physics.true_pattern(codes, None, directions)
    assert found == pytest.approx(expected / data[plane][90].mean(), abs=0.01)


def test_coupled_true_gains_are_the_average_over_the_states():
    physics = Physics(COUPLED)
    codes = np.random.default_rng(0).integers(64, size=(1500, 64))
    fitted, misfit, *_ = np.linalg.lstsq(np.exp(2j * np.pi * codes / 64), physics.readings(codes))
    assert fitted[:, 0] == pytest.approx(physics.true_gains(), abs=0.025)
    assert 0.01 < np.sqrt(misfit[0] / 1500 / 64) < 0.05  # mismatch that follows the code


@pytest.mark.parametrize(
    ("wiring", "first"),
    [
        ({"numbering": "chips"}, (1, 2, 5, 6)),
        ({"numbering": "columns"}, (1, 9, 17, 25)),
        ({"numbering": "mirrored"}, (8, 7, 6, 5)),
        ({"numbering": "flipped"}, (57, 58, 59, 60)),
        ({"swapped": [[1, 2, 3]]}, (3, 1, 2, 4)),
    ],
)
def test_wrong_wiring_moves_the_elements(wiring, first):
    wrong = Physics(
        COUPLED.changed(wiring=wiring, coupling={"reflection": 0, "code_reflection": 0})
    )
    right = Physics(wrong.profile.changed(wiring=None))
    channels = np.array(wrong.true_channel_map())
    assert tuple(channels[:4]) == first
    seen = [
        each.response(ZEROS, enabled=ALONE, azimuth_deg=20, elevation_deg=9)
        for each in (wrong, right)
    ]
    assert seen[0][channels - 1] == pytest.approx(seen[1])


def test_rough_attenuators_follow_their_law():
    rough = IDEAL.changed(attenuators={"slope": 0.6, "bend": 0.012, "shared_phase_deg_per_db": 2})
    reading = one_element(rough, attenuation=[20])
    assert (db(reading), np.angle(reading, deg=True)) == pytest.approx((-7.2, 14.4))
    assert db(one_element(IDEAL, attenuation=[2.5])) == pytest.approx(-1.25)


def test_attenuation_and_less_power_relieve_the_amplifiers():
    profile = IDEAL.changed(amplifiers={"compression_db": 3})
    reading = one_element(profile)
    assert (db(reading), np.angle(reading, deg=True)) == pytest.approx((-3, 12))
    assert Physics(profile).true_gains([1]) == pytest.approx([reading])
    assert db(one_element(profile, attenuation=[40])) == pytest.approx(-20, abs=0.01)
    assert db(one_element(profile, power_dbm=-10)) == pytest.approx(0, abs=0.01)


def test_an_echo_comes_late_from_its_own_side_and_is_not_in_the_truth():
    echoing, quiet = Physics(IDEAL.changed(room={"echoes": [[-20, 4, 25, 0]]})), Physics(IDEAL)
    band = {"azimuth_deg": -25, "frequencies_hz": np.array([28e9, 28.05e9])}
    echo = echoing.response(ZEROS, **band) - quiet.response(ZEROS, **band)
    assert np.abs(echo) == pytest.approx([6.4, 6.4])
    assert np.angle(echo[1] / echo[0], deg=True) == pytest.approx(-360 * 4e-9 * 50e6)
    assert echoing.true_gains() == pytest.approx(quiet.true_gains())
    assert echoing.true_pattern(ZEROS, None, [[0, 0]]) == pytest.approx([64])


def test_a_converter_leaves_only_the_size_of_a_reading():
    profile = IDEAL.changed(receiver={"random_phase": True, "jitter_db": 0.02})
    readings = Physics(profile).readings(np.zeros((400, 64)))
    assert db(readings).std() == pytest.approx(0.02, rel=0.15)
    assert abs(readings.mean()) < 0.15 * 64


@pytest.mark.filterwarnings("ignore:This window")
def test_the_true_sidelobe_counts_shoulders():
    taper = np.outer(*[windows.chebwin(8, 30)] * 2).ravel()
    steps = -2 * db(taper)
    assert true_sidelobe_db(Physics(IDEAL), ZEROS, None) == pytest.approx(-12.8, abs=0.1)
    assert true_sidelobe_db(Physics(IDEAL), ZEROS, steps, taper=taper) == pytest.approx(
        -30, abs=0.1
    )
    defocused = Physics(IDEAL.changed(attenuators={"shared_phase_deg_per_db": 3}))
    assert true_sidelobe_db(defocused, ZEROS, steps, taper=taper, plane="vertical") > -23


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bench": {"frequency_hz": 20e9}}, "8 x 8 at half a wave, 7.495 mm"),
        ({"coupling": {"code_reflection": 0.8}}, "less than everything"),
        ({"wiring": {"swapped": [[3, 65]]}}, "from 1 to 64"),
        ({"wiring": {"swapped": [[3, 3]]}}, "different elements"),
        ({"wiring": {"numbering": "chips"}, "bench": {"array": {"rows": 7}}}, "even numbers"),
        ({"room": {"echoes": [[-20, 4]]}}, "rows of .level_db"),
    ],
)
def test_impossible_hardware_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        COUPLED.changed(**changes)

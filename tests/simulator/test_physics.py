import numpy as np
import pytest

from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from support.measured import analog_shifter_profile, mcube_profile

C0 = 299_792_458
IDEAL = load_profile("small").changed(
    elements=None, shifters=None, attenuators=None, receiver=None, room=None
)
IDEAL = IDEAL.changed(room={"level_db": 0})
ALIKE = np.zeros((400, 16), dtype=int)
X_M = np.tile([-1.5, -0.5, 0.5, 1.5], 4) * 5.35e-3
Y_M = np.repeat([1.5, 0.5, -0.5, -1.5], 4) * 5.35e-3


def physics(**changes):
    return Physics(IDEAL.changed(**changes))


def each_alone(model, **options):
    return model.response(ALIKE[:16], enabled=np.eye(16), **options)[:, 0]


def db(value):
    return 20 * np.log10(np.abs(value))


def inversion_error_deg(profile):
    count, levels = len(profile.bench.array.elements), profile.bench.array.levels
    rng, model = np.random.default_rng(profile.seed), Physics(profile)
    fourier = np.round(np.outer(range(count), range(count)) * levels / count).astype(int)
    codes = (
        fourier + rng.integers(levels, size=(count, 1)) + rng.integers(levels, size=count)
    ) % levels
    found = np.linalg.solve(np.exp(2j * np.pi * codes / levels), model.readings(codes)[:, 0])
    ratios = found / model.true_gains()
    return np.angle(ratios / ratios.mean(), deg=True).std()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_reading_follows_the_documented_formula(sign):
    model = physics(
        bench={"array": {"phase_sign": sign}}, elements={"gain_sigma_db": 2, "phase_span_deg": 360}
    )
    codes = np.random.default_rng(0).integers(16, size=16)
    u, v = np.sin(np.radians(25)) * np.cos(np.radians(-40)), np.sin(np.radians(-40))
    turns = sign * codes / 16 + 28e9 / C0 * (X_M * u + Y_M * v)
    expected = np.sum(model.true_gains() * np.exp(2j * np.pi * turns))
    assert model.response(codes, azimuth_deg=25, elevation_deg=-40) == pytest.approx([expected])


def test_a_near_probe_adds_the_spherical_path_but_leaves_the_truth():
    model = physics(bench={"probe": {"distance_m": 0.05}})
    away_m = np.sqrt(X_M**2 + Y_M**2 + 0.05**2)
    expected = 0.05 / away_m * np.exp(-2j * np.pi * 28e9 / C0 * (away_m - 0.05))
    assert each_alone(model) == pytest.approx(expected)
    assert model.true_gains() == pytest.approx(np.ones(16))


def test_a_distant_probe_sees_a_plane_wave():
    far = each_alone(physics(bench={"probe": {"distance_m": 1e4}}), azimuth_deg=30)
    assert far == pytest.approx(each_alone(physics(), azimuth_deg=30), abs=1e-4)


def test_the_element_pattern():
    model = physics(elements={"pattern_exponent": 2})
    assert np.abs(each_alone(model, azimuth_deg=60)) == pytest.approx(np.full(16, 0.25))
    assert not each_alone(model, azimuth_deg=120).any()


def test_a_delay_makes_higher_frequencies_lag():
    model = Physics(load_profile("band").changed(shifters=None, room=None))
    swept = model.response([0], elements=[9])
    assert swept == pytest.approx(model.true_band([9])[0])
    assert -np.angle(swept[1] / swept[0]) / (2 * np.pi * 1e8) == pytest.approx(
        model.true_delays_s()[8], rel=1e-9, abs=0
    )


def test_attenuators_dead_and_weak_elements():
    model = physics(elements={"dead": [2], "weak": [3], "weak_db": 20})
    assert each_alone(model)[:4] == pytest.approx([1, 0, 0.1, 1])
    assert db(each_alone(model, attenuation=np.full(16, 12))[0]) == pytest.approx(-6)
    rough = each_alone(physics(attenuators={"step_error": 0.05}), attenuation=np.full(16, 40))
    assert 0.5 < db(rough).std() < 1.5


def test_the_truth_is_the_average_over_the_states():
    model = Physics(load_profile("paper").changed(room={"leakage": 0}))
    states = model.response(np.arange(64)[:, None], elements=[120])[:, 0]
    average = np.mean(states * np.exp(-2j * np.pi * np.arange(64) / 64))
    assert model.true_gains([120]) == pytest.approx([average])


def test_ripple_stays_within_its_peaks():
    fields = each_alone(physics(room={"ripple_db": 0.4, "ripple_deg": 4}))
    assert np.ptp(db(fields)) > 0.005 and np.abs(db(fields)).max() <= 0.4
    assert 0.05 < np.ptp(np.angle(fields, deg=True)) <= 8


def test_leakage_and_drift():
    leak = physics(room={"leakage": 0.3}).response(ALIKE[0], enabled=ALIKE[0])
    assert abs(leak) == pytest.approx([0.3])
    model = physics(room={"drift_deg": 6})
    readings = np.vstack([model.readings(ALIKE[:100]), model.readings(ALIKE[:100])])[:, 0]
    assert np.angle(readings, deg=True) == pytest.approx(6 * (1 - np.exp(-np.arange(200) / 150)))


@pytest.mark.parametrize(
    ("vna", "noise_db"),
    [({}, -25), ({"if_bandwidth_hz": 1000}, -5), ({"power_dbm": 0}, -15), ({"averages": 10}, -35)],
)
def test_noise_follows_bandwidth_power_and_averaging(vna, noise_db):
    readings = physics(receiver={"snr_db": 25}, bench={"vna": vna}).readings(ALIKE)
    assert db(readings.std()) == pytest.approx(noise_db, abs=0.6)


def test_compression_is_one_db_at_its_point_and_eases_with_less_power():
    receiver = {"compression_db": float(db(16))}
    assert db(physics(receiver=receiver).readings(ALIKE[0]) / 16) == pytest.approx(-1)
    assert (
        db(physics(receiver=receiver, bench={"vna": {"power_dbm": -20}}).readings(ALIKE[0]) / 16)
        > -0.01
    )


def test_the_array_does_not_depend_on_the_noise():
    profile = load_profile("small")
    one, other = Physics(profile), Physics(profile, noise_seed=1)
    assert np.array_equal(one.array.responses, other.array.responses)
    assert not np.array_equal(one.readings(ALIKE), other.readings(ALIKE))
    assert not np.allclose(one.true_gains(), Physics(profile.changed(seed=2)).true_gains())


def test_bench_faults():
    codes = np.arange(40)[:, None] % 16 + ALIKE[:40]
    healthy = physics().readings(codes)

    def suffering(fault):
        return physics(faults={fault: True}).readings(codes)

    assert not suffering("no_signal").any()
    assert np.ptp(np.abs(suffering("ignores_commands") - 16)) == 0
    assert suffering("one_state_behind")[1:] == pytest.approx(healthy[:-1])
    assert suffering("wrong_phase_sign") == pytest.approx(healthy.conj())
    assert db(suffering("compression") / healthy).max() < -3
    assert np.angle(suffering("heavy_drift") / healthy, deg=True)[30] == pytest.approx(45)


def test_changes_between_sessions():
    model = physics()
    model.shift_bench(-6, 90)
    model.disturb_elements([1], 0, 180)
    assert model.readings(ALIKE[0])[0] == pytest.approx([14j * 10 ** (-6 / 20)])
    model = Physics(load_profile("small"))
    model.swap_array(9)
    assert np.array_equal(
        model.array.responses, Physics(model.profile.changed(seed=9)).array.responses
    )


def test_ideal_hardware_inverts_exactly():
    assert inversion_error_deg(load_profile("ideal")) < 1e-10


@pytest.mark.parametrize("name", ["paper", "switched", "vector"])
def test_plain_inversion_is_about_as_good_as_in_the_paper(name):
    profile = load_profile(name)
    errors_deg = [inversion_error_deg(profile.changed(seed=seed)) for seed in range(12)]
    assert 2.2 < np.mean(errors_deg) < 3.0


def test_the_measured_array_is_as_its_authors_found_it(shared_data):
    model = Physics(mcube_profile(shared_data))
    gains = model.true_gains()
    assert db(np.abs(gains).sum() / gains.sum()) == pytest.approx(8.7, abs=0.2)
    assert np.angle(
        model.array.responses[0, 1] / model.array.responses[0, 0], deg=True
    ) == pytest.approx(-90)


def test_the_measured_shifter_keeps_its_short_range_and_ripple(shared_data):
    states = Physics(analog_shifter_profile(shared_data, linearised=False)).array.responses[0]
    assert np.ptp(np.unwrap(np.angle(states, deg=True), period=360)) == pytest.approx(264, abs=2)
    assert np.ptp(db(states)) == pytest.approx(3.2, abs=0.1)

"""Cuts and sweeps of the coupled array, judged against their predictions."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from allon.bench.shaping import Shaping
from allon.calibration.beams.judging.causes import blames_bench, judge_beams, upper_limit_db
from allon.calibration.beams.judging.unchecked import unchecked
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from support.true_beams import COUPLED, calibrated, coupled, scanned, swept, true_sidelobes


@cache
def measured(fault):
    physics, result = coupled(fault)
    return result, scanned(physics, result), swept(physics, result)


def codes(findings):
    return [finding.code for finding in findings]


def test_a_healthy_coupled_array_is_within_its_limits():
    result, cuts, sweeps = measured("healthy")
    assert judge_beams(result, cuts + sweeps) == ()
    assert all((test.cut.gain_db < upper_limit_db(result, test)).all() for test in cuts + sweeps)


@pytest.mark.parametrize("fault", ["numbered by chip", "one chip rotated", "two cables swapped"])
def test_wrong_wiring_blames_the_unit_and_only_turning_shows_it(fault):
    result, cuts, sweeps = measured(fault)
    assert result.verdict == "pass" and judge_beams(result, sweeps) == ()
    for tests in (cuts, cuts + sweeps):
        findings = judge_beams(result, tests)
        assert findings and all(map(blames_bench, findings))
        assert "allon map" in findings[0].advice


@pytest.mark.parametrize("fault", ["rough attenuators", "3 dB compressed"])
def test_attenuators_and_compression_blame_only_the_correction(fault):
    result, cuts, sweeps = measured(fault)
    for tests in (cuts, sweeps, cuts + sweeps):
        (finding,) = judge_beams(result, tests)
        assert finding.code == "beam-attenuators" and not blames_bench(finding)
        assert ("electronic sweep" in finding.text) == (tests is sweeps)
        assert "allon tune" in finding.advice and "lower the source power" in finding.advice


def test_a_shoulder_counts_as_a_sidelobe():
    profile = COUPLED.changed(attenuators={"shared_phase_deg_per_db": 3}, room=None)
    physics, result = calibrated(profile)
    tests = scanned(physics, result, steers=[0])
    true_db = true_sidelobes(physics, result)
    assert min(true_db) > -22
    assert [test.cut.sidelobe_db for test in tests] == pytest.approx(true_db, abs=1)
    assert codes(judge_beams(result, tests)) == ["beam-attenuators"]


def test_a_mirrored_map_shows_only_in_a_steered_beam():
    physics, result = calibrated(COUPLED.changed(wiring={"numbering": "mirrored"}))
    at_boresight, steered = scanned(physics, result, planes=["horizontal"])
    assert judge_beams(result, [at_boresight]) == ()
    finding, mirrored = judge_beams(result, [steered])
    assert mirrored.code == "beam-mirrored"
    assert blames_bench(finding) and "azimuth_sign" in finding.text


def test_an_echo_that_was_gated_out_of_the_calibration_is_not_blamed():
    _, result = coupled("healthy")
    tests = scanned(Physics(COUPLED.changed(room={"echoes": [[-20, 4, 25, 0]]})), result)
    assert judge_beams(result, tests)
    assert judge_beams(result, [replace(test, echo_db=-20) for test in tests]) == ()


def test_noisy_readings_widen_the_limits():
    _, result = coupled("healthy")
    tests = scanned(Physics(COUPLED.changed(receiver={"snr_db": 0})), result, steers=[0])
    assert judge_beams(result, tests) == ()
    assert judge_beams(result, [replace(test, noise_db=-80) for test in tests])


def test_a_compressed_receiver_is_not_put_down_to_attenuators_that_are_not_in_use():
    _, result = coupled("healthy")
    physics = Physics(COUPLED.changed(receiver={"compression_db": 28}))
    assert codes(judge_beams(result, swept(physics, result, Shaping()))) == ["beam-shape"]


@pytest.mark.parametrize(("name", "mode"), [("small", "minimal"), ("paper", "standard")])
@pytest.mark.parametrize("shaping", [Shaping(), Shaping(amplitude=True, taper="taylor")])
def test_other_healthy_arrays_pass(name, mode, shaping):
    physics, result = calibrated(load_profile(name), mode=mode)
    tests = scanned(physics, result, shaping, (0, 45)) + swept(physics, result, shaping)
    assert judge_beams(result, tests) == ()


def test_an_unfinished_cut_is_not_judged():
    result, cuts, _ = measured("numbered by chip")
    levels_db = np.where(cuts[0].cut.angles_deg < 40, cuts[0].cut.gain_db, np.nan)
    test = replace(cuts[0], cut=replace(cuts[0].cut, gain_db=levels_db))
    assert judge_beams(result, [test]) == ()
    assert np.isnan(upper_limit_db(result, test)).all()


def on_known_range(result):
    known = {"probe": {"plane_wave": True}, "turntable": {"aligned": True}}
    return replace(result, bench=result.bench.changed(**known))


def test_what_is_left_unchecked():
    result, cuts, sweeps = measured("healthy")
    distance, alignment = unchecked(result, cuts, uses_attenuators=True, echoes_checked=True)
    assert "Nearer than 1.6 m" in distance.text and alignment.code == "alignment-not-checked"
    result = on_known_range(result)

    def left(tests):
        return codes(unchecked(result, tests, uses_attenuators=True, echoes_checked=True))

    assert left([]) == ["wiring-not-checked", "attenuators-not-checked"]
    assert left(sweeps) == left(cuts[::2]) == left(cuts[:2]) == ["wiring-not-checked"]
    assert left(cuts) == []
    wiring, echoes = unchecked(result, cuts[:2], uses_attenuators=False)
    assert "in the vertical plane" in wiring.text and echoes.code == "echoes-not-checked"


def test_a_line_of_elements_is_swept_in_its_own_plane_only():
    physics, result = calibrated(load_profile("small").changed(bench={"array": {"rows": 1}}))
    assert [test.cut.plane for test in swept(physics, result)] == ["horizontal"]


@pytest.mark.parametrize("shaping", [None, Shaping()])
def test_the_default_step_gives_the_figures_of_a_fine_scan(shaping):
    _, result = coupled("rough attenuators")
    quiet = {"receiver": None, "room": {"drift_deg": 0}}
    physics = Physics(coupled("rough attenuators")[0].profile.changed(**quiet))
    coarse, fine = (scanned(physics, result, shaping, step_deg=step) for step in (None, 1))
    for one, other in zip(coarse, fine, strict=True):
        assert len(one.cut.angles_deg) < 32
        assert one.cut.peak_deg == pytest.approx(other.cut.peak_deg, abs=0.1)
        assert one.cut.sidelobe_db == pytest.approx(other.cut.sidelobe_db, abs=0.5)


def test_a_narrow_or_coarse_cut_does_not_check_the_wiring():
    result, cuts, _ = measured("healthy")
    result = on_known_range(result)

    def left(part):
        curves = ("angles_deg", "gain_db", "uncorrected_db", "predicted_db")
        parts = [replace(t.cut, **{n: getattr(t.cut, n)[part] for n in curves}) for t in cuts]
        tests = [replace(test, cut=cut) for test, cut in zip(cuts, parts, strict=True)]
        assert all(cut.pointing_warning is None for cut in parts if cut.steer_deg)
        return codes(unchecked(result, tests, uses_attenuators=False, echoes_checked=True))

    assert left(np.s_[::2]) == []
    assert left(np.s_[12:]) == left(np.s_[::5]) == ["wiring-not-checked"]


def test_a_grating_lobe_is_no_pointing_error_and_proves_no_wiring():
    wide = {"array": {"pitch_x_mm": 7.5, "pitch_y_mm": 7.5}}
    physics, result = calibrated(COUPLED.changed(coupling=None, bench=wide))
    cuts = scanned(physics, result, steers=(45,))
    assert any(test.cut.peak_deg < 0 for test in cuts) and judge_beams(result, cuts) == ()
    assert "wiring-not-checked" in codes(unchecked(result, cuts, uses_attenuators=False))
    mirrored = Physics(physics.profile.changed(wiring={"numbering": "mirrored"}))
    found = judge_beams(result, scanned(mirrored, result, steers=(25,)))
    assert codes(found) == ["scan", "beam-mirrored"]

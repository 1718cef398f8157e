import numpy as np
import pytest

import allon
from allon.bench.shaping import Shaping
from allon.calibration.beams.corrections import make_beam
from allon.common.errors import InputError
from allon.procedures.apply import apply_calibration
from allon.procedures.events import CheckFailed
from allon.procedures.hardware.station import Station
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.record.run import open_run
from support.lab import lab

WIDE = Scan(planes=["horizontal"], steers_deg=[25], span_deg=(-60, 60, 4))


def test_the_papers_bench_points_its_beams_and_reaches_its_gain():
    request = Scan(steers_deg=[-45, -30, 0, 15, 30, 45], span_deg=(-60, 60, 2))
    with lab("paper") as here:
        run = here.do(request, here.calibrate(mode="minimal"))
        best_db = 20 * np.log10(np.abs(here.chamber.physics.true_gains()).sum())
        assert here.safe
        assert here.chamber.scene.angles_deg == (0, 0)
    cuts = open_run(run.folder).cuts
    assert [cut.plane for cut in cuts] == ["horizontal"] * 6 + ["vertical"] * 6
    for cut in cuts:
        aim = cut.steer_deg if abs(cut.steer_deg) <= 30 else cut.predicted_peak_deg
        assert abs(cut.peak_deg - aim) < 1
        assert cut.gain_won_db > 10
        assert cut.warnings == []
        if cut.steer_deg == 0:
            assert abs(cut.peak_db - best_db) < 0.2


def test_on_ideal_hardware_the_measured_cut_is_the_predicted_one():
    bench = {"turntable": {"azimuth_sign": -1, "elevation_sign": -1}, "probe": {"distance_m": 0.6}}
    shaping = Shaping(amplitude=True, taper="taylor")
    request = Scan(steers_deg=[20], span_deg=(-40, 40, 10), shaping=shaping)
    with lab("ideal", bench=bench) as here:
        for cut in here.do(request, here.calibrate()).cuts:
            assert np.abs(cut.gain_db - cut.predicted_db).max() < 1e-6


@pytest.mark.parametrize(
    ("mistake", "key"),
    [
        ({"turntable": {"azimuth_sign": -1}}, "azimuth_sign"),
        ({"beamformer": {"channel_map": [(7 * n) % 16 + 1 for n in range(16)]}}, "channel_map"),
    ],
)
def test_a_scan_shows_up_what_boresight_hides(mistake, key):
    with lab(believed=mistake) as here:
        run = here.calibrate()
        assert run.result.verdict == "pass"
        result = here.do(WIDE, run).result
    assert result.verdict == "warn"
    assert key in result.warnings[0]


@pytest.mark.parametrize(
    ("bench", "request_", "cause"),
    [
        ({"turntable": None}, WIDE, "needs a turntable"),
        ({"turntable": {"azimuth_limits_deg": [-50, 90]}}, WIDE, "azimuth_limits_deg"),
        ({"turntable": {"elevation_axis": None}}, Scan(planes=["vertical"]), "no elevation"),
        ({}, Scan(steers_deg=[120]), "from -90° to 90°"),
    ],
)
def test_an_impossible_scan_is_refused_before_anything_is_measured(bench, request_, cause):
    with lab(bench=bench) as here:
        run = here.calibrate()
        sweeps = here.chamber.vna.sweeps
        with pytest.raises(InputError, match=cause):
            here.do(request_, run)
        assert here.chamber.vna.sweeps == sweeps
    assert not open_run(run.folder).unfinished


@pytest.mark.parametrize(
    "span", [(10, -10, 1), (0, 10, 0), (0, 10, -1), (0, 10, 1e-9), (0, 999, 1)]
)
def test_a_bad_span_is_refused(span):
    with pytest.raises(InputError, match="span"):
        Scan(span_deg=span)


def test_verify_agrees_although_the_benchs_gain_has_moved():
    with lab() as here:
        run = here.calibrate()
        here.chamber.physics.shift_bench(-2.0, 70.0)
        run = here.do(Verify(), run)
    assert run.verification.agrees
    assert run.verification.bench_shift_db == pytest.approx(-2.0, abs=0.2)
    assert run.result.verdict == "pass"


def test_verify_catches_attenuators_that_are_not_as_described():
    with lab(believed={"array": {"attenuator_step_db": 0.25, "attenuator_range_db": 15}}) as here:
        run = here.do(Verify(shaping=Shaping(taper="chebyshev", sidelobe_db=30)), here.calibrate())
    assert run.verification.difference_db < -0.5
    assert open_run(run.folder).result.verdict != "pass"


def test_another_unit_is_not_scanned_with_this_ones_corrections():
    with lab() as here:
        run = here.calibrate()
        here.chamber.physics.swap_array(9)
        with pytest.raises(CheckFailed, match="array itself has changed"):
            here.do(WIDE, run)


def test_a_stored_calibration_is_applied_once_and_shown_as_applied():
    with lab() as here, here.station() as station:
        beam = apply_calibration(station, here.calibrate(), azimuth_deg=10)
        assert np.array_equal(here.chamber.beamformer.active.phase, beam.phase_codes)
        assert station.status.array == "corrected"
        assert not here.chamber.rf_on


def test_a_failed_calibration_or_another_arrays_is_not_applied():
    with lab("paper", faults={"wrong_phase_sign": True}) as here, here.station() as station:
        failed = here.calibrate()
        with pytest.raises(InputError, match="failed"):
            apply_calibration(station, failed)
    with lab() as here, here.station() as station, pytest.raises(InputError, match=r"\[array\]"):
        apply_calibration(station, failed)


def test_a_simulated_runs_corrections_never_reach_real_instruments(monkeypatch):
    with lab() as here, here.station() as station:
        run, before = here.calibrate(), here.chamber.beamformer.active
        monkeypatch.setattr(Station, "simulated", False)
        with pytest.raises(InputError, match="is simulated, but these instruments are real"):
            apply_calibration(station, run)
        with pytest.raises(InputError, match="is simulated, but these instruments are real"):
            here.do(Verify(), run)
        assert here.chamber.beamformer.active is before


@pytest.mark.parametrize("power_only", [False, True])
def test_short_noisy_readings_do_not_make_the_same_unit_look_like_another(power_only):
    with lab(bench={"vna": {"power_only": power_only}}) as here:
        run = allon.calibrate(here.bench, target_deg=3)
        assert run.target_setup.if_bandwidth_hz > 10 * here.bench.bandwidth_hz
        assert abs(here.do(Verify(), run).verification.bench_shift_db) < 0.4
        here.chamber.physics.swap_array(9)
        with pytest.raises(CheckFailed):
            here.do(Verify(), run)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_verify_does_not_blame_a_small_array_for_the_leakage(seed):
    row = {"array": {"rows": 1, "columns": 8}}
    with lab("coupled", seed=seed, coupling=None, bench=row, room={"leakage": 0.6}) as here:
        run = here.do(Verify(), here.calibrate())
    assert abs(run.verification.difference_db) < 0.3


@pytest.mark.parametrize(("range_db", "found"), [(6, ["taper-clipped"]), (24, [])])
def test_a_taper_that_the_attenuators_cannot_give_does_not_pass(range_db, found):
    with lab("coupled", bench={"array": {"attenuator_range_db": range_db}}) as here:
        run = here.do(WIDE, here.do(Verify(), here.calibrate()))
    assert make_beam(run.result).clipped.any()
    for test in run.assessment.tests:
        assert [each.code for each in test.findings] == found or test.test in ("unit", "gain")
    assert (
        run.verdict == ("warn" if found else "pass") and not run.assessment.tests[-1].bench_causes
    )

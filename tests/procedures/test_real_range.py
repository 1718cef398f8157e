"""Healthy arrays on a range that is not ideal."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from allon.bench.element_patterns import ElementPatterns
from allon.bench.file import load_bench
from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.judging.causes import judge_beams
from allon.calibration.beams.pattern_scan.region import Region
from allon.common.errors import InputError
from allon.drivers.protocols import Position
from allon.figures.patterns import basis_text
from allon.procedures.hardware.mapping import run_up
from allon.procedures.jobs.pattern import MeasurePattern
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.procedures.same_bench import check_same_array
from allon.record.verdicts.unit_result import bench_faults
from support.lab import lab
from support.true_beams import COUPLED, calibrated, scanned

PLAIN = COUPLED.changed(coupling=None, bench={"correction": None})
NEAR = {"distance_m": 0.3, "ahead_mm": 80, "aside_x_mm": 15}
TABLE = load_bench(Path(__file__).parents[1] / "samples" / "bench-3.toml").turntable


def test_the_range_is_named_before_the_wiring_and_a_stated_one_passes():
    physics, result = calibrated(PLAIN.changed(range=NEAR))
    (found,) = judge_beams(result, scanned(physics, result))
    assert found.code == "beam-range" and bench_faults([found])
    physics, result = calibrated(PLAIN.changed(bench={"probe": NEAR}))
    tests = scanned(physics, result)
    assert judge_beams(result, tests) == ()
    assert max(abs(test.cut.pointing_error_deg) for test in tests) < 0.3
    errors = np.angle(result.gains / physics.true_gains() * result.scale, deg=True)
    assert errors.std() < 1.5


def test_a_cuts_beamwidth_and_pointing_error_are_the_arrays_own_off_the_axes():
    cuts = []
    for probe in ({"distance_m": 0.3}, NEAR):
        told = {"probe": probe}
        with lab(PLAIN, bench=told, believed={"array": {"pitch_x_mm": 5.7}}) as here:
            scan = Scan(planes=("horizontal",), steers_deg=(25,), span_deg=(0, 45, 3))
            cuts += here.do(scan, here.calibrate()).cuts
    on_axes, ahead = cuts
    assert ahead.peak_deg < on_axes.peak_deg - 2 and on_axes.pointing_error_deg > 1
    assert ahead.beamwidth_deg == pytest.approx(on_axes.beamwidth_deg, rel=0.04)
    assert ahead.pointing_error_deg == pytest.approx(on_axes.pointing_error_deg, abs=0.3)


def test_a_pattern_says_that_its_sidelobes_are_those_at_the_probe():
    with lab("small", bench={"probe": {"distance_m": 0.3}}) as here:
        job = MeasurePattern(region=Region(within_deg=20))
        run = here.do(job, here.calibrate())
    assert "as seen at 0.3 m" in basis_text(run.patterns[0])
    assert "as seen at" not in basis_text(job.predict(run)[0])


def test_a_mirrored_beam_is_known_on_an_array_that_stands_aside():
    aside = {"probe": {"distance_m": 0.5, "aside_x_mm": 30}}
    physics, result = calibrated(PLAIN.changed(bench=aside, wiring={"numbering": "mirrored"}))
    tests = scanned(physics, result, steers=(25,), planes=["horizontal"])
    assert "beam-mirrored" in [found.code for found in judge_beams(result, tests)]


def test_unknown_patterns_are_named_and_known_ones_steer_the_beam():
    physics, result = calibrated(COUPLED.changed(elements={"pattern_exponent": 1}))
    found = judge_beams(result, scanned(physics, result, steers=(45,), planes=["vertical"]))
    assert [finding.code for finding in found] == ["beam-patterns"]
    aims = [(0, angle) for angle in (-60, -45, -25, 25, 45, 60)]
    bench = result.bench.changed(array={"element_exponent": 0})
    fields = physics.true_fields(aims) / element_fields(bench, *np.transpose(aims), far_field=True)
    shared = np.abs(fields).mean(axis=1)
    patterns = ElementPatterns.of(
        layout=bench.array.layout,
        frequency_hz=bench.frequency_hz,
        directions_deg=aims,
        shared_db=(20 * np.log10(shared)).tolist(),
        elements=bench.array.elements,
        own=fields / shared[:, None],
    )
    known = replace(result, bench=result.bench.changed(array={"patterns": patterns}))
    assert judge_beams(known, scanned(physics, known, steers=(45,), planes=["vertical"])) == ()
    alike_deg, known_deg = (
        np.angle(parts / parts.sum(), deg=True).std()
        for one in (result, known)
        for parts in [make_beam(one, None, 0, 60).weights * physics.true_fields([(0, 60)])[0]]
    )
    assert known_deg < 0.7 * alike_deg
    for share, is_used in ((1.01, True), (1.1, False)):  # as at another point of a band
        moved = (replace(one, frequency_hz=share * bench.frequency_hz) for one in (result, known))
        codes = [make_beam(one, None, 0, 60).phase_codes for one in moved]
        assert np.array_equal(*codes) != is_used


def test_backlash_cancels_and_cuts_have_the_angles_that_were_taken():
    with lab(PLAIN, range={"azimuth_backlash_deg": 0.9}) as here:
        here.chamber.scene.azimuth.place(5)
        scan = Scan(planes=("horizontal",), span_deg=(-10, 10, 2.27), uncorrected=False)
        run = here.do(Verify(), here.do(scan, here.calibrate()))
        assert run.verdict == "pass" and here.chamber.scene.angles_deg == (-0.45, 0)
    assert run.cuts[0].angles_deg[:3] == pytest.approx([-10, -7.7, -5.5])
    assert abs(run.cuts[0].pointing_error_deg) < 0.15
    check_same_array(run.bench.changed(probe={"plane_wave": True}), run)
    with pytest.raises(InputError, match=r"\[probe\]"):
        check_same_array(run.bench.changed(probe={"ahead_mm": 5}), run)


@pytest.mark.parametrize(
    ("sign", "here", "last", "target", "first"),
    [
        (1, 0, None, 0, -0.6),
        (1, 0, 0, 0.1, 0.1),
        (1, 0, None, 5, 5),
        (1, 5, 5, 4.9, 4.3),
        (1, 0, 0, -89.8, -90),
        (-1, 0, 0, -0.1, -0.1),
        (-1, 0, 0, 5, 5.6),
    ],
)
def test_an_axis_goes_past_its_target_only_where_it_must(sign, here, last, target, first):
    table, last = replace(TABLE, azimuth_sign=sign), None if last is None else Position(last, 9)
    found = run_up(table, Position(here, 9), Position(target, 0), last)
    assert (found.azimuth_deg, found.elevation_deg) == pytest.approx((first, 0))

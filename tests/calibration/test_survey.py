"""A survey's geometry and patterns, against the simulated chamber's truth."""

from functools import cache

import numpy as np
import pytest

from allon.calibration.beams.corrections import make_beam
from allon.calibration.beams.fields import element_fields
from allon.calibration.beams.survey.solve import solve_survey
from allon.common.errors import InputError
from allon.procedures.hardware.mapping import axis_position
from allon.procedures.jobs.survey import SurveyRange
from allon.sim_profiles.physics import Physics
from allon.sim_profiles.profile import load_profile
from support.channel_maps import codes_of, one_axis
from support.surveys import (
    COUPLED,
    PLAIN,
    beam_errors,
    field_error_db,
    patches,
    scanned,
    survey_readings,
    surveyed,
)

RANGE = {
    "distance_m": 0.5,
    "ahead_mm": 80,
    "aside_x_mm": 25,
    "aside_y_mm": -15,
    "boresight_azimuth_deg": 2.5,
    "boresight_elevation_deg": -1.5,
}
NEAR = PLAIN.changed(range=RANGE)
OTHER_MOUNT = {"mount": "elevation-over-azimuth"}
NARROW = {"azimuth_limits_deg": [-30, 60], "elevation_limits_deg": [-5, 25]}


@cache
def dipoles():
    return surveyed(COUPLED)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bench": {"vna": {"power_only": True}}},
        {"elements": {"dead": [1, 12, 47], "weak": [5, 30]}},
        {"wiring": {"numbering": "chips"}},
        {"bench": {"turntable": OTHER_MOUNT}},
        {"bench": {"turntable": NARROW}},
        {"bench": {"turntable": {"azimuth_sign": -1, "elevation_sign": -1}}},
    ],
    ids=["plain", "power", "dead", "miswired", "mount", "limits", "signs"],
)
def test_the_range_is_found_within_its_sigmas(changes):
    survey = surveyed(profile := NEAR.changed(**changes))
    for key, true in RANGE.items():
        estimate = survey.estimates[key]
        assert abs(estimate.value - true) < 4 * estimate.sigma < 2 * abs(true), key
    bench = survey.corrected()
    assert bench.probe.distance_m == pytest.approx(0.5, rel=0.03) and bench.array.patterns is None
    if "wiring" in changes:
        assert bench.beamformer.channel_map == Physics(profile).true_channel_map()


def test_the_beam_then_points_along_the_normal_and_a_second_survey_changes_nothing():
    bench = surveyed(NEAR).corrected()
    result, said = scanned(NEAR, 25, bench)
    off_deg, loss_db = beam_errors(NEAR, make_beam(result).phase_codes)
    assert (said, off_deg < 0.2, loss_db < 0.1) == ("pass", True, True)
    again = surveyed(NEAR, bench, noise_seed=1)
    assert (again.verdict, again.changed_lines) == ("pass", [])


def test_on_a_true_bench_only_the_assumptions_are_confirmed():
    assert surveyed(PLAIN).changes == {"probe.plane_wave": True, "turntable.aligned": True}


def test_a_bench_that_has_changed_since_takes_the_confirmed_values_too():
    survey = surveyed(PLAIN.changed(bench={"probe": {"distance_m": 0.5}}))
    assert survey.changes == {"turntable.aligned": True}
    since = survey.corrected().changed(
        probe={"distance_m": 2, "ahead_mm": 50}, turntable={"boresight_azimuth_deg": 3}
    )
    assert not survey.is_in(since)
    assert survey.corrected(since.with_power(-3)) == survey.corrected().with_power(-3)


def test_a_distance_that_is_not_there_is_removed():
    stated = PLAIN.bench.changed(probe={"distance_m": 0.3})
    assert surveyed(PLAIN, stated).corrected().probe.distance_m is None


def test_backlash_and_a_wrong_mount_are_found():
    changes = surveyed(NEAR.changed(range=OTHER_MOUNT | {"azimuth_backlash_deg": 0.8})).changes
    assert changes["turntable.mount"] == OTHER_MOUNT["mount"]
    assert changes["turntable.azimuth_backlash_deg"] == pytest.approx(0.8, abs=0.12)
    assert "turntable.elevation_backlash_deg" not in changes


def test_a_wrong_pitch_is_named_and_not_taken_for_an_offset():
    survey = surveyed(PLAIN, PLAIN.bench.changed(array={"pitch_x_mm": 5.15}))
    assert "survey-pitch" in codes_of(survey) and "probe.ahead_mm" not in survey.changes


def test_one_axis_surveys_its_plane_and_leaves_the_alignment_unchecked():
    survey = surveyed(one_axis(NEAR))
    table = survey.corrected().turntable
    assert table.boresight_azimuth_deg == pytest.approx(2.5, abs=0.2) and not table.aligned
    assert "survey-one-plane" in codes_of(survey) and "aside_y_mm" not in survey.estimates


def test_pointings_are_few_and_within_the_limits():
    job, bench = SurveyRange(), PLAIN.bench.changed(turntable=NARROW | OTHER_MOUNT)
    assert job.cost_on(PLAIN.bench).readings == 16 * 2 * 64
    positions = [axis_position(bench.turntable, *aim) for aim in job.planned(bench).wide_aims_deg]
    assert max(position.elevation_deg for position in positions) == pytest.approx(22)
    with pytest.raises(InputError, match="elevation_limits_deg"):
        job.planned(bench.changed(turntable={"elevation_limits_deg": [-12, 12]}))


def test_patterns_of_one_unit_serve_another():
    bench, other = dipoles().corrected(), COUPLED.changed(seed=2)
    assert field_error_db(COUPLED, bench) < field_error_db(COUPLED, COUPLED.bench) - 5
    assert scanned(other, 45, bench)[1] == "pass"
    assert "beam-wiring" in scanned(other.changed(wiring={"swapped": [[28, 29]]}), 45, bench)[1]


def test_patterns_without_a_time_gate_say_that_they_may_hold_an_echo():
    (found,) = (found for found in dipoles().findings if found.code == "survey-patterns")
    assert "echo" in found.advice


def test_a_surveyed_short_range_does_not_blame_a_wide_beam():
    crooked = load_profile("crooked")
    bench, other = surveyed(crooked.changed(seed=1016)).corrected(), crooked.changed(seed=16)
    assert scanned(other, 45, bench)[1] == "pass"
    assert "beam-wiring" in scanned(other.changed(wiring={"swapped": [[28, 29]]}), 45, bench)[1]


def test_patterns_stay_while_they_fit_and_go_when_they_do_not():
    bench = dipoles().corrected()
    assert surveyed(COUPLED, bench, noise_seed=1).corrected() == bench
    assert surveyed(PLAIN, bench).corrected().array.patterns is None


def test_patterns_of_patches(shared_data, tmp_path):
    profile = patches(shared_data, tmp_path)
    benches = profile.bench, surveyed(profile).corrected()
    alike_db, surveyed_db = (field_error_db(profile, bench, shared=True) for bench in benches)
    assert surveyed_db < alike_db - 5


def test_patterns_are_used_only_in_the_directions_covered():
    profile = one_axis(COUPLED)
    benches = profile.bench, surveyed(profile).corrected()
    alike, own = (element_fields(bench, [40, 0], [0, 40]) for bench in benches)
    assert np.abs(own[0] - alike[0]).max() > 0.1 and np.allclose(own[1], alike[1])


def test_a_corner_of_a_coupled_array_feigns_no_geometry():
    corner = [8 * row + column for row in range(4) for column in range(1, 5)]
    survey = surveyed(COUPLED.changed(bench={"array": {"active": corner}}))
    assert survey.estimates and survey.changes == {}


@pytest.mark.parametrize(
    ("room", "is_named"),
    [({"ripple_db": 1, "ripple_deg": 10}, False), ({"echoes": [[-20, 4, 25, 0]]}, True)],
)
def test_the_room_does_not_pass_for_patterns(room, is_named):
    survey = surveyed(PLAIN.changed(room=room))
    assert survey.corrected().array.patterns is None
    assert ("survey-echo" in codes_of(survey)) == is_named


def test_an_axis_that_slips_gives_no_result():
    mapped, found, solutions, aims_deg = survey_readings(PLAIN)
    survey = solve_survey(mapped, found, [solutions[0]] * len(solutions), aims_deg)
    assert survey.verdict == "fail" and "survey-no-fit" in codes_of(survey)
    with pytest.raises(InputError, match="could not be surveyed"):
        survey.corrected()

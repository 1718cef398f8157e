"""The channel map from the simulator's physics, scored by its true wiring."""

import numpy as np
import pytest

from allon.calibration.beams.channel_map.plan import choose_turns
from allon.common.errors import InputError
from allon.sim_profiles.physics import Physics
from support.channel_maps import (
    codes_of,
    grid,
    mapped,
    one_axis,
    random_trouble,
    relaid,
    sunflower,
    wrong_channels,
)

POWER = {"bench": {"vna": {"power_only": True}}}


def truth(profile):
    return Physics(profile).true_channel_map()


def text_of(found, code):
    (finding,) = (each for each in found.findings if each.code == code)
    return f"{finding.text} {finding.advice}"


@pytest.mark.parametrize(
    "profile",
    [
        grid("coupled", 8, 8, "chips"),
        grid("vector", 3, 11),
        grid("switched", 2, 2, "mirrored"),
        grid("switched", 1, 8),
        grid("switched", 8, 1),
        grid("paper", 16, 16, bench={"probe": {"distance_m": 0.15}}),
        relaid(grid("switched", 5, 8), sunflower(40)),
        grid("switched", 4, 4, bench={"array": {"phase_bits": 1}}),
        grid("switched", 4, 4, bench={"beamformer": {"channel_map": list(range(16, 0, -1))}}),
        grid("coupled", 8, 8, **POWER),
    ],
    ids=[
        "chips",
        "oblong",
        "tiny",
        "row",
        "column",
        "near",
        "irregular",
        "1-bit",
        "remapped",
        "power",
    ],
)
def test_every_channel_is_found(profile):
    found, stated = mapped(profile), profile.bench.beamformer.channel_map
    assert found.channel_map == truth(profile)
    assert (found.outcome, found.verdict) == ("wrong", "fail")
    stated = stated or range(1, len(found.channel_map) + 1)
    assert found.misplaced == tuple(np.flatnonzero(np.array(stated) != truth(profile)) + 1)
    assert "map-pitch" not in codes_of(found)


def test_a_right_map_passes_and_gives_the_pitch():
    found = mapped(grid("paper", 6, 8, "rows"))
    assert (found.verdict, found.misplaced, found.changed_lines) == ("pass", (), [])
    assert (found.pitch_x_mm, found.pitch_y_mm) == pytest.approx((6.125, 5.5625), rel=0.02)
    assert found.positions_mm[0] == pytest.approx((-21.4, 13.9), abs=0.7)


def test_a_rolled_array_and_an_unstated_near_probe_are_fitted():
    profile = grid("paper", 16, 16, bench={"probe": {"distance_m": 0.2}})
    believed = grid("paper", 16, 16).bench
    found = mapped(profile, believed, really=lambda aim: np.array([[1, -0.05], [0.05, 1]]) @ aim)
    assert found.channel_map == truth(profile)


@pytest.mark.parametrize(("numbering", "factor"), [("chips", 1.2), ("chips", 0.6), ("rows", 2.5)])
def test_a_wrong_frequency_shows_in_the_pitch(numbering, factor):
    profile = grid("switched", 8, 8, numbering)
    found = mapped(profile, profile.bench.with_value("frequency_hz", 26e9 / factor))
    assert found.channel_map == truth(profile)
    assert found.scale_x == pytest.approx(factor, rel=0.02)
    assert "about 26 GHz" in text_of(found, "map-pitch")


def test_one_wrong_pitch_does_not_blame_the_frequency():
    profile = grid("switched", 8, 8, "rows")
    found = mapped(profile, profile.bench.with_value("array.pitch_y_mm", 5))
    text = text_of(found, "map-pitch")
    assert found.verdict == "warn"
    assert "row pitch is 5.5" in text and "column" not in text and "frequency" not in text


def test_an_array_that_fills_a_whole_turn_of_phase_is_not_guessed():
    profile = grid("switched", 8, 8)
    found = mapped(profile, profile.bench.with_value("frequency_hz", 26e9 * 220 / 315))
    assert found.channel_map is None


def test_dead_and_excluded_channels_take_what_is_left():
    profile = grid("faulty", 6, 6, elements={"dead": [8]})
    assert mapped(profile).channel_map == truth(profile)
    profile = profile.changed(elements={"dead": []}, bench={"array": {"exclude": [8]}})
    found = mapped(profile)
    assert found.channel_map == truth(profile)
    assert found.corrected().array.exclude == (truth(profile).index(8) + 1,) != (8,)
    profile = profile.changed(elements={"dead": [3, 20]})
    found = mapped(profile)
    assert wrong_channels(found, profile) == 0
    assert "channels 3, 8 and 20" in text_of(found, "map-unplaced")


def test_a_dead_end_leaves_the_shift_open_unless_the_bench_fits():
    dead = {"elements": {"dead": [1]}}
    assert codes_of(mapped(grid("switched", 1, 8, "mirrored", **dead))) == ["map-shift-unknown"]
    found = mapped(grid("switched", 1, 8, "rows", **dead))
    assert (found.outcome, codes_of(found)[-1]) == ("right", "map-shift-assumed")
    assert mapped(grid("switched", 1, 3, "rows", **dead)).channel_map is None


def test_one_active_row_of_a_grid():
    active = {"array": {"active": list(range(9, 17))}}
    profile = grid("switched", 4, 8, "rows", bench=active, wiring={"swapped": [[10, 11]]})
    found = mapped(profile)
    assert (found.channel_map, found.misplaced) == (truth(profile), (10, 11))
    assert np.isnan(found.pitch_y_mm)


def test_what_looks_like_a_mirror_is_named():
    profile = grid("switched", 4, 4, "rows")
    reversed_axis = mapped(profile, really=lambda aim: aim * [-1, 1])
    assert reversed_axis.channel_map == mapped(grid("switched", 4, 4, "mirrored")).channel_map
    text = text_of(reversed_axis, "map-mirrored")
    assert "azimuth_sign" in text and "elevation_sign" not in text and "phase_sign" not in text
    assert "map-transposed" in codes_of(mapped(grid("switched", 4, 4, "columns")))


def test_a_wrong_phase_sign_mirrors_the_map_only_from_power():
    profile = grid("switched", 4, 4, "rows", faults={"wrong_phase_sign": True})
    assert mapped(profile).outcome == "right"
    assert "phase_sign" in text_of(mapped(profile.changed(**POWER)), "map-mirrored")


def test_one_axis_measures_only_the_columns():
    flipped = mapped(one_axis(grid("coupled", 8, 8, "flipped")))
    assert (flipped.verdict, codes_of(flipped)[0]) == ("warn", "map-rows-unknown")
    assert "as far as" in flipped.headline
    in_a_row = one_axis(grid("coupled", 8, 8, "rows", wiring={"swapped": [[28, 29]]}))
    assert mapped(in_a_row).channel_map == truth(in_a_row)
    across_rows = mapped(in_a_row.changed(wiring={"swapped": [[28, 37]]}))
    assert (across_rows.channel_map, across_rows.misplaced) == (None, (28, 37))
    line = one_axis(grid("switched", 1, 8))
    assert mapped(line).channel_map == truth(line)
    assert "map-rows-unknown" not in codes_of(mapped(line))


def test_no_map_is_offered_in_doubt():
    profile = grid("switched", 8, 8)
    assert codes_of(mapped(profile.changed(receiver={"snr_db": 0}))) == ["map-uncertain"]
    assert codes_of(mapped(profile, really=lambda aim: aim * [1, 0])) == ["map-no-turn"]
    found = mapped(profile, grid("switched", 4, 16).bench)
    assert (codes_of(found), found.verdict) == (["map-no-fit"], "fail")
    with pytest.raises(InputError, match="in doubt"):
        found.corrected()


def test_an_element_that_is_not_where_the_layout_says_is_named():
    places = sunflower(40)
    profile = relaid(grid("switched", 5, 8, "rows"), places)
    places[6] += (2.5, 2.5)
    found = mapped(profile, relaid(grid("switched", 5, 8, "rows"), places).bench)
    assert "channel 7." in text_of(found, "map-no-fit")


def test_no_mix_of_troubles_gives_a_wrong_map():
    trials = [(mapped(*(pair := random_trouble(seed))), pair[0]) for seed in range(2000, 2025)]
    offered = [wrong_channels(*each) for each in trials if each[0].channel_map]
    assert len(offered) >= 15 and not any(offered)


def test_turns_keep_within_the_soft_limits():
    bench = grid("switched", 8, 8).bench
    limits = {"azimuth_limits_deg": [-90, 1], "elevation_limits_deg": [0, 6], "elevation_sign": -1}
    turns = choose_turns(bench.changed(turntable=limits))
    assert [each.angle_deg for each in turns] == pytest.approx([-9.4, -5.9])
    with pytest.raises(InputError, match="azimuth_limits_deg allows only 2°"):
        choose_turns(bench.changed(turntable={"azimuth_limits_deg": [-2, 2]}))
    with pytest.raises(InputError, match="smaller tolerance"):
        choose_turns(bench.changed(turntable={"tolerance_deg": 5}))

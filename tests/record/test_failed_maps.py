"""A channel map that failed stands against its bench."""

import shutil
from pathlib import Path

import allon
from allon.record.failed_maps import map_against, remember_map
from allon.sim_profiles.profile import load_profile
from support.channel_maps import grid
from support.lab import lab

MISWIRED = grid("switched", 4, 4)


def stands(bench):
    return map_against(bench, None) is not None


def test_a_wrong_map_stands_until_the_bench_has_the_corrected_one():
    with lab(MISWIRED) as here:
        assert not stands(here.bench)
        run = allon.map_channels(here.bench)
        finding, corrected = map_against(here.bench, None), run.channel_map.corrected()
        assert (finding.code, finding.level) == ("map-failed", "warn")
        assert str(run.folder) in finding.text and "corrected map" in finding.advice
        address = here.bench.vna.address.replace("127.0.0.1", "localhost")
        assert stands(here.bench.changed(vna={"address": address}, array={"exclude": [3]}))
        assert not stands(here.bench.changed(array={"rows": 2}))
        assert not stands(corrected)
        assert allon.map_channels(corrected).verdict == "pass"
    assert stands(here.bench) and not stands(corrected)


def test_a_mirrored_map_is_cured_by_the_sign_or_by_the_map_but_not_by_both():
    with lab(believed={"turntable": {"azimuth_sign": -1}}) as here:
        corrected = allon.map_channels(here.bench).channel_map.corrected()
    benches = [here.bench, corrected]
    benches += [bench.with_value("turntable.azimuth_sign", 1) for bench in benches]
    assert [stands(bench) for bench in benches] == [True, False, False, True]
    assert stands(here.bench.with_value("turntable.elevation_sign", -1))


def test_a_wrong_pitch_stands_until_it_is_corrected():
    true_mm = load_profile("small").bench.array.pitch_x_mm
    with lab(believed={"array": {"pitch_x_mm": 1.2 * true_mm}}) as here:
        allon.map_channels(here.bench)
    assert "pitch" in map_against(here.bench, None).text
    assert not stands(here.bench.with_value("array.pitch_x_mm", true_mm))


def test_a_map_that_could_not_be_measured_stands_until_a_later_one_passes():
    with lab() as here:
        failed = allon.map_channels(here.bench.with_value("array.pitch_x_mm", 60.0))
        assert failed.channel_map.outcome == "unknown" and stands(here.bench)
        allon.map_channels(here.bench)
    remember_map(failed)
    assert not stands(here.bench)


def test_a_map_that_left_out_the_misplaced_elements_clears_nothing():
    with lab() as here:
        swapped = here.bench.with_value("beamformer.channel_map", [2, 1, *range(3, 17)])
        allon.map_channels(swapped)
        assert (
            allon.map_channels(swapped.with_value("array.active", list(range(5, 17)))).verdict
            == "pass"
        )
    assert stands(swapped)


def test_a_demo_is_known_by_its_profile_and_a_note_of_version_1_is_read(private_home):
    allon.map_channels(demo="miswired")
    miswired, small = load_profile("miswired"), load_profile("small")
    assert map_against(small.bench, small.as_table()) is None
    (note,) = (private_home / "settings" / "maps").iterdir()
    shutil.copy(Path(__file__).parents[1] / "samples" / "failed-map-1.json", note)
    assert "wrong channel" in map_against(miswired.bench, miswired.as_table()).text
    note.write_text("{")
    assert "cannot be read" in map_against(miswired.bench, miswired.as_table()).text

from pathlib import Path

import numpy as np
import pytest

from allon.bench.bench import Bench
from allon.bench.element_patterns import read_patterns
from allon.bench.file import load_bench, save_bench, save_revised
from allon.calibration.beams.fields import element_fields
from allon.common.errors import InputError
from allon.procedures.hardware.mapping import axis_position, off_boresight

SAMPLE = Path(__file__).parents[1] / "samples" / "bench-3.toml"
PATTERNS = SAMPLE.with_name("patterns-1.json")


def beyond_alike(bench, azimuth, elevation):
    alike = bench.changed(array={"patterns": None})
    fields = (element_fields(one, azimuth, elevation, far_field=True)[0] for one in (bench, alike))
    return np.divide(*fields)


def test_patterns_hold_where_they_were_surveyed_and_fade_elsewhere():
    bench = load_bench(SAMPLE)
    shared = 10 ** (-3 / 20) / np.cos(np.radians(40)) ** 0.5
    assert beyond_alike(bench, 40, 0) / shared == pytest.approx([0.75, 1.25, 1, 1], abs=0.005)
    for direction in ((0, 0), (40, 20), (80, 0)):
        assert beyond_alike(bench, *direction) == pytest.approx(1)
    fewer = bench.changed(array={"exclude": [1]})
    assert beyond_alike(fewer, 40, 0) == pytest.approx(beyond_alike(bench, 40, 0)[1:])


@pytest.mark.parametrize(
    ("changes", "said"),
    [({"frequency_hz": 26e9}, "28 GHz.*26 GHz"), ({"array": {"rows": 3}}, "2 x 2.*3 x 2")],
)
def test_patterns_of_another_array_are_refused_by_name(changes, said):
    with pytest.raises(InputError, match=f"array.patterns.*{said}"):
        load_bench(SAMPLE).changed(**changes)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"format_version": 1', '"format_version": 2', "newer allon"),
        ("0.75, ", "", "damaged"),
        ("-2.0, ", "", "one level for each direction"),
        ("{", "", "damaged: line"),
    ],
)
def test_a_bad_file_of_patterns_is_named(tmp_path, old, new, said):
    (path := tmp_path / "bad.json").write_text(PATTERNS.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"bad.json.*{said}"):
        read_patterns(path)


def test_patterns_survive_every_way_of_saving_a_bench(tmp_path):
    bench, path = load_bench(SAMPLE), tmp_path / "bench.toml"
    assert Bench.from_table(bench.as_table()) == bench
    save_revised(bench, path, SAMPLE)
    assert load_bench(path) == bench
    save_bench(bench.with_power(-3), path)
    assert 'patterns = "bench-patterns.json"' in path.read_text()
    assert load_bench(path) == bench.with_power(-3)
    other = bench.changed(array={"patterns": {"length": 0.5}})
    save_bench(other, path)
    assert load_bench(path) == other


def test_saving_restores_lost_patterns_and_keeps_the_comments(tmp_path):
    bench, path = load_bench(SAMPLE), tmp_path / "bench.toml"
    for saved in (bench, bench.changed(array={"patterns": None})):
        path.write_text("# our own note\n" + SAMPLE.read_text())
        with pytest.raises(InputError, match=r"patterns-1\.json does not exist"):
            load_bench(path)
        save_bench(saved, path)
        assert load_bench(path) == saved and path.read_text().startswith("# our own note")


def test_the_other_mount_turns_its_axes_to_the_same_direction():
    table = load_bench(SAMPLE).turntable
    position = axis_position(table, 45, 45)
    assert (position.azimuth_deg, position.elevation_deg) == pytest.approx((31.5, 54.7356))
    assert off_boresight(table, position) == pytest.approx((45, 45))

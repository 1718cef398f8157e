import dataclasses
import json
from pathlib import Path

import pytest

from allon.bench.bench import Bench, SweepSettings
from allon.bench.file import bench_text, load_bench, save_bench, save_revised
from allon.bench.recipe import AcceptanceLimits
from allon.bench.shaping import Shaping
from allon.common.errors import InputError
from allon.common.settings import settings_of

SAMPLE = Path(__file__).parents[1] / "samples" / "bench-1.toml"
SAMPLE_2 = SAMPLE.with_name("bench-2.toml")


@pytest.fixture
def edited(tmp_path):
    def write(old="", new=""):
        text = SAMPLE.read_text(encoding="utf-8")
        assert old in text
        (tmp_path / "bench.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return tmp_path / "bench.toml"

    return write


def test_version_1_opens():
    bench = load_bench(SAMPLE)
    array = bench.array
    assert (array.size, array.elements) == (256, (1, 3))
    assert (array.levels, array.attenuator_steps) == (64, 63)
    assert (bench.frequencies_hz.tolist(), bench.vna.power_dbm) == ([26e9], 10.0)
    assert bench.turntable.elevation_axis == "1B"


def test_version_2_opens():
    bench = load_bench(SAMPLE_2)
    assert list(bench.instruments) == ["receiver", "source", "beamformer", "turntable"]
    assert (bench.power_only, bench.meter_name, bench.rf_name) == (True, "receiver", "source")
    assert (bench.power_dbm, bench.bandwidth_hz) == (-5, 10e3)
    assert bench.with_power(0).source.power_dbm == 0
    assert bench.with_bandwidth(110).reading_seconds() == pytest.approx(0.015)
    assert bench.source.address == "TCPIP0::localhost::5028::SOCKET"
    assert Path(bench.recipe.folder) == SAMPLE_2.parent / "results"
    assert (len(bench.beamformer.attenuator_curve), bench.acceptance.max_dead) == (3, 0)


VNA = {"driver": "keysight-pna", "address": "localhost", "power_dbm": 0, "if_bandwidth_hz": 10}
SWEEP = {"start_hz": 27e9, "stop_hz": 29e9, "points": 21}
BY_VNA = {"vna": VNA, "receiver": None, "source": None}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"receiver": None}, "vna is missing"),
        ({"vna": VNA}, "receiver.driver .* beside a .vna."),
        ({"vna": VNA, "receiver": None}, "source.driver .* beside a .vna."),
        ({"sweep": SWEEP}, "one frequency"),
        (BY_VNA | {"sweep": SWEEP | {"gate_ns": 10}}, "below 10 ns"),
        (BY_VNA | {"vna": VNA | {"power_only": True}, "sweep": SWEEP | {"gate_ns": 3}}, "phase"),
        ({"turntable": {"loading_azimuth_deg": 91}}, "within azimuth_limits_deg"),
        ({"turntable": {"loading_elevation_deg": 5}}, "without an elevation_axis"),
        ({"turntable": None}, "recipe.scan"),
        ({"recipe": {"scan": False}}, "acceptance.max_pointing_error_deg"),
    ],
)
def test_tables_that_do_not_fit_together(changes, said):
    with pytest.raises(InputError, match=said):
        load_bench(SAMPLE_2).changed(**changes)


def test_saving_keeps_what_was_typed_and_a_copy_elsewhere_means_the_same(tmp_path):
    (path := tmp_path / "bench.toml").write_bytes(SAMPLE_2.read_bytes())
    bench = load_bench(path).with_power(-7)
    save_bench(bench, path)
    assert all(kept in path.read_text() for kept in ('"results"', '"localhost:5028"', "-7"))
    (tmp_path / "other").mkdir()
    save_revised(bench, tmp_path / "other" / "bench.toml", path)
    assert load_bench(tmp_path / "other" / "bench.toml") == bench


def test_a_file_of_version_1_that_is_changed_says_version_3(edited):
    path = edited("26e9", "26e9\nformat_version = 1")
    save_bench(load_bench(path).with_value("vna.power_only", True), path)
    assert "format_version = 3" in path.read_text()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("power_dbm = 10", "power_dbm = 99", ["vna.power_dbm = 99", "from -120 up to 30"]),
        ("power_dbm = 10", 'power_dbm = "10"', ['vna.power_dbm = "10"', "a number"]),
        ("power_dbm = 10", "power_dbm = nan", ["vna.power_dbm = NaN", "a number"]),
        ("power_dbm = 10", "power_dbm = true", ["vna.power_dbm = true"]),
        ("power_dbm = 10", "power_dbm = 2026-01-01", ["vna.power_dbm", "2026-01-01"]),
        ("power_dbm = 10", "", ["vna.power_dbm is missing"]),
        ("power_dbm", "powr_dbm", ["vna.powr_dbm = 10", "Did you mean power_dbm?"]),
        ("[turntable]", "[turntabel]", ["turntabel", "Did you mean turntable?"]),
        ("26e9", "26", ["frequency_hz = 26 ", "from 1000"]),
        ("rows = 16", "rows = 16.5", ["array.rows = 16.5", "a whole number"]),
        ("rows = 16", "", ["array.rows is missing"]),
        ("rows = 16", "positions_mm = [[0, 0]]", ["array.columns = 16", "left out"]),
        ("phase_sign = 1", "phase_sign = 0", ["array.phase_sign = 0", "one of 1, -1"]),
        ("phase_bits = 6", "phase_states = 71", ["array.phase_states = 71", "even"]),
        ("phase_sign = 1", "phase_states = 72", ["array.phase_states = 72", "phase_bits"]),
        ("[1, 2, 3]", "[0, 1]", ["array.active = [0, 1]", "from 1"]),
        ("[1, 2, 3]", "[1, 257]", ["array.active = [257]", "1 to 256"]),
        ("[1, 2, 3]", "[1, 3, 3]", ["array.active = [3]", "once"]),
        ("[1, 2, 3]", "[2]", ["array.exclude = [2]", "leaves an element on"]),
        ("[1, 2, 3]", '"gone.txt"', ['array.active = "gone.txt"']),
        ("attenuator_step_db = 0.5", "", ["array.attenuator_step_db is missing"]),
        ("keysight-pna", "hp", ['vna.driver = "hp"', '"keysight-pna"']),
        ('"1A"', '"1A;*RST"', ["turntable.azimuth_axis", "a slot and an axis letter"]),
        ('"1B"', '"1A"', ["turntable.elevation_axis", "another axis"]),
        ("5025::SOCKET", "5025\\n*RST", ["vna.address", "one line"]),
        ('"text"', '"text"\nchannel_map = [1, 1]', ["beamformer.channel_map", "1 to 256 once"]),
        ("26e9", "26e9\nformat_version = 4", ["format_version = 4", "newer allon"]),
        ("26e9", "26e9\nsweep = 3", ["sweep = 3", "a table"]),
        (
            "26e9",
            "26e9\nsweep = {start_hz = 25e9, stop_hz = 28e9, points = 3}",
            ["frequency_hz", "the nearest is 2.65e+10"],
        ),
    ],
)
def test_a_bad_file_names_the_key_the_value_and_what_is_allowed(edited, old, new, said):
    with pytest.raises(InputError) as caught:
        load_bench(edited(old, new))
    for words in ["bench.toml", *said]:
        assert words in str(caught.value)


def test_a_list_may_be_a_file_beside_the_bench(edited, tmp_path):
    (tmp_path / "on.txt").write_text("5\r\n9\r\n2\r\n", encoding="utf-16")
    assert load_bench(edited("[1, 2, 3]", '"on.txt"')).array.elements == (5, 9)


def test_a_bench_survives_its_text_and_json(tmp_path):
    sweep = SweepSettings(start_hz=25e9, stop_hz=27e9, points=5)
    bench = dataclasses.replace(load_bench(SAMPLE), sweep=sweep, turntable=None)
    (tmp_path / "new.toml").write_text(bench_text(bench), encoding="utf-8")
    assert load_bench(tmp_path / "new.toml") == bench
    assert Bench.from_table(json.loads(json.dumps(bench.as_table()))) == bench


def test_saving_keeps_comments_and_file_names(edited, tmp_path):
    (tmp_path / "on.txt").write_text("1\n2\n3\n")
    path = edited("[1, 2, 3]", '"on.txt"')
    table = load_bench(path).as_table()
    del table["turntable"]
    table["array"]["phase_sign"], table["limits"]["weak_db"] = -1, 4.0
    save_bench(Bench.from_table(table), path)
    assert load_bench(path) == Bench.from_table(table)
    assert all(kept in path.read_text() for kept in ("# Chamber 2", "# cracked", '"on.txt"'))


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "bench.md").read_text(encoding="utf-8")

    def keys(section):
        for each in settings_of(section):
            yield from keys(each.kind) if each.is_section and each.key != "patterns" else [each.key]

    assert [key for key in keys(Bench) if f"`{key}`" not in manual] == []


def test_a_recipes_names_are_never_guessed_from_a_code_page(tmp_path):
    path, text = tmp_path / "bench.toml", SAMPLE.read_text(encoding="utf-8")
    text = text.encode("ascii", "ignore").decode() + '\n[recipe]\nfolder = "Измерения"\n'
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le"):
        path.write_text(text, encoding=encoding)
        assert Path(load_bench(path).recipe.folder).name == "Измерения"
    path.write_text(text, encoding="cp1251")
    with pytest.raises(InputError, match=r"recipe\.folder.*UTF-8"):
        load_bench(path)


def test_paths_as_people_type_them(edited):
    folder = edited("[vna]", '[recipe]\nfolder = "~/results"\n[vna]')
    assert Path(load_bench(folder).recipe.folder) == Path.home() / "results"
    for old, new in (
        ("[vna]", '[recipe]\nfolder = "D:\\results"\n[vna]'),
        ("[beamformer]", '[beamformer]\nattenuator_curve = "D:\\temp\\new.csv"'),
    ):
        with pytest.raises(InputError, match="single quotes"):
            load_bench(edited(old, new))


@pytest.mark.parametrize("level_db", [30, -30])
def test_sidelobe_levels_take_either_sign_and_keep_their_own(level_db):
    assert Shaping(sidelobe_db=level_db).sidelobe_db == 30
    assert AcceptanceLimits.from_table({"max_sidelobe_db": level_db}).max_sidelobe_db == -30
    with pytest.raises(InputError, match="either sign, from 14 up to 80"):
        Shaping(sidelobe_db=level_db / 10)

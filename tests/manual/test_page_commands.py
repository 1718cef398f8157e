"""The manual's commands, taken from its pages and run on simulated instruments."""

import csv
import json
import re
from contextlib import closing
from pathlib import Path

import pytest
import tomlkit

import allon
from allon.drivers.protocols import Position
from allon.drivers.registry import Wiring, make_turntable
from support.adi import libraries  # noqa: F401
from support.manual_pages import ROOT, blocks
from support.manual_reader import Reader, addresses

DOCS = ROOT / "docs"


@pytest.fixture
def reader(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Reader(capsys) as reader:
        yield reader


def test_the_first_day_finds_its_four_faults_and_ends_with_a_tuned_beam(reader):
    reader.follow(DOCS / "first-day.md")

    run = allon.open_run("unit1")
    assert run.bench.array.phase_sign == -1
    assert run.bench.vna.power_dbm < 10
    assert run.bench.beamformer.channel_map[27:29] == (29, 28)
    assert len(run.result.tunings) == 1
    assert run.verdict == "pass"
    assert len(run.cuts) == 4
    assert max(cut.sidelobe_db for cut in run.cuts) < -22
    with Path("unit1.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (rows[27]["channel"], rows[27]["standing"]) == ("29", "passed")
    assert Path("unit1.pdf").read_bytes().startswith(b"%PDF")


def test_the_practice_chamber_has_the_bench_that_the_tutorial_shows():
    profile, bench = (
        tomlkit.parse(block.text).unwrap()
        for block in blocks(DOCS / "first-day.md")
        if block.language == "toml"
    )
    for name in addresses(bench):
        del bench[name]["address"]
    assert bench == profile["bench"]


@pytest.mark.usefixtures("libraries")
def test_the_phaser_tutorial_ends_with_tested_files_for_its_scripts(reader):
    reader.follow(DOCS / "phaser.md")

    assert "new-bench" in reader.commands_run
    run = allon.open_run("run1")
    assert run.bench.frequency_hz == pytest.approx(10.421e9, abs=1e6)
    assert run.standing().state == "passed"
    assert Path("examples/phaser/phase_cal_val.pkl").is_file()


def test_the_readme(reader):
    reader.type("allon simulate small -o bench.toml")
    reader.follow(ROOT / "README.md")

    assert allon.open_run("unit7").standing().state == "passed"
    assert Path("unit7.csv").is_file()


def test_the_command_line_page_exports_the_codes_that_it_tested(reader):
    reader.follow(DOCS / "commands.md")

    with Path("unit7.csv").open(encoding="utf-8") as file:
        first = next(csv.DictReader(file))
    assert (first["serial"], first["standing"]) == ("SN-007", "passed")


def test_the_production_page_passes_a_unit_once(reader):
    page = DOCS / "production.md"
    recipe = next(block.text for block in blocks(page) if block.language == "toml")
    reader.type("allon simulate rough -o bench.toml")
    bench = Path("bench.toml")
    bench.write_text(f"{bench.read_text(encoding='utf-8')}\n{recipe}", encoding="utf-8")
    reader.follow(page)

    assert json.JSONDecoder().raw_decode(reader.output)[0]["unit_result"] == "pass"
    assert Path("results/SN-0042.csv").is_file()
    assert len(list(Path("results").glob("*/SN-0042-pass.pdf"))) == 1
    reader.type("allon produce --bench bench.toml --serial SN-0042  # exit status 2")
    assert "--retest" in reader.output


def test_the_beams_page_tunes_a_beam_that_was_wrong(reader):
    reader.follow(DOCS / "beams.md")

    run = allon.open_run("run")
    gain_tests = [each for each in run.as_dict()["tests"] if each["test"] == "gain"]
    assert [each["outcome"] for each in gain_tests] == ["failed", "passed"]
    assert Path("curve.csv").is_file()


@pytest.mark.parametrize("name", ["optimal-beams", "patterns", "power-only"])
def test_a_guide_ends_with_codes_that_passed(reader, name):
    reader.follow(DOCS / f"{name}.md")

    (folder,) = (path.parent for path in Path().glob("*/run.json"))
    assert allon.open_run(folder).standing().state == "passed"


def commands_of(page):
    """The lines of each block of commands."""
    return [block.text.splitlines() for block in blocks(page) if block.language == "sh"]


def test_the_channel_map_page_corrects_a_bench(reader):
    reader.type("allon simulate miswired -o bench.toml")
    for line in commands_of(DOCS / "channel-map.md")[0]:
        reader.type(f"{line}  # exit status 1")
        assert "Misplaced: 48" in reader.output

    assert allon.load_bench("bench.toml").beamformer.channel_map[:4] == (1, 2, 5, 6)


def test_the_channel_map_page_corrects_a_bench_that_is_turned_by_hand(reader):
    reader.type("allon simulate miswired -o bench.toml")
    hand = make_turntable(allon.load_bench("bench.toml"), Wiring())
    without_turntable = {k: v for k, v in reader.simulated_bench.items() if k != "turntable"}
    reader.save(Path("bench.toml"), tomlkit.dumps(without_turntable))
    start, go_on = commands_of(DOCS / "channel-map.md")[1]

    reader.type(f"{start}  # exit status 1")
    angles_deg = [0.0, 0.0]
    with closing(hand):
        hand.connect()
        for axis in (0, 1):
            angles_deg[axis] = float(re.search(r"by about ([\d.]+)°", reader.output)[1])
            list(hand.move(Position(*angles_deg)))
            reader.type(f"{go_on}  # exit status 1")

    assert allon.load_bench("bench.toml").beamformer.channel_map[:4] == (1, 2, 5, 6)


def test_the_survey_page_corrects_a_crooked_range(reader):
    reader.type("allon simulate crooked -o bench.toml")
    reader.type(commands_of(DOCS / "survey.md")[0][-1])

    bench = allon.load_bench("bench.toml")
    assert bench.probe.distance_m == pytest.approx(0.25, rel=0.15)
    assert bench.turntable.boresight_azimuth_deg == pytest.approx(2.5, abs=0.6)
    assert Path("bench-patterns.json").is_file()


def test_the_gain_page_saves_a_reference(reader):
    reader.type("allon simulate small --horn-dbi 15.2 -o bench.toml")
    reader.follow(DOCS / "gain.md")

    assert allon.load_bench("bench.toml").gain_reference.gain_dbi == 15.2


def test_the_echoes_page_gates_the_echo_that_it_found(reader):
    reader.follow(DOCS / "echoes.md")

    run = allon.open_run("run1")
    assert "echo" in [each["code"] for each in run.with_solution(1).as_dict()["findings"]]
    assert (run.result.gate_ns, run.verdict) == (3, "pass")


@pytest.mark.parametrize("address", ["192.0.2.1", "TCPIP0::127.0.0.1::9::SOCKET"])
def test_the_reader_runs_nothing_on_an_address_that_is_not_its_simulators(
    reader, monkeypatch, address
):
    monkeypatch.setattr("support.manual_reader.main", lambda _: pytest.fail("the command ran"))
    Path("bench.toml").write_text(f'[vna]\naddress = "{address}"\n', encoding="utf-8")
    with pytest.raises(AssertionError, match="is not"):
        reader.type("allon check --bench bench.toml")

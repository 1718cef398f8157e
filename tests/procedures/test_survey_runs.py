"""A survey as a run: through the drivers, the commands and the API."""

import json
from dataclasses import replace

import pytest

import allon
from allon.bench.file import load_bench, save_bench
from allon.cli.main import main
from allon.common.errors import InputError
from allon.procedures.events import drive
from allon.procedures.gain_reference import ReadReference
from allon.procedures.hardware.connect import demo_station
from allon.procedures.jobs.resume import Resume
from allon.record.catalogue import list_runs
from support.channel_maps import codes_of, grid
from support.lab import Halt, at_step, lab

RANGE = {"distance_m": 0.3, "boresight_azimuth_deg": 2, "azimuth_backlash_deg": 0.6}
SMALL = grid("switched", 4, 4, "rows", range=RANGE, elements={"pattern_exponent": 1.5})


@pytest.fixture
def command(capsys):
    def run(*words):
        status = main([*map(str, words), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


def test_the_bench_file_takes_the_survey_and_a_second_one_passes(tmp_path, command):
    path = tmp_path / "bench.toml"
    with lab(SMALL) as chamber:
        save_bench(chamber.bench, path)
        path.write_text("# our own note\n" + path.read_text())
        (tmp_path / "bench-patterns.json").write_text("another bench's")
        status, answer = command("survey", "--bench", path, "-o", path)
        assert (status, answer["verdict"], answer["states"]) == (0, "warn", 16 * 32)
        assert chamber.safe and command("show", answer["run"]) == (0, answer | {"saved": None})
        bench, text = load_bench(path), path.read_text()
        assert bench.probe.distance_m == pytest.approx(0.3, rel=0.15)
        assert bench.turntable.azimuth_backlash_deg == pytest.approx(0.6, abs=0.2)
        assert text.startswith("# our own note") and '"bench-patterns-2.json"' in text
        command("survey", "--run", answer["run"], "--bench", path, "-o", path)
        status, again = command("survey", "--bench", path, "-o", path)
    assert (status, again["verdict"], again["patterns"]["use"]) == (0, "pass", "kept")
    assert path.read_text() == text and len(list(tmp_path.glob("*.json"))) == 2
    assert (tmp_path / "bench-patterns.json").read_text() == "another bench's"

    allon.report(allon.open_run(answer["run"]), tmp_path / "survey.html")
    page = (tmp_path / "survey.html").read_text(encoding="utf-8")
    assert "Survey report" in page and "Probe distance" in page and page.count("<img") >= 4

    path.write_text(text.replace("rows = 4", "rows = 2"))
    with pytest.raises(InputError, match=r"4 x 4.*2 x 4.*bench-patterns-2\.json"):
        load_bench(path)


def test_a_run_keeps_its_patterns_when_their_file_changes_or_goes(tmp_path, command):
    path, file = tmp_path / "bench.toml", tmp_path / "bench-patterns.json"
    with lab(SMALL) as chamber:
        save_bench(allon.survey(chamber.bench).survey.corrected(), path)
        bench = load_bench(path)
        folder = command("calibrate", "--bench", path)[1]["run"]
        file.write_text(file.read_text().replace('"length": 0.6', '"length": 0.5'))
        status, answer = command("verify", folder, "--bench", path)
        assert status == 2 and "array.patterns" in answer["error"]
        file.unlink()
        status, answer = command("verify", folder, "--bench", path)
        assert status == 2 and file.name in answer["error"]
        assert command("verify", folder)[0] == 0
    assert bench.array.patterns and allon.open_run(folder).bench.array == bench.array


def test_a_survey_says_that_an_earlier_gain_reference_no_longer_holds(tmp_path, capsys):
    path = tmp_path / "bench.toml"
    with demo_station(SMALL) as station:
        reference = drive(ReadReference(gain_dbi=15.0).steps(station)).reference
    with lab(SMALL) as chamber:
        save_bench(replace(chamber.bench, gain_reference=reference), path)
        assert main(["survey", "--bench", str(path), "-o", str(path)]) == 0
    assert "at an unstated distance, not at 0." in capsys.readouterr().out


def test_a_survey_resumes_but_not_from_other_zeros(tmp_path):
    with lab(SMALL) as chamber:
        with pytest.raises(Halt):
            allon.survey(chamber.bench, out=tmp_path / "run", progress=at_step("survey", 490))
        run = allon.open_run(tmp_path / "run")
        assert run.survey is None and "allon resume" in run.shortfall
        moved = replace(
            chamber, bench=chamber.bench.changed(turntable={"boresight_azimuth_deg": 1})
        )
        with pytest.raises(InputError, match="have changed since"):
            moved.do(Resume(), run)
        run = allon.resume(run)
    assert len(run.readings) <= 16 * 32 + 8
    assert run.survey.estimates["azimuth_backlash_deg"].value == pytest.approx(0.6, abs=0.2)


def test_another_unit_in_the_middle_gives_no_result(tmp_path):
    with lab(SMALL) as chamber:
        swap = at_step("survey", 8 * 32, lambda: chamber.chamber.physics.swap_array(5))
        survey = allon.survey(chamber.bench, progress=swap).survey
    assert survey.verdict == "fail" and not survey.can_correct


def test_the_time_gate_keeps_an_echo_out_of_the_patterns():
    gated = {"sweep": {"gate_ns": 4}, "array": {"rows": 5, "columns": 5}}
    with lab("echo", coupling=None, elements={"pattern_exponent": 0.5}, bench=gated) as chamber:
        survey = allon.survey(chamber.bench).survey
    assert survey.scatter_deg < 2 and "survey-echo" not in codes_of(survey)


def test_without_a_signal_or_a_turntable_no_bench_is_written(tmp_path, command):
    path, fixed = tmp_path / "bench.toml", tmp_path / "fixed.toml"
    with lab(SMALL, faults={"no_signal": True}) as chamber:
        save_bench(replace(chamber.bench, turntable=None), path)
        status, answer = command("survey", "--bench", path, "-o", fixed)
        assert status == 2 and "with a tape" in answer["error"] and not list_runs()
        save_bench(chamber.bench, path)
        status, answer = command("survey", "--bench", path, "-o", fixed)
    assert (status, answer["states"], fixed.exists()) == (1, 32, False)

"""A unit for each serial number: the recipe, acceptance limits, the files and the yield."""

import json
from datetime import date

import pytest

import allon
from allon.bench.file import save_bench
from allon.bench.recipe import AcceptanceLimits, Recipe
from allon.cli.main import main
from allon.outputs.unit_files import file_name_of, write_many
from allon.record.catalogue import list_runs
from allon.record.production import daily_yields, element_spread
from allon.sim_profiles.faults import Fault
from support.lab import Halt, at_step, lab

FILES = {"folder": "out", "elements_file": "{serial}-{result}.json"}
CRIPPLED = {"dead": [2, 7]}


def produced(capsys, path, serial, *more):
    capsys.readouterr()
    status = main(["produce", "--bench", str(path), "--serial", serial, "--json", *more])
    return status, json.loads(capsys.readouterr().out)


def bench_file(here, folder, **tables):
    save_bench(here.bench.changed(**tables), folder / "bench.toml")
    return folder / "bench.toml"


def test_one_command_does_the_whole_recipe(tmp_path, capsys):
    recipe = FILES | {"tune": True, "scan": True, "cuts_file": "cuts/{serial}.csv"}
    limits = {"max_dead": 0, "max_pointing_error_deg": 5, "max_sidelobe_db": -8}
    with lab(bench={"turntable": {"loading_azimuth_deg": 40}}) as here:
        path = bench_file(here, tmp_path, recipe=recipe, acceptance=limits)
        status, answer = produced(capsys, path, "A/1")
        assert here.safe and here.chamber.scene.angles_deg == (40, 0)
    assert (status, answer["unit_result"], answer["reasons"]) == (0, "pass", [])
    assert [each["test"] for each in answer["tests"]] == ["gain", "sweep", "scan"]
    assert [each["passed"] for each in answer["acceptance"]] == [True] * 3
    written = json.loads((tmp_path / "out" / "A%2F1-pass.json").read_text())
    assert (written["serial"], written["standing"], len(answer["tunings"])) == ("A/1", "passed", 1)
    assert (tmp_path / "out" / "cuts" / "A%2F1.csv").is_file()


def test_a_retest_is_queried_and_its_failure_takes_the_old_pass_away(tmp_path, capsys):
    with lab() as here:
        path = bench_file(here, tmp_path, recipe=FILES)
        assert produced(capsys, path, "SN1")[0] == 0
        sweeps = here.chamber.vna.sweeps
        for serial, cause in ((" sn1 ", "--retest"), ("  ", "blank")):
            status, answer = produced(capsys, path, serial)
            assert status == 2 and cause in answer["error"]
        assert here.chamber.vna.sweeps == sweeps
        here.chamber.inject(Fault("no_signal"))
        status, answer = produced(capsys, path, "SN1", "--retest")
    assert (status, answer["unit_result"]) == (1, "fail")
    assert "signal" in answer["reasons"][0].lower()
    assert [each.name for each in (tmp_path / "out").rglob("*.json")] == ["SN1-pass-1.json"]
    (day,) = daily_yields(list_runs())
    assert (day.day, day.units, day.passed_first, day.passed) == (date.today(), 1, 1, 0)


@pytest.mark.parametrize(
    ("limits", "verdict", "result"),
    [
        ({}, "warn", "fail"),
        ({"accept_warnings": True}, "warn", "pass"),
        ({"max_dead": 2}, "warn", "pass"),
        ({"max_dead": 1, "accept_warnings": True}, "fail", "fail"),
        ({"max_dead": 2, "max_spread_db": 1}, "fail", "fail"),
        ({"max_dead": 2, "min_level_db": 0}, "fail", "fail"),
        ({"max_dead": 2, "max_level_db": -90}, "fail", "fail"),
        ({"max_dead": 2, "max_sidelobe_db": -20}, "fail", "fail"),
    ],
)
def test_the_limits_judge_the_unit_and_leave_the_solution_alone(limits, verdict, result):
    with lab(elements=CRIPPLED) as here:
        run = allon.produce(here.bench.changed(acceptance=limits), serial="1")
    assert (run.verdict, run.unit_result) == (verdict, result)
    assert run.assessment.solution_verdict == "warn"


def test_a_limit_that_nothing_measured_does_not_pass():
    with lab(bench={"acceptance": {"max_pointing_error_deg": 1}}) as here:
        run = allon.produce(here.bench, serial="1")
    assert (run.verdict, run.unit_result) == ("pass", "fail")
    assert "not measured" in run.reasons_to_reject[0]


def test_wrong_wiring_never_passes():
    wrong = {"turntable": {"azimuth_sign": -1}, "recipe": {"scan": True}}
    with lab(believed=wrong) as here:
        assert allon.produce(here.bench, serial="1").unit_result is None


@pytest.mark.parametrize("stop_at", [("measure", 5), ("sweep", 3), ("scan", 4)])
def test_an_interrupted_unit_has_no_result_until_it_is_resumed(stop_at, tmp_path):
    recipe = FILES | {"folder": str(tmp_path), "scan": True}
    with lab(bench={"recipe": recipe}) as here:
        with pytest.raises(Halt):
            allon.produce(here.bench, serial="7", out=tmp_path / "run", progress=at_step(*stop_at))
        assert list_runs(tmp_path)[0].unit_result is None
        run = allon.resume(tmp_path / "run")
    assert (run.unit_result, list_runs(tmp_path)[0].tested) == ("pass", "verify, scan")
    assert (tmp_path / "7-pass.json").is_file()


def test_a_folder_that_cannot_be_written_is_found_before_measuring(tmp_path, capsys):
    (tmp_path / "out").write_text("a file")
    with lab() as here:
        status, answer = produced(capsys, bench_file(here, tmp_path, recipe=FILES), "1")
        assert (status, here.chamber.vna.sweeps) == (1, 0)
    assert "Cannot write" in answer["error"]


def test_the_spread_finds_the_element_that_varies(tmp_path, capsys):
    with lab() as here:
        for number in range(3):
            allon.produce(here.bench, serial=f"U{number}")
            here.chamber.physics.shift_bench(1, 50)
            here.chamber.physics.disturb_elements([5], -1, 20)
    spread = element_spread(list_runs())
    assert spread.phase_sigma_deg[4] == pytest.approx(19, abs=2)
    assert spread.gain_sigma_db[4] == pytest.approx(1, abs=0.2)
    assert sorted(spread.phase_sigma_deg)[-2] < 2.5
    assert main(["yield"]) == 0
    assert "3 of 3 simulated units passed" in capsys.readouterr().out
    folders = [each.folder for each in list_runs()]
    written = list(write_many([*folders, folders[0], tmp_path / "none"], tmp_path, ".csv"))
    assert [bool(each.error) for each in written] == [False] * 4 + [True]
    assert len(list(tmp_path.glob("U?-*.csv"))) == 4


def test_the_yield_counts_only_results_of_production_and_keeps_arrays_apart(capsys):
    with lab() as here:
        for serial in "12":
            allon.calibrate(here.bench, serial=f"trial {serial}")
        assert element_spread(list_runs()).units == 2
        for serial in "12":
            allon.produce(here.bench, serial=serial)
        with pytest.raises(Halt):
            allon.produce(here.bench, serial="3", progress=at_step("sweep", 3))
    assert element_spread(list_runs()).units == 2
    with lab(bench={"array": {"rows": 2}, "acceptance": {"max_spread_db": 0}}) as here:
        allon.produce(here.bench, serial="4")
    assert main(["yield", "--json"]) == 0
    days = json.loads(capsys.readouterr().out)["days"]
    counts = [(day["array"][:5], day["units"], day["yield"]) for day in days]
    assert counts == [("4 x 4", 2, 1), ("2 x 4", 1, 0)]


@pytest.mark.parametrize(
    ("serial", "name"),
    [("Größe 7", "Größe 7"), ("../x", "%2E.%2Fx"), ("con", "%63on"), ("a:b.", "a%3Ab%2E")],
)
def test_any_serial_gives_a_safe_name(serial, name):
    assert file_name_of(serial) == name


@pytest.mark.parametrize(
    ("section", "table"),
    [
        (Recipe, {"report_file": "unit.pdf"}),
        (Recipe, {"report_file": "../{serial}.pdf"}),
        (Recipe, {"report_file": "{serial}{0}.pdf"}),
        (Recipe, {"report_file": "{serial}.csv"}),
        (Recipe, {"elements_file": "{serial}.csv", "beams_file": "{serial}.CSV"}),
        (Recipe, {"cuts_file": "{serial}.csv"}),
        (AcceptanceLimits, {"max_sidelobe_db": 200}),
    ],
)
def test_a_bad_setting_is_named(section, table):
    with pytest.raises(allon.InputError, match=next(iter(table))):
        section.from_table(table)

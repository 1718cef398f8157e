"""A production unit's files follow its result, its serial number and its newest run."""

import json
import shutil
from pathlib import Path

import pytest

import allon
from allon.cli.main import main
from allon.outputs.unit_files import update_unit_files
from allon.record import revising
from support.lab import Halt, at_step, lab


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def here(out):
    with lab(
        bench={"recipe": {"folder": str(out), "elements_file": "{serial}-{result}.json"}}
    ) as here:
        yield here


def in_place(folder):
    files = [path for path in folder.rglob("*.*") if path.parent.name != "earlier"]
    return sorted(path.name for path in files)


def failing(bench):
    return bench.changed(acceptance={"max_spread_db": 0})


def test_an_amended_serial_takes_its_files_along(here, out):
    run = allon.produce(here.bench, serial="B")
    assert main(["amend", str(run.folder), "--serial", "C"]) == 0
    assert in_place(out) == ["C-pass.json"]
    assert json.loads((out / "C-pass.json").read_text())["serial"] == "C"
    assert update_unit_files(run) == []
    assert [path.name for path in (out / "earlier").iterdir()] == ["B-pass-1.json"]


def test_a_blank_or_used_serial_is_refused_unless_it_is_a_retest(here, out):
    allon.produce(here.bench, serial="A")
    mistyped = allon.produce(failing(here.bench), serial="AA")
    for serial, cause in ((" ", "blank"), ("a", "--retest")):
        with pytest.raises(allon.InputError, match=cause):
            allon.amend(mistyped, serial=serial)
    assert in_place(out) == ["A-pass.json", "AA-fail.json"]
    assert main(["amend", str(mistyped.folder), "--serial", "A", "--retest"]) == 0
    assert in_place(out) == ["A-fail.json"]


def test_a_unit_gets_its_files_back_from_a_run_that_took_its_number_by_mistake(here, out):
    allon.produce(here.bench, serial="A")
    other = allon.produce(failing(here.bench), serial="A", retest=True)
    allon.amend(other, serial="B")
    assert in_place(out) == ["A-pass.json", "B-fail.json"]
    assert update_unit_files(other) == []


@pytest.mark.parametrize("name", ["{serial}-{result}.json", "{date}/[{serial}]{time}{result}.csv"])
def test_a_failed_retest_takes_away_the_pass_of_any_spelling_and_day(here, out, name):
    bench = here.bench.with_value("recipe.elements_file", name)
    allon.produce(bench, serial="SN1")
    allon.produce(bench, serial="SN11")
    for day in out.glob("2*"):
        day.rename(out / "20200101")
    allon.produce(failing(bench), serial="sn1", retest=True)
    other, retested = in_place(out)
    assert "SN11" in other and "sn1" in retested and "fail" in retested


def test_a_stopped_retest_leaves_no_pass(here, out, tmp_path):
    first = allon.produce(here.bench, serial="A", out=tmp_path / "1")
    with pytest.raises(Halt):
        stop = at_step("measure", 5)
        allon.produce(here.bench, serial="A", retest=True, out=tmp_path / "2", progress=stop)
    allon.amend(first, notes="the first try")
    assert in_place(out) == []
    allon.resume(tmp_path / "2")
    assert in_place(out) == ["A-pass.json"]


@pytest.mark.parametrize("second", ["monday/2", "tuesday/1"])
def test_work_on_an_older_run_leaves_the_newer_files(here, out, tmp_path, second):
    older = allon.produce(here.bench, serial="A", out=tmp_path / "monday/1")
    allon.produce(failing(here.bench), serial="A", retest=True, out=tmp_path / second)
    allon.solve_again(older)
    assert in_place(out) == ["A-fail.json"]
    allon.amend(older, serial="B")
    assert in_place(out) == ["A-fail.json", "B-pass.json"]


def test_files_of_which_nothing_was_noted_follow_too(here, out, private_home):
    older = allon.produce(here.bench, serial="A")
    newer = allon.produce(failing(here.bench), serial="A", retest=True)
    shutil.rmtree(private_home / "cache")
    allon.amend(older, notes="the first try")
    assert in_place(out) == ["A-fail.json"]
    allon.amend(newer, serial="B")
    assert in_place(out) == ["A-pass.json", "B-fail.json"]


def test_a_later_failed_scan_takes_away_a_report_that_says_pass(out):
    recipe = {"folder": str(out), "report_file": "{serial}.html"}
    with lab(bench={"recipe": recipe}, believed={"turntable": {"azimuth_sign": -1}}) as here:
        run = allon.produce(here.bench, serial="A")
        passed = (out / "A.html").read_text()
        allon.scan(run, steer_deg=[25])
    assert "unit is accepted" in passed and "NO RESULT" in (out / "A.html").read_text()
    assert (out / "earlier" / "A-1.html").read_text() == passed


def test_outdated_files_can_be_moved_at_once_and_written_later(here, out):
    run = allon.produce(here.bench, serial="A")
    revising.amend(run, serial="B")
    assert update_unit_files(run, write=False) == [] and in_place(out) == []
    assert [file.path.name for file in update_unit_files(run)] == ["B-pass.json"]


def test_a_file_that_cannot_be_moved_is_named_and_moved_later(here, out, monkeypatch):
    def held(path, target):
        raise PermissionError(13, "It is open in another program")

    run = allon.produce(here.bench, serial="A")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", held)
        with pytest.raises(allon.AllonError, match=r"A-pass\.json is out of date"):
            allon.amend(run, serial="B")
    assert main(["resume", str(run.folder)]) == 0
    assert in_place(out) == ["B-pass.json"]


def test_a_kill_during_a_later_test_leaves_no_pass_behind(here, out):
    run = allon.produce(here.bench, serial="K")
    seen = []
    allon.verify(run, progress=lambda _: seen.append(in_place(out)))
    assert seen and not any(seen)
    assert in_place(out) == ["K-pass.json"]


def test_text_that_looks_like_a_remedy_stays_text(here, tmp_path):
    tag = "<job map>"
    first = allon.produce(here.bench, serial=tag, notes=tag)
    other = allon.produce(here.bench, serial="B")
    assert (first.unit.serial, first.unit.notes) == (tag, tag)
    for refused in (
        lambda: allon.produce(here.bench, serial=tag),
        lambda: allon.amend(other, serial=tag),
        lambda: allon.load_bench(tmp_path / tag),
        lambda: here.bench.with_value("recipe.mode", tag),
    ):
        with pytest.raises(allon.InputError, match=tag):
            refused()

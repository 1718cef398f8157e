"""Ways in which a record could mislead, each through the commands that a user would give."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import allon
from allon.bench.file import save_bench
from allon.cli.main import main
from allon.procedures.events import CheckFailed
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.record import solved_run
from allon.record.catalogue import list_runs
from allon.record.entries.readings import Reading
from allon.record.entries.scans import ScanReading
from support.lab import Halt, at_step, lab

SAMPLES = Path(__file__).parents[1] / "samples"
TAPER = allon.Shaping(taper="chebyshev", sidelobe_db=30)
TAPER_FLAGS = ["--taper", "chebyshev", "--sidelobe-db", "30"]
WRONG_STEP = {"array": {"attenuator_step_db": 0.125, "attenuator_range_db": 7.875}}
WRONG_MAP = {"beamformer": {"channel_map": [(7 * n) % 16 + 1 for n in range(16)]}}


def cut(steer, span=(-60, 60, 5), **more):
    return Scan(planes=["horizontal"], steers_deg=[steer], span_deg=span, **more)


def printed(capsys, *words):
    capsys.readouterr()
    status = main([*map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_an_easier_scan_does_not_erase_a_warning():
    with lab(believed=WRONG_MAP) as here:
        run = here.do(cut(25), here.calibrate())
        for easier in (cut(0, (-10, 10, 5)), cut(25, (20, 30, 5)), cut(25, (-10, 10, 5))):
            run = here.do(easier, run)
            assert (run.verdict, run.assessment.solution_verdict) == ("warn", "pass")
    assert "--steer 25 --span -60:60:5" in run.result.warnings[0]
    assert run.standing(TAPER).state == "warned"


def test_a_failed_taper_stays_failed_and_is_never_applied(tmp_path, capsys):
    with lab(believed=WRONG_STEP) as here:
        folder = here.calibrate().folder
        assert printed(capsys, "verify", folder, *TAPER_FLAGS)[1]["standing"] == "failed"
        assert not here.chamber.beamformer.active.phase.any()
        status, answer = printed(capsys, "verify", folder)
        assert (status, answer["verdict"], answer["standing"]) == (1, "fail", "passed")
        assert printed(capsys, "apply", folder, *TAPER_FLAGS)[0] == 2
        assert printed(capsys, "apply", folder)[0] == 0
    assert main(["export", str(folder), "-o", str(tmp_path / "a.json"), *TAPER_FLAGS]) == 1
    written = json.loads((tmp_path / "a.json").read_text())
    assert (written["verdict"], written["standing"], written["tested"]) == ("fail", "failed", True)


def test_an_export_names_the_flags_of_what_was_tested(tmp_path, capsys):
    folder, path = allon.calibrate(demo="small").folder, tmp_path / "a.json"
    main(["scan", str(folder), "--taper", "taylor", "--steer", "20", "--quick"])
    capsys.readouterr()
    assert main(["export", str(folder), "-o", str(path)]) == 0
    flags = "--phase-only --taper taylor --sidelobe-db 25"
    assert flags in capsys.readouterr().err
    written = json.loads(path.read_text())
    assert (written["tested"], written["standing"]) == (False, "untested")
    assert flags in written["warnings"][-1]

    beams = ["--table", "beams", "--azimuth", "0,20", "--elevation", "0"]
    main(["export", str(folder), "-o", str(path), *flags.split(), *beams])
    written = json.loads(path.read_text())
    assert [row["codes_tested"] for row in written["beams"]] == [False, True]
    assert (written["tested"], written["standing"]) == (False, "passed")


def test_another_unit_leaves_a_mark_even_after_a_failed_verify():
    with lab(believed=WRONG_STEP) as here:
        run = here.calibrate()
        here.chamber.physics.swap_array(9)
        with pytest.raises(CheckFailed):
            here.do(Verify(), run)
        assert list_runs()[0].verdict == "fail"
        here.chamber.physics.swap_array(1)
        assert here.do(Verify(), run).verdict == "pass"
        assert here.do(Verify(shaping=TAPER), run).verdict == "fail"
        here.chamber.physics.swap_array(9)
        with pytest.raises(CheckFailed):
            here.do(cut(0), run)
    run = run.reopened()
    assert (run.of_type(ScanReading), run.scans, run.unfinished) == ([], (), False)


def test_verify_does_not_leave_a_failed_solutions_codes():
    with lab("paper", faults={"wrong_phase_sign": True}) as here:
        assert here.do(Verify(), here.calibrate()).verdict == "fail"
        assert not here.chamber.beamformer.active.phase.any()


def test_each_reading_knows_its_bench_after_a_resume_with_another():
    with lab() as here:
        run = here.new_run()
        with pytest.raises(Halt):
            here.do(Calibrate(), run, watch=at_step("measure", 10))
        here.bench = here.bench.with_power(4).with_bandwidth(100)
        run = here.do(Resume(), run).reopened()
    assert run.as_dict()["measured_with"] == [
        {"readings": 10, "power_dbm": 10, "bandwidth_hz": 10},
        {"readings": 30, "power_dbm": 4, "bandwidth_hz": 100},
    ]
    assert {each.conditions.pointing_deg for each in run.of_type(Reading)} == {(0, 0)}


@pytest.mark.parametrize("demo", ["small", "band"])
def test_a_run_opens_as_it_was_reported_without_solving(demo, monkeypatch, tmp_path):
    run = allon.calibrate(demo=demo)
    monkeypatch.setattr(solved_run, "make_result", None)
    stored = allon.open_run(run.folder)
    assert json.dumps(stored.as_dict()) == json.dumps(run.as_dict())
    assert np.array_equal(stored.result.solution.state_table, run.result.solution.state_table)
    assert allon.verify(stored).verdict == "pass"


def test_a_damaged_result_is_noticed_and_can_be_replaced():
    folder = allon.calibrate(demo="small").folder
    path = folder / "result-1.json"
    path.write_text(path.read_text().replace("0.1", "0.2", 1))
    assert [each.code for each in allon.open_run(folder).result.findings] == ["damaged-result"]
    assert allon.solve_again(folder).verdict == "pass"


def test_solving_again_keeps_both_and_shows_the_difference(capsys, tmp_path):
    with lab("paper", believed={"array": {"phase_sign": -1}}) as here:
        folder = here.calibrate().folder
        status, answer = printed(capsys, "solve-again", folder, "--phase-sign", "1")
        assert (status, answer["difference"]["verdict_before"]) == (0, "fail")
        assert answer["difference"]["codes_changed"] > 40
        assert [each["verdict"] for each in answer["solutions"]] == ["fail", "pass"]
        assert here.errors(allon.open_run(folder).result)[0] < 2
        assert printed(capsys, "verify", folder)[1]["standing"] == "passed"
        save_bench(here.bench, tmp_path / "wrong.toml")
        assert printed(capsys, "verify", folder, "--bench", tmp_path / "wrong.toml")[0] == 2
    assert printed(capsys, "show", folder, "--solution", "1")[1]["solution_verdict"] == "fail"
    assert "no solution 3" in printed(capsys, "show", folder, "--solution", "3")[1]["error"]


def test_amending_keeps_the_old_text_and_does_not_hide_a_kill(capsys):
    folder = allon.calibrate(demo="small", serial="SN-1").folder
    journal = folder / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    answer = printed(capsys, "amend", folder, "--serial", "SN-7", "--notes", "=µ\n")[1]
    assert [(each["old"], each["new"]) for each in answer["amendments"]] == [
        ("SN-1", "SN-7"),
        ("", "=µ\n"),
    ]
    run = allon.open_run(folder)
    assert (run.unit.serial, list_runs()[0].serial) == ("SN-7", "SN-7")
    assert (run.ending, run.unfinished, run.verdict) == ("interrupted", True, "pass")
    assert printed(capsys, "amend", folder)[0] == 2


@pytest.mark.parametrize("task", ["verify", "scan"])
def test_a_test_killed_at_any_line_is_finished_by_resuming(task, tmp_path):
    run = allon.calibrate(demo="small")
    before = len((run.folder / "journal.jsonl").read_bytes().splitlines())
    if task == "verify":
        allon.verify(run, shaping=TAPER)
    else:
        allon.scan(run, plane="horizontal", span_deg=(-30, 30, 10), shaping=TAPER)
    lines = (run.folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    for kept in (before + 5, before + 16, *range(len(lines) - 4, len(lines))):
        folder = Path(shutil.copytree(run.folder, tmp_path / str(kept)))
        (folder / "journal.jsonl").write_bytes(b"".join(lines[:kept]))
        finished = allon.resume(folder)
        assert (finished.standing(TAPER).state, finished.unfinished) == ("passed", False)


def test_version_1_keeps_its_tests_and_can_grow(tmp_path):
    folder = Path(shutil.copytree(SAMPLES / "run-1", tmp_path / "run"))
    run = allon.open_run(folder)
    assert [each["test"] for each in run.as_dict()["tests"]] == ["gain", "scan"]
    assert (run.standing().state, run.solutions) == ("passed", [])
    assert "solved it anew" in allon.export(run, tmp_path / "a.csv")[0]
    run = allon.verify(run).reopened()
    assert allon.export(run, tmp_path / "a.csv") == []
    assert [each["test"] for each in run.as_dict()["tests"]] == ["gain", "scan", "gain", "sweep"]
    assert len(run.solutions) == 1
    assert json.loads((folder / "run.json").read_text())["format_version"] == 3


def test_a_run_remembers_where_its_instruments_last_answered():
    with lab() as here:
        run = here.calibrate()
    with lab() as moved:
        moved.do(Verify(), run)
        assert len(allon.verify(run).verifications) == 2

"""A unit passes only if each step of its recipe passed, for the codes that it has now."""

import json
import shutil
from pathlib import Path

import pytest

import allon
from allon.bench.file import save_bench
from allon.cli.main import main
from allon.procedures.events import CheckFailed
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.tune import Tune
from allon.record.catalogue import list_runs
from allon.record.production import daily_yields
from allon.sim_profiles.faults import Fault
from support.lab import Halt, at_step, lab

TAPER = allon.Shaping(taper="chebyshev", sidelobe_db=25)
ROW = {"array": {"rows": 1, "columns": 8}}
POWER_ONLY = ROW | {"vna": {"power_only": True}}


def printed(capsys, *words):
    capsys.readouterr()
    status = main([*map(str, words), "--json"])
    return status, json.loads(capsys.readouterr().out)


def interrupted(bench, folder, stage, done=3):
    with pytest.raises(Halt):
        allon.produce(bench, serial="1", out=folder / "run", progress=at_step(stage, done))
    return allon.open_run(folder / "run")


def scanned(run, steer, span=(-60, 60, 4), **choices):
    allon.scan(run, plane="horizontal", steer_deg=[steer], span_deg=span, **choices)
    return run.reopened()


def codes_of(run):
    return [finding.code for finding in run.result.findings]


def test_tuning_another_taper_takes_the_pass_away_until_its_codes_are_tested(tmp_path):
    with lab() as here:
        run = allon.tune(allon.produce(here.bench, serial="1"), shaping=TAPER)
        assert (run.unit_result, run.standing().tested) == (None, False)
        allon.report(run, tmp_path / "untested.html")
        run = allon.resume(run)
    assert (run.unit_result, run.verification.shaping) == ("pass", TAPER)
    allon.report(run, tmp_path / "tested.html")
    pages = [(tmp_path / f"{name}.html").read_text("utf-8") for name in ("untested", "tested")]
    assert ["unit is accepted" in page for page in pages] == [False, True]


def test_resuming_on_a_bench_with_another_correction_verifies_the_units_own(tmp_path, capsys):
    with lab() as here:
        run = interrupted(here.bench, tmp_path, "sweep")
        save_bench(here.bench.changed(correction=TAPER.as_table()), tmp_path / "other.toml")
        status, answer = printed(capsys, "resume", run.folder, "--bench", tmp_path / "other.toml")
    assert (status, answer["unit_result"]) == (0, "pass")
    assert [test.shaping for test in run.reopened().verifications] == [here.bench.correction]


def test_a_beam_outside_the_span_is_said_to_be_unjudged_and_tests_nothing(capsys):
    with lab(bench=ROW) as here:
        words = ["--plane", "horizontal", "--steer", 70, "--span=-40:40:4"]
        _, answer = printed(capsys, "scan", here.calibrate().folder, *words)
    assert (answer["verdict"], answer["standing"]) == ("warn", "untested")
    assert "cannot be judged" in answer["warnings"][0]


@pytest.mark.parametrize("axis_sign", [1, -1])
def test_a_recipes_scan_covers_its_outermost_beam(axis_sign):
    told = {"turntable": {"azimuth_sign": axis_sign}, "recipe": {"scan": True, "steer_deg": [60]}}
    with lab(bench={"array": {"rows": 1, "columns": 16}}, believed=told) as here:
        run = allon.produce(here.bench, serial="1")
    assert all(cut.can_be_judged and cut.angles_deg[-1] > 60 for cut in run.cuts)
    assert (run.unit_result == "pass") == (axis_sign == 1)


def test_only_a_steered_scan_vouches_for_the_phase_sign_and_only_for_its_own():
    with lab(bench=POWER_ONLY) as here:
        run = scanned(allon.calibrate(here.bench), 0)
        assert codes_of(run) == ["sign-not-checked"]
        assert codes_of(scanned(run, 25)) == []
    run = allon.solve_again(run, phase_sign=-1)
    assert codes_of(run) == ["sign-not-checked"]
    assert (25, 0) not in run.standing().tested_aims_deg


def test_a_row_steered_across_its_length_does_not_vouch_for_the_phase_sign():
    with lab(bench=POWER_ONLY) as here:
        run = allon.calibrate(here.bench)
        allon.pattern(run, steer_deg=[(0, 25)], azimuth_deg=(-30, 30), elevation_deg=(15, 35))
        run = allon.open_run(run.folder)
    assert run.standing().state == "passed" and codes_of(run) == ["sign-not-checked"]


def test_a_scan_that_is_finished_after_a_change_of_sign_does_not_vouch_for_the_new_one():
    with lab(bench=POWER_ONLY) as here:
        run = allon.calibrate(here.bench)
        with pytest.raises(Halt):
            scanned(run, 25, progress=at_step("scan", 3))
        run = allon.resume(allon.solve_again(run, phase_sign=-1))
    assert run.scans[-1].complete and codes_of(run) == ["sign-not-checked"]


def test_a_unit_loses_its_pass_with_the_sign_that_its_scan_tested():
    with lab(bench=POWER_ONLY | {"recipe": {"scan": True}}) as here:
        run = allon.produce(here.bench, serial="1")
        assert run.unit_result == "pass"
        assert allon.solve_again(run, phase_sign=-1).unit_result is None
        assert allon.resume(run).unit_result != "pass"


@pytest.mark.parametrize("fault", ["one_state_behind", "wrong_phase_sign", "heavy_drift"])
def test_a_fault_of_the_bench_gives_no_result_and_is_not_in_the_yield(fault):
    with lab(faults={fault: True}) as here:
        run = allon.produce(here.bench, serial="1")
    assert run.unit_result is None and run.reasons_to_reject
    assert daily_yields(list_runs()) == []


@pytest.mark.parametrize("stage", ["check", "measure", "sweep"])
def test_a_resumed_unit_without_signal_fails_and_goes_to_loading(stage, tmp_path, capsys):
    with lab(bench={"turntable": {"loading_azimuth_deg": 40}}) as here:
        run = interrupted(here.bench, tmp_path, stage)
        here.chamber.inject(Fault("no_signal"))
        status, answer = printed(capsys, "resume", run.folder)
        assert here.safe and here.chamber.scene.angles_deg == (40, 0)
    assert (status, answer["unit_result"], "error" in answer) == (1, "fail", False)


def test_resume_exits_with_1_for_a_unit_that_fails_by_a_warning(tmp_path, capsys):
    with lab(elements={"dead": [2]}) as here:
        run = interrupted(here.bench, tmp_path, "measure")
        for _ in ("interrupted", "finished"):
            status, answer = printed(capsys, "resume", run.folder)
            assert (status, answer["verdict"], answer["unit_result"]) == (1, "warn", "fail")


def test_a_refusal_for_another_unit_ends_when_the_right_one_is_verified(tmp_path):
    with lab() as here:
        run = interrupted(here.bench, tmp_path, "sweep")
        here.chamber.physics.swap_array(9)
        assert allon.resume(run).unit_result != "pass"
        here.chamber.physics.swap_array(1)
        assert allon.verify(run).unit_result == "pass"
        here.chamber.physics.swap_array(9)  # the next unit is mounted, and this one is not blamed
        with pytest.raises(allon.AllonError, match="no longer read alike"):
            allon.verify(run)
        assert run.reopened().unit_result is None


def test_a_verify_that_was_cut_between_its_two_judgements_is_done_again(tmp_path):
    run = allon.produce(demo="small", serial="1")
    lines = (run.folder / "journal.jsonl").read_bytes().splitlines(keepends=True)
    for kept in range(len(lines) - 9, len(lines)):
        folder = Path(shutil.copytree(run.folder, tmp_path / str(kept)))
        (folder / "journal.jsonl").write_bytes(b"".join(lines[:kept]))
        finished = allon.resume(folder)
        assert {test.test for test in finished.standing().tests} == {"gain", "sweep"}
        assert (finished.unit_result, finished.unfinished) == ("pass", False)


def test_production_does_not_swallow_an_alarm_behind_a_failed_unit(tmp_path):
    def lose_the_turntable(progress):
        if progress.stage == "check" and progress.done == progress.total:
            here.chamber.inject(Fault("drop", "turntable", counting="exchanges", times=None))

    silent = lab(timeout_s=0.2, faults={"no_signal": True})
    with silent as here, pytest.raises(CheckFailed) as raised:
        allon.produce(here.bench, serial="1", out=tmp_path / "run", progress=lose_the_turntable)
    assert "STILL BE MOVING" in " ".join(raised.value.__notes__)
    assert allon.open_run(tmp_path / "run").unit_result is None


@pytest.mark.parametrize("easier", [(-60, 60, 6), (-50, 60, 4), (-60, 50, 4)])
def test_a_coarser_or_narrower_scan_clears_no_failure(easier):
    with lab(bench=ROW) as here:
        run = allon.calibrate(here.bench)
        wrong = at_step("scan", 1, lambda: here.chamber.physics.disturb_elements([2, 5], 0, 180))
        failed = scanned(run, 25, progress=wrong).standing().state
        here.chamber.physics.swap_array(1)
        run = scanned(run, 25, easier)
        assert run.assessment.tests[-1].state == "passed" != failed
        assert run.standing().state == failed
        assert scanned(run, 25).standing().state == "passed"


def test_an_easy_scan_does_not_hide_the_sidelobes_that_verify_found():
    with lab(bench=ROW | {"acceptance": {"max_sidelobe_db": -16}}) as here:
        run = allon.produce(here.bench, serial="1")
        assert run.unit_result == "fail"
        run = scanned(run, 0, (-17, 17, 1))
    assert run.cuts[0].sidelobe_db < -16
    assert run.unit_result == "fail"


@pytest.mark.parametrize(("power_dbm", "tunings"), [(10, 1), (0, 2)])
def test_a_tuning_that_is_resumed_at_another_power_begins_anew(power_dbm, tunings):
    with lab(bench=ROW) as here:
        run = here.calibrate()
        with pytest.raises(Halt):
            here.do(Tune(shaping=TAPER), run, watch=at_step("tune", 3))
        here.bench = here.bench.with_value("vna.power_dbm", power_dbm)
        run = here.do(Resume(), run)
    used = [states for name, states in run.sets.items() if name.startswith(f"tune {tunings}:")]
    powers = {reading.conditions.bench.power_dbm for states in used for reading in states.readings}
    assert (run.calibration.tunings[-1].number, powers) == (tunings, {power_dbm})


@pytest.mark.parametrize("steer_deg", [-40, 40])
def test_the_pointing_limit_holds_to_either_side(steer_deg):
    """The element pattern pulls a steered beam towards boresight."""
    recipe = {"scan": True, "steer_deg": [steer_deg]}
    limits = {"max_pointing_error_deg": 0.2}
    with lab(bench=ROW | {"recipe": recipe, "acceptance": limits}) as here:
        here.bench = here.bench.changed(turntable={"elevation_axis": None})
        run = allon.produce(here.bench, serial="1")
    assert run.cuts[0].pointing_error_deg * steer_deg < 0
    assert (run.unit_result, run.acceptance[0].passed) == ("fail", False)


def test_the_sidelobe_limit_reads_only_the_tests_of_the_units_own_correction():
    with lab(bench=ROW | {"acceptance": {"max_sidelobe_db": -16}}) as here:
        first = allon.produce(here.bench, serial="1")
        run = scanned(allon.verify(first, shaping=TAPER), 0, shaping=TAPER)
    assert max(run.verification.sweeps[0].cut.sidelobe_db, run.cuts[0].sidelobe_db) < -16
    assert (run.unit_result, run.acceptance) == ("fail", first.acceptance)

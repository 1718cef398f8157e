"""The report tells what the record holds. Pictures are left out, since drawing takes long."""

import dataclasses
from pathlib import Path

import pytest

from allon.bench.shaping import Shaping
from allon.calibration.target.goal import Target
from allon.common.errors import AllonError
from allon.figures.diagnostics import fit_figure
from allon.outputs.report import drawing
from allon.outputs.report.calibration import report_document
from allon.outputs.report.document import Facts, Grid, Picture, Remark
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.job import NewRun
from allon.procedures.jobs.produce import Produce
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.tune import Tune
from allon.procedures.jobs.verify import Verify
from allon.procedures.planning import choose_plan
from allon.record.revising import amend, solve_again
from allon.record.run import open_run
from allon.record.storage.header import Unit
from support.lab import Halt, at_step, lab

PHASE_ONLY, TAPER = Shaping(), Shaping(taper="taylor")
ROUGH = {"array": {"attenuator_step_db": 0.05, "attenuator_range_db": 3.15}}
"""Steps that are really ten times as large as the bench file says."""


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(drawing, "draw_png", lambda *_: b"")


class Report:
    def __init__(self, run, shaping=PHASE_ONLY):
        self.document = report_document(run.reopened(), shaping)
        self.sections = {each.title: each.blocks for each in self.document.sections}

    def blocks(self, title, kind):
        return [block for block in self.sections[title] if isinstance(block, kind)]

    def rows(self, title, index=0):
        return [[text for text, _ in row] for _, row in self.blocks(title, Grid)[index].rows]

    def facts(self, title):
        return dict(self.blocks(title, Facts)[0].filled)

    def remarks(self, title):
        return " ".join(each.text for each in self.blocks(title, Remark))

    @property
    def states(self):
        return {what: state for what, state, _ in self.rows("")}


def test_an_untested_run_says_so_and_what_was_not_checked():
    with lab() as here:
        report = Report(here.calibrate())
    assert (report.states["Solution"], report.states["Correction"]) == ("pass", "untested")
    assert report.states["Wiring"] == report.states["Attenuators"] == "not checked"
    assert "Tests" not in report.sections
    assert not report.document.alarm
    run, codebook = report.facts("States and solution")["Condition number"].splitlines()
    assert run.endswith("readings, as they were solved")
    assert codebook == "1.000 for the codebook alone"


def test_other_codes_than_the_tested_ones_bring_a_warning_with_the_flags():
    request = Scan(planes=["horizontal"], span_deg=(-60, 60, 5), shaping=TAPER, uncorrected=False)
    with lab() as here:
        run = here.do(request, here.calibrate())
    other, tested = Report(run), Report(run, TAPER)
    assert other.states["Correction"] == "untested"
    assert "--taper taylor --sidelobe-db 25" in other.remarks("")
    assert "NOT of the codes in this report" in other.remarks("Beam scan")
    assert (tested.states["Correction"], tested.remarks("")) == ("passed", "")
    assert "uncorrected array was not measured" in tested.remarks("Beam scan")


def test_a_later_pass_of_another_correction_does_not_hide_a_failure():
    strong = Shaping(taper="chebyshev", sidelobe_db=30)
    with lab(believed=ROUGH) as here:
        run = here.do(Verify(shaping=PHASE_ONLY), here.do(Verify(shaping=strong), here.calibrate()))
    failed, passed = Report(run, strong), Report(run)
    assert failed.document.verdict.word == passed.document.verdict.word == "FAIL"
    assert (failed.states["Solution"], failed.states["Correction"]) == ("pass", "failed")
    assert "DO NOT USE THESE CODES" in failed.document.alarm
    assert "ANOTHER CORRECTION" in passed.document.alarm
    assert [row[-1] for row in passed.rows("Tests", 1)] == ["failed", "passed"]


def test_a_refused_test_is_listed_even_once_it_has_been_repeated():
    with lab() as here:
        run = here.calibrate()
        here.chamber.physics.swap_array(9)
        with pytest.raises(AllonError, match="array itself has changed"):
            here.do(Verify(), run)
        refused = Report(run)
        here.chamber.physics.swap_array(1)
        cleared = Report(here.do(Verify(), run))
    assert [row[-2] for row in refused.rows("Tests")] == ["refused"]
    assert "DO NOT USE" in refused.document.alarm
    assert [row[-2] for row in cleared.rows("Tests")][:2] == ["refused, since repeated", "passed"]
    assert not cleared.document.alarm


def test_after_a_resume_each_bench_stands_with_its_number_of_readings():
    with lab() as here:
        run = here.new_run()
        with pytest.raises(Halt):
            here.do(Resume(), run, watch=at_step("measure", 10))
        changed = dataclasses.replace(here, bench=here.bench.with_bandwidth(30))
        run = changed.do(Resume(), run)
    *_, before, after = Report(run).facts("Bench and instruments")["VNA"].splitlines()
    assert before.startswith("10 readings: ") and "30 Hz" not in before
    assert after.startswith(f"{len(run.readings) - 10} readings: ") and after.endswith("30 Hz")


def test_amendments_and_later_solutions_keep_what_was_there_before():
    with lab() as here:
        run = amend(amend(here.calibrate(), serial="SN-7"), serial="SN-1")
    report = Report(solve_again(run, phase_sign=-1).run)
    assert report.facts("")["Serial number"] == "SN-1 (amended)"
    assert [row[2:] for row in report.rows("Amendments")][1] == ["SN-7", "SN-1"]
    first, second = report.rows("States and solution")
    assert (first[0], first[4], second[0], second[4]) == ("1", "+1", "2 (shown)", "−1")
    assert float(second[6]) > 10
    assert "lags" in report.facts("States and solution")["Phase shifters"]


def test_a_run_of_the_first_format_says_that_it_was_solved_for_the_report():
    report = Report(open_run(Path(__file__).parents[1] / "samples" / "run-1"))
    assert "holds no stored result" in report.facts("States and solution")["Solved by"]


@pytest.mark.parametrize(("spread_db", "outcome"), [(30, "passed"), (0.1, "failed")])
def test_a_unit_of_production_stands_against_its_limits(spread_db, outcome):
    with lab(bench={"acceptance": {"max_spread_db": spread_db}}) as here:
        report = Report(here.do(Produce(), NewRun(unit=Unit("SN-1"))))
    assert [row[-1] for row in report.rows("Acceptance")] == [outcome]
    assert ("is accepted" in report.remarks("Acceptance")) == (outcome == "passed")
    assert ("UNIT IS REJECTED" in report.document.alarm) == (outcome == "failed")
    assert report.states["Solution"] == "pass"


def test_a_target_its_tuning_and_the_electronic_sweeps_are_shown():
    with lab() as here:
        plan, _ = choose_plan(16, here.bench.array.levels)
        run = here.begin(Calibrate(plan=plan, target=Target(1.0)))
        run = here.do(Verify(), here.do(Tune(shaping=TAPER), here.do(Resume(), run)))
    report = Report(run, TAPER)
    assert "The target of 1° was reached" in report.remarks("Target accuracy")
    assert report.facts("Tuning")["Outcome"] == run.result.tunings[-1].text
    assert [row[0] for row in report.rows("Verification")] == ["horizontal", "vertical"]
    titles = ("Target accuracy", "Tuning", "Verification")
    assert [len(report.blocks(title, Picture)) for title in titles] == [1, 2, 1]
    assert "another correction" in Report(run).remarks("Tuning")


def test_a_run_of_power_shows_no_drift_in_phase_that_it_never_measured():
    with lab(bench={"vna": {"power_only": True}}) as here:
        run = here.calibrate(power_only=True)
    assert "Power only" in Report(run).facts("States and solution")["Readings"]
    panels = fit_figure(run.result).panels
    assert (panels["phase"].is_empty, panels["gain"].is_empty) == (True, False)


def test_tests_from_before_a_tuning_are_marked_as_being_of_earlier_codes():
    strong = Shaping(taper="chebyshev", sidelobe_db=30)
    with lab(believed=ROUGH) as here:
        run = here.do(Verify(shaping=strong), here.calibrate())
        with pytest.raises(Halt):  # in the Verify that the tuning repeats
            here.do(Tune(shaping=strong), run, watch=at_step("sweep", 1))
        assert "other codes for the same" in Report(run.reopened(), strong).remarks("Verification")
        report = Report(here.do(Verify(shaping=strong), run), strong)
    earlier = [row[2].endswith("earlier codes") for row in report.rows("Tests")]
    assert earlier == [True, True, False, False]

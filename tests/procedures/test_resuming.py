import subprocess
import sys

import numpy as np
import pytest

from allon.common.errors import InputError
from allon.procedures.events import CheckFailed, drive
from allon.procedures.hardware import station
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.record.entries.scans import ScanReading
from allon.record.run import open_run
from allon.service.perform import perform
from allon.sim_profiles.faults import Fault
from support.lab import Halt, at_step, lab

FOUR = {"array": {"rows": 2, "columns": 2}}
KILLED_AT = """
import os, sys, allon
def die(progress):
    if (progress.stage, progress.done) == (sys.argv[2], int(sys.argv[3])):
        os._exit(9)
allon.resume(sys.argv[1], progress=die)
"""


def interrupted(here, done, **choices):
    run = here.new_run(**choices)
    with pytest.raises(Halt):
        here.do(Calibrate(), run, watch=at_step("measure", done))
    return open_run(run.folder)


@pytest.mark.parametrize(("stage", "done"), [("check", 2), *(("measure", n) for n in range(1, 21))])
def test_a_kill_at_any_state_loses_nothing(stage, done):
    with lab(bench=FOUR) as here:
        run = here.new_run()
        child = subprocess.run([sys.executable, "-c", KILLED_AT, run.folder, stage, str(done)])
        assert child.returncode == 9
        assert here.chamber.rf_on and len(here.chamber.vna.channels) == 2
        run, kept = open_run(run.folder), done if stage == "measure" else 0
        assert (run.ending, run.unfinished, len(run.readings)) == ("interrupted", True, kept)

        here.chamber.physics.shift_bench(1.5, 100)
        here.chamber.scene.azimuth.place(25)
        run = here.do(Resume(), run)
        assert [each.row for each in run.readings if each.purpose == "plan"] == [*range(20)]
        assert run.result.verdict == "pass"
        assert here.errors(run.result)[0] < 1.5
        assert here.safe and not run.unfinished


@pytest.mark.parametrize("mode", ["minimal", "standard"])
def test_parts_at_different_gains_are_tied_exactly(mode):
    with lab("ideal") as here:
        run = interrupted(here, 30, mode=mode)
        for stop_at in (("tie", 2), ("measure", 31), ("measure", 60)):
            here.chamber.physics.shift_bench(-1.0, 130)
            with pytest.raises(Halt):
                here.do(Resume(), run, watch=at_step(*stop_at))
        here.chamber.physics.shift_bench(0.7, -40)
        result = here.do(Resume(), run).result
        assert max(here.errors(result)) < 1e-6
    assert result.verdict == {"minimal": "unverified", "standard": "pass"}[mode]


def test_another_unit_is_noticed_and_the_right_one_can_still_finish():
    with lab() as here:
        run = interrupted(here, 15)
        here.chamber.physics.swap_array(5)
        with pytest.raises(CheckFailed, match="array itself has changed"):
            here.do(Resume(), run)
        here.chamber.physics.swap_array(1)
        result = here.do(Resume(), run).result
        assert result.verdict == "pass"
        assert here.errors(result)[0] < 1.5


@pytest.mark.parametrize("mode", ["minimal", "standard"])
def test_a_few_changed_elements_do_not_slip_through(mode):
    with lab("paper") as here:
        run = interrupted(here, 50, mode=mode)
        here.chamber.physics.disturb_elements([102, 120, 136, 153], 0, 120)
        try:
            said = " ".join(here.do(Resume(), run).result.warnings)
        except CheckFailed as failure:
            said = str(failure)
    assert "changed" in said


def test_a_dead_link_at_resume_does_not_spoil_the_run():
    with lab() as here:
        run = interrupted(here, 15)
        here.chamber.inject(Fault("no_signal"))
        with pytest.raises(CheckFailed):
            here.do(Resume(), run)
        here.chamber.heal()
        assert here.do(Resume(), run).result.verdict == "pass"


def test_after_a_long_pause_the_bench_is_set_up_and_tied_again():
    with lab("ideal") as here, here.station() as bench:
        procedure = perform(bench, Calibrate(), run := here.new_run(mode="minimal"))
        next(each for each in procedure if (each.stage, each.done) == ("measure", 40))
        bench._last_used -= station.LONG_PAUSE_S + 1
        here.chamber.physics.shift_bench(2, 60)
        here.chamber.scene.elevation.place(3)
        here.chamber.vna.send("*RST")
        assert "tie" in {each.stage for each in procedure}
        assert max(here.errors(open_run(run.folder).result)) < 1e-6


def test_a_scan_resumes_where_it_stopped_and_on_the_same_scale():
    request = Scan(steers_deg=[0, 20], span_deg=(-30, 30, 10))
    with lab("ideal") as here:
        run = here.calibrate()
        with pytest.raises(Halt):
            here.do(request, run, watch=at_step("scan", 13))
        run = open_run(run.folder)
        assert run.unfinished
        here.chamber.physics.shift_bench(3, 20)
        run = here.do(Resume(), run)
    assert len(run.of_type(ScanReading)) == 2 * 2 * 7 * 2
    assert all(np.abs(cut.gain_db - cut.predicted_db).max() < 1e-6 for cut in run.cuts)


def test_a_run_is_not_resumed_on_another_array():
    with lab() as here:
        run = interrupted(here, 3)
    with lab(bench={"frequency_hz": 27e9}) as here, pytest.raises(InputError, match="frequency_hz"):
        here.do(Resume(), run)


def test_a_long_pause_among_the_repeated_states_is_not_forgotten():
    with lab("ideal") as here, here.station() as bench:
        run = interrupted(here, 30, mode="minimal")
        procedure = perform(bench, Resume(), run)
        next(each for each in procedure if (each.stage, each.done) == ("tie", 4))
        bench._last_used -= station.LONG_PAUSE_S + 1
        here.chamber.physics.shift_bench(0.5, 25)
        assert max(here.errors(drive(procedure).result)) < 1e-6

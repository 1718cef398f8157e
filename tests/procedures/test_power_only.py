"""An array whose readings have a random phase, from the bench to the report."""

import json

import numpy as np
import pytest

import allon
from allon.cli.main import main
from allon.procedures.events import CheckFailed
from allon.procedures.jobs.calibrate import Calibrate
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.verify import Verify
from allon.record.run import open_run
from allon.sim_profiles.physics import Physics
from support.lab import Halt, at_step, lab
from support.power import SIXTEEN
from support.trials import errors, rms

RANDOM_PHASE = {"random_phase": True, "jitter_db": 0.02}
STEERED = Scan(planes=["horizontal"], steers_deg=[20], span_deg=(-40, 40, 4))


def power_lab(**changes):
    return lab(receiver=RANDOM_PHASE, bench={"vna": {"power_only": True}}, **changes)


def test_calibrate_verify_scan_export_and_report(tmp_path):
    with power_lab() as place:
        run = place.calibrate(tmp_path / "run", power_only=True)
        assert (run.result.verdict, run.result.states) == ("pass", 80)
        assert np.all(np.less(place.errors(run.result), (1.2, 0.18)))
        run = place.do(STEERED, place.do(Verify(), run))
        assert place.safe
    assert (run.result.verdict, run.result.findings) == ("pass", ())  # the scan showed the sign
    assert run.scans[-1].cuts[0].peak_deg == pytest.approx(20, abs=2)
    allon.export(run, tmp_path / "elements.csv")
    allon.report(run, tmp_path / "report.html")
    assert "Power only" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert open_run(run.folder).result.measurement.power_only


def test_a_resumed_run_survives_a_change_of_level_but_not_another_unit(tmp_path):
    with power_lab() as place:
        physics, folder = place.chamber.physics, tmp_path / "run"
        with pytest.raises(Halt):
            place.calibrate(folder, at_step("measure", 45), power_only=True)
        seed = physics.profile.seed
        physics.swap_array(seed + 1)
        with pytest.raises(CheckFailed):
            place.do(Calibrate(), open_run(folder))
        physics.swap_array(seed)
        physics.shift_bench(-4, 77)
        result = place.do(Calibrate(), open_run(folder)).result
        assert result.verdict == "pass"
        assert np.all(np.less(place.errors(result), (1.2, 0.18)))


def test_only_a_steered_scan_shows_the_wrong_phase_sign():
    with power_lab(faults={"wrong_phase_sign": True}) as place:
        run = place.calibrate(power_only=True)
        assert [each.code for each in run.result.findings] == ["sign-not-checked"]
        run = place.do(STEERED, run)
    assert run.result.verdict != "pass"
    assert run.scans[-1].cuts[0].peak_deg == pytest.approx(-20, abs=2)


def test_a_bench_that_expects_a_phase_is_told_to_use_power_only():
    with lab(receiver=RANDOM_PHASE) as place:
        with pytest.raises(CheckFailed, match="power_only = true"):
            place.calibrate()
        assert place.safe


@pytest.mark.parametrize("power_only", [False, True])
def test_rev_runs_and_resumes_whatever_the_phase(tmp_path, power_only):
    changes = {"bench": {"vna": {"power_only": power_only}}, "elements": {"phase_span_deg": 90}}
    with lab(receiver=RANDOM_PHASE, **changes) as place:
        with pytest.raises(Halt):
            place.calibrate(tmp_path / "run", at_step("measure", 20), method="rev")
        result = place.do(Calibrate(), open_run(tmp_path / "run")).result
        assert result.verdict == "unverified"
        assert place.errors(result)[0] < 5


def test_plan_and_solve_from_a_column_of_dbm(tmp_path, capsys):
    states, readings = tmp_path / "states.csv", tmp_path / "power.csv"
    assert main(["plan", "-n", "16", "--bits", "6", "--power-only", "-o", str(states)]) == 0
    physics, codes = Physics(SIXTEEN), np.loadtxt(states, delimiter=",", dtype=int)
    magnitudes = np.abs(physics.readings(codes)[:, 0])
    np.savetxt(readings, 20 * np.log10(magnitudes), "%.2f", header="Power (dBm)", comments="")
    capsys.readouterr()
    files = ["--states", str(states), "--readings", str(readings)]
    assert main(["solve", *files, "--bits", "6", "--power-only", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    logs = [
        each["gain_db"] / 8.686 + 1j * np.radians(each["phase_deg"]) for each in answer["elements"]
    ]
    assert answer["verdict"] == "pass"
    assert rms(errors(np.exp(logs), physics.true_gains())[0]) < 1.5
    scripted = allon.solve(codes, magnitudes, 64, power_only=True)
    assert scripted.gains == pytest.approx(np.exp(logs), abs=0.005)

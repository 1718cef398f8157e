"""A run in a chamber with an echo: gating it, and testing and tuning it afterwards."""

import json
from dataclasses import replace

import numpy as np
import pytest

import allon
from allon.cli.main import main
from allon.common.errors import InputError
from allon.procedures.events import CheckFailed
from allon.procedures.jobs.resume import Resume
from allon.procedures.jobs.scan import Scan
from allon.procedures.jobs.tune import Tune, why_not_tunable
from allon.procedures.jobs.verify import Verify
from allon.record.imported import Imported
from allon.record.run import open_run
from allon.sim_profiles.profile import load_profile
from tests.support.lab import Halt, at_step, lab

LINE = load_profile("band").changed(
    bench={
        "array": {"rows": 1, "columns": 12},
        "correction": {"amplitude": True, "taper": "chebyshev"},
    },
    room={"echoes": [[-12, 4, 35, 0]], "ripple_db": 0, "ripple_deg": 0, "leakage": 0},
    receiver={"snr_db": 55},
)
GATED = {"sweep": {"gate_ns": 3}}
CUTS = Scan(planes=["horizontal"], steers_deg=(0, 25), span_deg=(-60, 60, 3), uncorrected=False)


def codes(run):
    return [each.code for each in run.result.findings]


def test_a_stored_run_is_gated_after_a_scan_and_tested_on_a_bench_without_the_gate(tmp_path):
    with lab(LINE) as room:
        run = room.do(CUTS, room.calibrate())
        assert "echo" in codes(run)
        run = allon.solve_again(run, gate_ns=3)
        assert run.verdict == "pass" and codes(run) == ["echo-gated"]
        run = room.do(Verify(), run)
        with pytest.raises(Halt):
            room.do(CUTS, run, watch=at_step("scan", 30))
        run = room.do(Resume(), run.reopened())
    assert run.verdict == "pass" and codes(run) == ["echo-gated"]
    assert run.standing().state == "passed"
    assert list(run.assessment.not_checked) == ["distance", "alignment"]
    directions = [[angle, 0] for angle in run.cuts[0].angles_deg]
    true = np.abs(room.chamber.physics.true_pattern(*allon.codes_for(run.result), directions))
    measured = 10 ** (run.cuts[0].gain_db / 20)
    assert np.abs(measured / measured.max() - true / true.max()).max() < 0.02  # the echo is 0.25
    stored = open_run(run.folder)
    assert stored.result.delay_profile.echoes == run.result.delay_profile.echoes
    assert stored.with_solution(1).calibration.delay_profile.echoes[0].matters
    allon.report(run, tmp_path / "report.html")
    assert "gated out" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "echo" in codes(allon.solve_again(run, gate_ns=0))


def test_a_scan_that_the_echo_spoilt_before_the_gate_is_cleared_by_its_repeat():
    far = replace(CUTS, steers_deg=(-45,))
    with lab(LINE) as room:
        run = allon.solve_again(room.do(far, room.calibrate()), gate_ns=3)
        assert run.verdict == "warn" and "scan-before-gate" in codes(run)
        assert codes(room.do(far, run)) == ["echo-gated"]


def test_a_gate_does_not_excuse_wrong_wiring():
    with lab(LINE, bench=GATED, wiring={"swapped": [[6, 7]]}) as room:
        assert "beam-wiring" in codes(room.do(CUTS, room.calibrate()))


def test_tuning_does_not_calibrate_the_echo_back_in():
    with lab(LINE) as room:
        run = room.calibrate()
        with pytest.raises(Halt):  # its readings are not gated, and must not be used
            room.do(Tune(), run, watch=at_step("tune", 5))
        run = room.do(Tune(), allon.solve_again(run, gate_ns=3))
        tuned = replace(run.result, gains=run.result.tunings[-1].gains)
        assert run.verdict == "pass" and room.errors(tuned)[0] < 3


def test_a_longer_cable_that_leaves_the_gate_is_named():
    with lab(LINE, bench=GATED) as room:
        run = room.calibrate()
    with lab(LINE, elements={"delay_ps": 2400}) as room, pytest.raises(CheckFailed) as caught:
        room.do(Verify(), run)
    assert "changed by +2.0 ns" in str(caught.value) and run.reopened().verdict == "pass"


def test_readings_that_cannot_be_gated_are_allowed_their_echo():
    with lab(LINE) as room:
        measurement = room.calibrate().result.measurement
    with lab(LINE, bench={"sweep": None}) as room:
        hertz = LINE.bench.frequencies_hz
        imported = Imported(
            measurement=measurement, source="files", frequencies_hz=hertz, main_index=10,
            bench=room.bench, gate_ns=3,
        )  # fmt: skip
        run = room.do(CUTS, imported.store())
        assert any("cannot be gated" in each.text for each in room.notices)
    assert run.verdict == "pass" and "wiring" in run.assessment.not_checked
    assert "[sweep]" in why_not_tunable(run)


def test_a_run_without_a_sweep_takes_no_gate_and_stays_as_it_was():
    run = allon.calibrate(demo="small")
    with pytest.raises(InputError, match="needs a sweep"):
        allon.solve_again(run, gate_ns=3)
    assert len(run.reopened().solutions) == 1 and "echoes" in run.assessment.not_checked


def test_touchstone_files_are_searched_and_gated_on_the_command_line(tmp_path, capsys):
    with lab(LINE) as room:
        measurement = room.calibrate().result.measurement
    np.savetxt(tmp_path / "states.csv", measurement.codes, fmt="%d", delimiter=",")
    (folder := tmp_path / "sweeps").mkdir()
    for number, sweep in enumerate(measurement.readings, 1):
        rows = np.zeros((len(sweep), 9))
        rows[:, 0], rows[:, 3], rows[:, 4] = LINE.bench.frequencies_hz, sweep.real, sweep.imag
        np.savetxt(folder / f"state_{number}.s2p", rows, header="Hz S RI R 50")
    solve = [
        "solve",
        "--states",
        str(tmp_path / "states.csv"),
        "--bits",
        "6",
        "--readings",
        str(folder),
    ]
    assert main([*solve, "--band", "--out", str(tmp_path / "run")]) == 0
    assert "Extra path (m)" in capsys.readouterr().out
    for command in (solve, ["solve-again", str(tmp_path / "run")]):
        assert main([*command, "--gate-ns", "3", "--json"]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert (answer["verdict"], answer["gate_ns"]) == ("pass", 3)
        assert answer["delay_profile"]["echoes"][0]["delay_ns"] == pytest.approx(4, abs=0.1)
        assert main([*command, "--gate-ns", "0.5"]) == 2

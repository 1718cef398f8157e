"""The whole job from the command line, in separate processes over real sockets."""

import json
import signal
import subprocess
import sys
import time

import pytest

from allon.bench.file import save_bench
from allon.cli.main import main
from allon.record.run import open_run
from allon.sim_profiles.faults import Fault
from support.lab import lab

ALLON = [sys.executable, "-m", "allon"]
ELEMENT_KEYS = {"element", "gain_db", "phase_deg", "gain_sigma_db", "phase_sigma_deg", "flag"}


def process(*words):
    done = subprocess.run([*ALLON, *map(str, words), "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def allon(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


def test_the_whole_job_against_allon_simulate(tmp_path):
    bench, run = tmp_path / "bench.toml", tmp_path / "run"
    command = [*ALLON, "simulate", "small", "-o", bench, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout.readline()
            assert process("check", "--bench", bench)["ok"]
            result = process("calibrate", "--bench", bench, "--out", run)
            assert process("verify", run)["verification"]["agrees"]
            span = ["--span", "-60:60:3"]
            cuts = process("scan", run, "--plane", "vertical", "--steer", "-20,20", *span)["cuts"]
        finally:
            server.terminate()
    assert (result["verdict"], result["states"], result["simulated"]) == ("pass", 32, True)
    assert set(result["elements"][0]) == ELEMENT_KEYS
    assert [cut["peak_deg"] for cut in cuts] == pytest.approx([-20, 20], abs=2)
    assert len(cuts[0]["angles_deg"]) == len(cuts[0]["gain_db"]) == 41
    assert process("show", run)["elements"] == result["elements"]
    assert subprocess.run([*ALLON, "export", run, "-o", tmp_path / "a.csv"]).returncode == 0
    assert "phase_deg" in (tmp_path / "a.csv").read_text(encoding="utf-8-sig")


@pytest.mark.skipif(sys.platform == "win32", reason="these signals cannot be sent there")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupt_turns_rf_off_and_says_how_to_resume(tmp_path, name):
    run, journal = tmp_path / "run", tmp_path / "run" / "journal.jsonl"
    with lab(speed=2) as here:
        save_bench(here.bench, tmp_path / "bench.toml")
        child = subprocess.Popen(
            [*ALLON, "calibrate", "--bench", tmp_path / "bench.toml", "--out", run],
            stderr=subprocess.PIPE,
            text=True,
        )
        while child.poll() is None and not (journal.exists() and '"row":2' in journal.read_text()):
            time.sleep(0.01)
        child.send_signal(getattr(signal, name))
        errors = child.communicate()[1]
        assert (child.returncode, here.safe, open_run(run).ending) == (130, True, "stopped")
        assert "allon resume" in errors and "Traceback" not in errors
        assert process("resume", run)["verdict"] == "pass"


def test_a_lasting_fault_exits_with_how_to_resume(allon, tmp_path):
    with lab() as here:
        save_bench(here.bench, tmp_path / "bench.toml")
        here.chamber.inject(Fault("invalid", at=20, times=None))
        status, out, errors = allon("calibrate", "--bench", "bench.toml", "--out", "run", "--json")
    assert (status, json.loads(out)["verdict"]) == (1, "fail")
    assert 'allon resume "run"' in errors
    assert allon("show", "run")[0] == 1
    with lab() as moved:
        save_bench(moved.bench, tmp_path / "moved.toml")
        assert allon("resume", "run", "--bench", "moved.toml")[0] == 0


def test_an_absent_instrument_is_named_and_leaves_no_run(allon, tmp_path):
    with lab() as here:
        save_bench(here.bench, tmp_path / "bench.toml")
    status, _, errors = allon("calibrate", "--bench", "bench.toml", "--out", "run")
    assert (status, (tmp_path / "run").exists()) == (1, False)
    assert here.bench.vna.address in errors
    assert allon("check", "--bench", "bench.toml")[0] == 1


def test_stored_runs_are_shown_listed_compared_and_applied(allon):
    status, out, _ = allon("calibrate", "--demo", "small", "--out", "a", "--serial", "SN-7")
    assert status == 0 and "Verdict: PASS" in out and "SIMULATED" in out
    minimal = json.loads(allon("calibrate", "--demo", "small", "--mode", "minimal", "--json")[1])
    assert (minimal["verdict"], minimal["states"]) == ("unverified", 16)
    assert [each["serial"] for each in json.loads(allon("runs", "--json")[1])["runs"]] == [""]
    assert "SN-7" in allon("runs", "sn-7", "--folder", ".")[1]
    (difference,) = json.loads(allon("compare", "a", minimal["run"], "--json")[1])["comparisons"]
    assert 0 < difference["mean_phase_difference_deg"] < 5
    assert "azimuth -15°" in allon("apply", "a", "--azimuth", "-15", "--taper", "taylor")[1]
    assert "Nothing is missing" in allon("resume", "a")[2]


def test_the_papers_experiment(allon, tmp_path):
    status, out, _ = allon("experiment", "--out", "paper", "--json")
    cut, padded, network = json.loads(out)["trials"]
    assert status == 0 and (tmp_path / "paper" / "report.html").exists()
    assert cut["condition_number"] > padded["condition_number"] > 1.1 > network["condition_number"]
    assert cut["mean_phase_difference_deg"] > network["mean_phase_difference_deg"] > 0
    assert [each["plane"] for each in network["cuts"]] == ["horizontal", "vertical"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("calibrate", "--bench"),
        ("calibrate --bench gone.toml", "gone.toml"),
        ("calibrate --demo nowhere", "paper"),
        ("calibrate --demo small --states 15", "15"),
        ("calibrate --demo small --states 0", "0"),
        ("calibrate --demo small --seed -1", "seed"),
        ("calibrate --demo small --method rev --states 20", "fixed number"),
        ("show nowhere", "no such folder"),
        ("scan nowhere --span 1:2", "FROM:TO:STEP"),
        ("scan nowhere --steer nan", "degrees"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(allon, words, cause):
    status, out, errors = allon(*words.split(), "--json")
    assert status == 2
    assert cause in errors and cause in json.loads(out)["error"]


def test_a_singular_codebook_is_refused_before_measuring(allon, tmp_path):
    (tmp_path / "flat.csv").write_text("\n".join([",".join("0" * 15 + "1")] * 16))
    status, _, errors = allon(
        "calibrate", "--demo", "small", "--codebook", "flat.csv", "--out", "r"
    )
    assert (status, (tmp_path / "r").exists()) == (2, False)
    assert "singular" in errors

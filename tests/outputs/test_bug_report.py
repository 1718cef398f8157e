"""A bug report holds what is needed to look into a fault, and says what that is."""

import json
import zipfile

import pytest

import allon
from allon.cli import browse
from allon.cli.main import main
from allon.common import logs
from allon.common.storage import settings_folder


@pytest.fixture
def packed(tmp_path, capsys, monkeypatch):
    """Runs the command, and unpacks its zip."""
    monkeypatch.chdir(tmp_path)

    def pack(*words):
        capsys.readouterr()
        assert main(["bug-report", *map(str, words), "--json"]) == 0
        answer = json.loads(capsys.readouterr().out)
        with zipfile.ZipFile(answer["file"]) as archive:
            assert archive.namelist() == list(answer["packed"])
            archive.extractall(tmp_path / "unpacked")
        return tmp_path / "unpacked"

    return pack


def test_the_newest_run_and_its_bench_open_elsewhere(packed):
    run = allon.calibrate(demo="small", serial="SN-1")
    (run.folder / "private.txt").write_text("not part of the record")
    assert main(["check", "--demo", "small"]) == 0
    folder = packed()
    assert allon.open_run(folder / "run").as_dict()["elements"] == run.as_dict()["elements"]
    assert allon.load_bench(folder / "bench.toml") == run.bench
    assert "*IDN?" in (folder / "check.txt").read_text(encoding="utf-8")
    assert "numpy" in (folder / "about.txt").read_text(encoding="utf-8")
    assert not (folder / "run" / "private.txt").exists()


def test_what_allon_refuses_is_packed_as_it_is_with_the_errors(packed, tmp_path, monkeypatch):
    run = allon.calibrate(demo="small").folder
    (run / "run.json").write_text("{")
    (bench := tmp_path / "bench.toml").write_text("[vna")
    assert main(["show", str(run)]) == 2
    monkeypatch.setattr(browse, "_runs", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["runs"])
    folder = packed(run, "--bench", bench)
    assert (folder / "run" / "run.json").read_text() == "{"
    assert (folder / "bench-as-typed.toml").read_text() == "[vna"
    log = (folder / "commands.log").read_text(encoding="utf-8")
    assert "allon show" in log and "is damaged" in log and "ZeroDivisionError" in log


def test_it_says_what_it_lacks_and_refuses_wrong_names(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in (["absent"], ["--bench", "absent.toml"], ["-o", "bench.toml"]):
        assert main(["bug-report", *words]) == 2
        assert words[-1] in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
    assert main(["bug-report"]) == 0
    said = capsys.readouterr().out
    assert "Left out: a run" in said and "Nothing was sent" in said


def test_a_long_log_keeps_its_newest_lines(monkeypatch):
    monkeypatch.setattr(logs, "_LARGEST_BYTES", 300)
    for number in range(100):
        logs.add_to_log("a.log", f"line {number}")
    text = (settings_folder() / "a.log").read_text()
    assert len(text) < 400 and "line 97\n" in text and text.endswith("line 99\n")
